"""Real instruments through real sockets: the SDK, the operator, and an older client."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from tests.wire import Wire
from tradehall_client import (
    Detail,
    LocalError,
    Reason,
    RejectedError,
    Side,
    Status,
)
from tradehall_protocol import (
    BalanceRow,
    DeleteOrder,
    Done,
    ExecutionReport,
    Hello,
    InstrumentRow,
    Logon,
    ModifyOrderQuantity,
    NewOrder,
    OrderResponse,
    Query,
    Subject,
    Subscribe,
    SubscribeConflated,
    Trade,
)
from tradehall_server.testing import OperatorError, start_venue

HOW_TO = (Path(__file__).parents[2] / "docs/how-to/list-real-instruments.md").read_text()
VENUE, SCRIPT = re.findall(r"```\w+\n(.*?)```", HOW_TO, re.S)
BTC, EUR, ES = 1, 2, 4


@pytest.fixture(scope="module")
def flags(tmp_path_factory):
    path = tmp_path_factory.mktemp("real") / "venue.toml"
    path.write_text(VENUE)
    return "--venue", path, "--operator-token=a-token-for-these-tests"


@pytest.fixture
def venue(flags, tmp_path):
    with start_venue(*flags, "--data-dir", tmp_path / "data") as venue:
        yield venue


def old_wire(venue, account):
    wire = Wire(venue.ports["trading"])
    wire.ask(Hello(2), Logon(account.name, account.token))
    return wire


def test_the_how_to_runs_and_what_breaks_a_rule_is_refused_with_it(venue):
    exec(SCRIPT.replace("127.0.0.1:7001", venue.address))
    with venue.connect_blocking() as ann:
        for arguments, rule in {
            (BTC, "0.000001", "1"): "quantity 0.000001 has more than 5 decimals",
            (BTC, 0.5, "1"): "not float",
            (EUR, 1000, "1.083451"): "more than 5 decimals",
            (ES, "1.5", "1"): "not a whole number",
        }.items():
            with pytest.raises(LocalError, match=rule):
                ann.buy(*arguments)
        for arguments, rule in {
            (BTC, "1.00001", "1"): "insufficient balance",
            (BTC, 1, "1.001"): "price off tick: the tick is 0.01",
            (EUR, 1500, "1"): "quantity off lot: the lot is 1000",
            ("ACME", 1, "4.99"): "notional too small: the least value is 5.00",
        }.items():
            with pytest.raises(RejectedError, match=rule):
                ann.sell(*arguments)


async def test_every_record_has_the_instruments_own_digits(venue):
    async with venue.connect("ann") as ann, venue.connect("bob") as bob:
        book = await bob.subscribe("BTC/USDT", Detail.ORDERS)
        offer = await ann.sell(BTC, "0.5", "60000.10", peak="0.2")
        await ann.replace(offer.order_id, "0.4", "60000.20")
        await bob.buy(BTC, Decimal("0.1"), 70000)
        fill = await anext(bob.reports())
        assert [*map(str, (fill.quantity, fill.price, fill.fee))] == [
            "0.10000",
            "60000.20",
            "0.0001",
        ]
        assert (book.best_ask.quantity, book.trades()[0].quantity) == (Decimal("0.1"),) * 2
        assert (await bob.depth(BTC)).last_price == book.orders(Side.SELL)[0].price == fill.price
        (position,) = await bob.positions()
        assert (position.net, position.max_buy) == (Decimal("0.1"), 1_000_000)
        assert position.fees == Decimal("6.00002")

        await ann.sell(EUR, 1000, "1.08345")
        assert type((await bob.buy(EUR, 1000, "1.08345")).filled_quantity) is int
        await ann.sell(3, 1, "110.015625")
        await bob.buy(3, 1, "111")
        assert (await bob.balance()).cash == Decimal("-1083.45") - Decimal("110015.625")
    venue.restart()
    async with venue.connect("ann") as ann:
        held = (await ann.balances())["BTC"]
        assert (held.free, held.locked) == (Decimal("0.6"), Decimal("0.3"))
        assert (await ann.modify(offer.order_id, "0.25")).open_quantity == Decimal("0.25")
        assert (await ann.cancel(offer.order_id)).cancelled_quantity == Decimal("0.25")
        with pytest.raises(RejectedError, match="unknown order id"):
            await ann.modify(offer.order_id, "0.1")
        await ann.buy(BTC, "0.5", 1)
        await ann.buy(ES, 2, 1)
        assert await ann.cancel_all() == Decimal("2.5")


def test_the_operator_lists_a_pair_and_funds_it_while_a_client_is_connected(venue):
    with venue.connect_blocking("ann") as ann, venue.connect_blocking("bob") as bob:
        venue.add_asset("ETH", 18)
        terms = {"base": "ETH", "quote": "BTC", "tick": "0.000000001", "lot": "0.000000001"}
        listed = venue.add_instrument(6, name="ETH/BTC", **terms)
        assert listed.max_quantity == 1000
        venue.deposit("ann", "1000.000000000000000001", "ETH")
        ann.sell(6, 1000, "0.000999999")
        with pytest.raises(OperatorError, match=r"only 0\.000000000000000001 ETH"):
            venue.withdraw("ann", 1, "ETH")
        with pytest.raises(OperatorError, match="more than 8 decimals"):
            venue.deposit("ann", "0.000000001", "BTC")
        assert bob.buy(6, 1000, "0.001").filled_value == Decimal("0.999999")
        before = venue.trader("bob").balances
        assert (before["ETH"].free, before["BTC"].free) == (1000, Decimal("0.000001"))
        venue.bust(venue.trades()[0].trade_id)
        assert [bob.balances()[asset].free for asset in ("ETH", "BTC")] == [0, 1]

        venue.set_limits("bob", max_buy="0.5")
        with pytest.raises(RejectedError, match="buy limit exceeded"):
            bob.buy(BTC, "0.50001", 1)
        resting = bob.buy(BTC, "0.5", 1)
        with pytest.raises(OperatorError, match="has orders or positions"):
            venue.change_instrument(BTC, lot="0.000001")
        bob.cancel(resting.order_id)
        venue.change_instrument(BTC, lot="0.000001")
        bob.barrier()
        assert bob.buy(BTC, "0.000001", 1).open_quantity == Decimal("0.000001")
        sizes = [each.quantity for each in bob.reports(wait_s=0) if each.status == Status.NEW]
        assert sizes == [Decimal("0.5"), Decimal("0.000001")]


def test_a_scaled_instrument_does_not_exist_for_an_older_client_even_after_a_restart(venue):
    account = venue.add_account("ann", may_send_trade=True)
    with venue.connect_blocking(account) as ann:
        hidden = ann.sell(EUR, 2000, "1.08345").order_id
        shown = ann.sell(ES, 1, "4800").order_id
    with old_wire(venue, account) as old, venue.connect_blocking() as bob:
        bob.buy(EUR, 1000, "2")
        blank = ExecutionReport(0, 0, 0, 0, 0, 0, 0, 0, Status.REQUEST_REJECTED, 15)
        assert old.ask() == [blank]
        listed = old.ask(Query(1, Subject.INSTRUMENTS))[:-1]
        assert [(type(row), row.name) for row in listed] == [
            (InstrumentRow, name) for name in ("ESH4", "ACME")
        ]
        for subject in Subject:
            assert not {getattr(row, "listing_id", 0) for row in old.ask(Query(1, subject))} & {
                1,
                2,
                3,
            }
        assert old.ask(Query(1, Subject.OPEN_ORDERS))[0].order_id == shown
        assert type(old.ask(Query(1, Subject.BALANCE))[0]) is BalanceRow
        asked = old.ask(Subscribe(1, EUR, Detail.LEVELS), SubscribeConflated(1, EUR, 5, 100))
        assert asked == [Done(1, Reason.UNKNOWN_LISTING)] * 2
        for request, reason in (
            (NewOrder(EUR, 77, 1000, 10_000, Side.BUY), Reason.UNKNOWN_LISTING),
            (Trade(EUR, 77, 1000, 10_000), Reason.UNKNOWN_LISTING),
            (ModifyOrderQuantity(hidden, 5000), Reason.UNKNOWN_ORDER_ID),
            (DeleteOrder(hidden), Reason.UNKNOWN_ORDER_ID),
        ):
            response, report = old.ask(request)
            assert (type(response), response.status, report.reason) == (OrderResponse, 1, reason)
    venue.restart()
    with venue.connect_blocking(account) as ann:
        orders = [(each.order_id, each.open_quantity) for each in ann.open_orders()]
        assert orders == [(hidden, 1000), (shown, 1)]
