"""The shortcuts for common arguments agree with the general rules, in either build."""

import inspect
from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.client.venues import waiting_reports
from tradehall_client import Client, LocalError, Pipeline, RejectedError, Side
from tradehall_client._requests.arguments import checked_price
from tradehall_protocol import Scale, from_wire_price, to_wire_price


@given(
    st.text("0123456789.", max_size=16)
    | st.text("015._-e ٣", max_size=6)
    | st.decimals()
    | st.decimals(0, 10**15, places=4)
    | st.integers()
    | st.booleans()
)
@example("99999999999999")
@example(10**14 - 1)
@example(".")
@example("1.2.3")
@example(Decimal("1E+2"))
def test_a_price_is_read_as_the_protocol_reads_it(price):
    try:
        expected = to_wire_price(price)
    except (TypeError, ValueError) as error:
        with pytest.raises(LocalError) as raised:
            checked_price(price, Scale())
        assert str(raised.value) == str(error)
    else:
        assert checked_price(price, Scale()) == expected


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda trader: trader.cancel("1"), "order_id cannot hold '1'"),
        (lambda trader: trader.cancel(2**64), "order_id cannot hold"),
        (lambda trader: trader.modify(1, None), "new_quantity cannot hold None"),
        (lambda trader: trader.replace(1, 1, 1.5), "not float"),
        (lambda trader: trader.report_trade(1, 2**63, 1), "quantity cannot hold"),
        (lambda trader: trader.buy(1, 1, 1, order_id="7"), "order_id cannot hold '7'"),
        (lambda trader: trader.buy(1, 1, 1, time_in_force=1), "not a TimeInForce"),
        (lambda trader: trader.buy(True, 1, 1), "an id or a name"),
        (lambda trader: trader.buy("9" * 20, 1, 1), "listing_id cannot hold"),
        (lambda trader: trader.enter("buy", 1, 1, 1), "not a Side"),
    ],
)
async def test_a_wrong_argument_is_a_local_error(client, call, words):
    async with client.pipeline() as pipeline:
        for trader in (client, pipeline):
            with pytest.raises(LocalError, match=words):
                await call(trader)
    assert await waiting_reports(client) == []


async def test_the_largest_values_come_back_unchanged(client):
    most = 2**64 - 1
    with pytest.raises(RejectedError) as raised:
        await client.buy(most, most, from_wire_price(most), order_id=most)
    [report] = await waiting_reports(client)
    echoed = (report.listing_id, report.order_id, report.quantity, to_wire_price(report.price))
    assert (raised.value.order_id, *echoed) == (most,) * 5


async def test_an_integer_of_another_library_is_taken(client, listing):
    class Seven:
        def __index__(self):
            return 7

    assert (await client.enter(Side.BUY, listing, Seven(), 5)).open_quantity == 7


@pytest.mark.parametrize("kind", [Client, Pipeline])
def test_the_public_methods_can_be_inspected(kind):
    assert inspect.iscoroutinefunction(kind.buy) and kind.buy.__doc__
    assert inspect.signature(kind.buy).parameters["quantity"].annotation == Decimal | str | int
