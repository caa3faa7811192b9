"""Each fast reader and writer agrees with the general codec."""

import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from librt.strings import BytesWriter

import tradehall_protocol as protocol
from tests.protocol.test_framing import values
from tradehall_protocol import encode
from tradehall_protocol.wire import header, market_data, queries, replies, requests, session
from tradehall_protocol.wire.terms import Conditions, OrderTerms

pytestmark = pytest.mark.parametrize("little", [False, True], ids=["big", "little"])
few = settings(max_examples=15)


def any_message(kind):
    """Below 2**63, where the signed fields of the fast paths hold the same value."""
    signed, fields = st.integers(0, 2**63 - 1), dataclasses.fields(kind)
    return st.builds(kind, *(signed if f.metadata["format"] == "Q" else values(f) for f in fields))


def frame_of(message, little):
    order = "little" if little else "big"
    return encode(message, byte_order=order, sequence_number=5, timestamp_ns=6)


def terms_of(listing_id, order_id, exchange_id, *values):
    """The exchange id and the terms of a row's fields."""
    terms = OrderTerms()
    terms.listing_id, terms.order_id, terms.conditions = listing_id, order_id, Conditions()
    names = ["price", "quantity", "side", "order_type", "time_in_force", "self_trade"]
    names += ["stop_price", "trail_amount", "trail_percent", "expires_ns", "peak", "reserve"]
    for name, value in zip(
        [*names, "other_leg_id", "has_other_leg", "hidden"], values, strict=False
    ):
        record = terms if hasattr(terms, name) else terms.conditions
        setattr(record, name, type(getattr(record, name))(value))
    return exchange_id, terms


def begun(message, little):
    out = BytesWriter()
    header.write_prefix(out, little, header.VERSION, 5, 6, message.TYPE, message.SIZE)
    return out


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        (protocol.NewOrder, requests.read_new_order),
        (protocol.EnterOrder, requests.read_enter_order),
    ],
)
@few
@given(data=st.data())
def test_orders_are_read_into_their_terms(little, kind, read, data):
    message, terms = data.draw(any_message(kind)), OrderTerms()
    read(frame_of(message, little), header.PREFIX_SIZE, little, terms)
    fields = dataclasses.asdict(message)
    assert {name: getattr(terms, name) for name in fields} == fields


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        (protocol.DeleteOrder, lambda *place: (requests.read_delete_order(*place),)),
        (protocol.ModifyOrderQuantity, requests.read_modify_order_quantity),
        (protocol.ReplaceOrder, requests.read_replace_order),
        (protocol.Trade, requests.read_trade),
        (protocol.MassCancel, requests.read_mass_cancel),
    ],
)
@few
@given(data=st.data())
def test_other_requests_are_read_field_by_field(little, kind, read, data):
    message = data.draw(any_message(kind))
    if kind is protocol.MassCancel:
        message.all_listings %= 2
    fields = read(frame_of(message, little), header.PREFIX_SIZE, little)
    assert fields == dataclasses.astuple(message)


@few
@given(message=any_message(protocol.ExecutionReport))
def test_a_report_is_read_and_written(little, message):
    report, out = replies.Report(), begun(message, little)
    replies.read_report(frame_of(message, little), 0, little, report)
    ids = (report.listing_id, report.order_id, report.exchange_id, report.trade_id)
    sizes = (report.price, report.quantity, report.leaves)
    codes = (report.side, report.status, report.reason)
    assert (*ids, *sizes, *codes, report.time_ns) == (*dataclasses.astuple(message), 6)
    replies.write_report(out, little, report)
    assert out.getvalue() == frame_of(message, little)


@pytest.mark.parametrize("fee", [0, -1, 2**61, -(2**63), 2**63, 2**64, -(10**27)])
def test_a_fill_report_is_read_and_written(little, fee):
    message = protocol.FillReport(*range(1, 11), liquidity=2, fee=fee)
    report, out = replies.Report(), begun(message, little)
    replies.read_report(frame_of(message, little), 0, little, report)
    assert (report.liquidity, report.fee) == (2, fee)
    replies.write_fill_report(out, little, report)
    assert out.getvalue() == frame_of(message, little)


@pytest.mark.parametrize(
    ("kind", "write"),
    [
        (protocol.LevelUpdate, market_data.write_update),
        (protocol.OrderUpdate, market_data.write_update),
        (protocol.PublicTrade, market_data.write_update),
        (protocol.OpenOrderRow, lambda *a: queries.write_open_order_row(*a[:2], *terms_of(*a[2:]))),
        (
            protocol.OrderTermsRow,
            lambda *a: queries.write_order_terms_row(*a[:2], *terms_of(*a[2:])),
        ),
        (protocol.PositionRow, lambda *a: queries.write_position_row(*a[:3], a[3:])),
        (
            protocol.InstrumentRow,
            lambda *a: queries.write_instrument_row(*a[:3], a[3:9], bool(a[9]), *a[10:]),
        ),
    ],
)
@few
@given(data=st.data())
def test_rows_and_updates_are_written(little, kind, write, data):
    message = data.draw(any_message(kind))
    for switch in {"halted", "hidden", "has_other_leg"} & set(message.__slots__):
        setattr(message, switch, getattr(message, switch) % 2)
    out = begun(message, little)
    write(out, little, *dataclasses.astuple(message))
    assert out.getvalue() == frame_of(message, little)


@pytest.mark.parametrize(
    ("kind", "write"),
    [
        (protocol.EnterOrder, requests.write_enter_order),
        (protocol.DeleteOrder, requests.write_delete_order),
        (protocol.ModifyOrderQuantity, requests.write_modify_order_quantity),
        (protocol.ReplaceOrder, requests.write_replace_order),
        (protocol.Heartbeat, session.write_heartbeat),
    ],
)
@few
@given(data=st.data())
def test_what_a_client_writes(little, kind, write, data):
    message = data.draw(any_message(kind))
    out = begun(message, little)
    write(out, little, *dataclasses.astuple(message))
    assert out.getvalue() == frame_of(message, little)


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        (protocol.LevelUpdate, market_data.read_update),
        (protocol.OrderUpdate, market_data.read_update),
        (protocol.PublicTrade, market_data.read_update),
        (protocol.Heartbeat, lambda *place: (session.read_heartbeat(*place),)),
    ],
)
@few
@given(data=st.data())
def test_what_a_client_reads(little, kind, read, data):
    message = data.draw(any_message(kind))
    assert read(frame_of(message, little), 0, little) == dataclasses.astuple(message)
