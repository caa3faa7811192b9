import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import DeleteOrder, ModifyOrderQuantity, Reason, ReplaceOrder
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.rules import IDS_PER_SHARD, Instrument, Limits, Rules
from tradehall_server.engine.state.commands import Bust, SetBlocked, SetHalted, SetLimits, Start

ONE, TWO = Instrument(1, "One", "ONE"), Instrument(2, "Two", "TWO")


def test_a_halt_lets_traders_out_but_not_in():
    venue = open_venue()
    client = LocalClient(venue)
    client.ask(buy(1, 5, 100))
    venue.execute(SetHalted(1, True))
    requests = [sell(2, 5, 100), ReplaceOrder(1, 5, 101), ModifyOrderQuantity(1, 4), DeleteOrder(1)]
    assert client.say(*requests)[1::2] == [
        "REJECTED #2 5@100 INSTRUMENT_HALTED",
        "REQUEST_REJECTED #1 5@100 INSTRUMENT_HALTED",
        "REPLACED #1 4@100",
        "CANCELLED #1 4@100",
    ]
    venue.execute(SetHalted(1, False))
    assert client.say(sell(2, 5, 100))[0] == "ok #2"


def test_the_kill_switch_cancels_and_refuses_until_it_is_lifted():
    venue = open_venue()
    client = LocalClient(venue)
    client.ask(buy(1, 5, 100))
    venue.execute(SetBlocked(client.trader.trader_id, True))
    assert client.say(buy(2, 5, 100)) == [
        *("CANCELLED #1 5@100 CANCELLED_BY_OPERATOR", "refused #2"),
        "REJECTED #2 5@100 TRADER_BLOCKED",
    ]
    venue.execute(SetBlocked(client.trader.trader_id, False))
    assert client.say(buy(2, 5, 100))[0] == "ok #2"


@pytest.mark.parametrize(
    ("order", "last_prices"),
    [((3, 2, 1), [102, 101, 0]), ((1, 2, 3), [103, 103, 0]), ((2, 3, 1), [103, 101, 0])],
)
def test_busts_reverse_both_positions_and_the_last_price_in_any_order(order, last_prices):
    venue = open_venue()
    seller, buyer = LocalClient(venue), LocalClient(venue)
    seller.ask(sell(1, 1, 101), sell(2, 2, 102), sell(3, 3, 103))
    buyer.ask(buy(7, 6, 103))
    seller.ask()
    book, net = venue.exchange.books[1], 6
    for trade_id, last_price in zip(order, last_prices, strict=True):
        venue.execute(Bust(trade_id))
        net -= trade_id
        terms = f"{trade_id}@{100 + trade_id}"
        assert (buyer.say(), seller.say()) == (
            [f"BUSTED #7 {terms}"],
            [f"BUSTED #{trade_id} {terms}"],
        )
        assert (buyer.trader.positions[1].net, seller.trader.positions[1].net) == (net, -net)
        assert (book.last_price, book.volume) == (last_price, net)


def test_a_trade_is_busted_once_and_only_while_it_is_retained():
    venue = open_venue(retained_trades=2)
    LocalClient(venue).ask(*(sell(n, 1, 100) for n in range(3)), buy(9, 3, 100))
    venue.execute(Bust(2))
    for trade_id, cause in [(2, "already"), (1, "too old"), (4, "unknown"), (-5, "unknown")]:
        with pytest.raises(RefusedError, match=cause):
            venue.execute(Bust(trade_id))


def test_new_rules_cancel_only_the_orders_of_what_they_drop():
    accounts = {"kept": Limits(), "dropped": Limits()}
    venue = open_venue(instruments=(ONE, TWO), accounts=accounts)
    kept, dropped = venue.exchange.accounts.values()
    for trader, order in [(kept, buy(1, 5, 9)), (kept, buy(2, 5, 9, 2)), (dropped, buy(1, 5, 9))]:
        assert venue.submit(trader, order) == Reason.NONE
    venue.execute(Start(Rules(instruments=(ONE,), accounts={"kept": Limits()})))
    assert (list(kept.orders), list(dropped.orders)) == ([1], [])
    assert venue.submit(kept, buy(2, 5, 9, 2)) == Reason.UNKNOWN_LISTING


def test_an_operators_limit_stands_until_the_file_changes_that_limit():
    venue = open_venue(accounts={"a": Limits(max_buy=10, max_sell=10)})
    account = venue.exchange.accounts["a"]
    venue.execute(SetLimits(account.trader_id, {"max_buy": 1, "max_sell": 1}))
    venue.execute(Start(Rules(accounts={"a": Limits(max_buy=10, max_sell=20)})))
    assert (account.limits.max_buy, account.limits.max_sell) == (1, 20)


def test_a_journal_with_orders_keeps_its_shard_and_its_mode():
    venue = open_venue(shard_id=3)
    assert LocalClient(venue).ask(buy(1, 5, 9))[1].exchange_order_id == 3 * IDS_PER_SHARD + 1
    for rules, cause in [(Rules(), "shard 3"), (Rules(shard_id=3, risk_only=True), "--risk-only")]:
        with pytest.raises(RefusedError, match=cause):
            venue.execute(Start(rules))
