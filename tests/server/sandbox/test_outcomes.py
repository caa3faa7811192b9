"""Fills, rejects, busts and cancels on demand, as the SDK meets them."""

from decimal import Decimal

import pytest

from tests.support import tradehall
from tests.wire import Wire, brief, buy
from tradehall_client import MARKET, Reason, RejectedError, Side, Status, TimeInForce
from tradehall_protocol import DeleteOrder, NewOrder
from tradehall_server.testing import OperatorError, start_venue


@pytest.fixture
def ann(tradehall_venue):
    with tradehall_venue.connect_blocking("ann") as client:
        yield client


def reports(client):
    client.barrier()
    return [(report.status, report.quantity) for report in client.reports(wait_s=0)]


def net_positions(venue):
    return {t.account: sum(each.net for each in t.positions) for t in venue.traders()}


def refusal(request, *arguments, **keywords):
    with pytest.raises(RejectedError) as caught:
        request(*arguments, **keywords)
    return caught.value.reason


def test_the_house_fills_a_brackets_entry_and_its_exits_become_active(tradehall_venue, ann):
    tradehall_venue.add_rule({"on": "new", "do": "reject"})
    tradehall_venue.add_rule({"on": "new", "do": "fill", "price": "50"})
    order, exits = (Side.BUY, 1, 10, MARKET), {"profit_price": "60", "loss_stop_price": "45"}
    assert refusal(ann.bracket, *order, **exits) == Reason.REFUSED_BY_RULE
    entry = ann.bracket(*order, **exits)
    assert entry.filled_value == 500
    active = [each.order_id for each in ann.open_orders() if each.entry_order_id is None]
    assert active == [entry.profit_order_id, entry.stop_order_id]


def test_a_partial_fill_is_a_real_trade_and_fires_once(tradehall_venue, ann):
    tradehall_venue.add_rule({"account": "ann", "on": "new", "do": "fill", "quantity": 30})
    first, second = ann.buy(1, 100, "50"), ann.buy(1, 5, "49")
    assert (first.filled_quantity, first.filled_value, first.open_quantity) == (30, 1500, 70)
    assert second.filled_quantity == 0
    assert [level.quantity for level in ann.depth(1).bids] == [70, 5]
    assert net_positions(tradehall_venue) == {"ann": 30, "house": -30}
    (trade,) = tradehall_venue.trades()
    assert (trade.buyer.account, trade.seller.account, trade.side) == ("ann", "house", Side.BUY)


@pytest.mark.parametrize(
    ("price", "terms", "paid"),
    [
        ("48", {}, 48),
        ("60", {}, 51),
        (MARKET, {}, 51),
        ("48", {"time_in_force": TimeInForce.IMMEDIATE_OR_CANCEL}, 48),
        ("48", {"time_in_force": TimeInForce.FILL_OR_KILL}, 48),
        ("48", {"time_in_force": TimeInForce.POST_ONLY}, 48),
        ("48", {"peak": 2}, 48),
    ],
)
def test_a_fill_leaves_the_orders_of_others_alone(tradehall_venue, ann, price, terms, paid):
    with tradehall_venue.connect_blocking("bob") as bob:
        bob.buy(1, 10, "49")
        bob.sell(1, 10, "51")
        before = bob.depth(1)
        tradehall_venue.add_rule(on="new", do="fill")
        ann.buy(1, 10, price, **terms)
        assert (bob.depth(1).bids, bob.depth(1).asks) == (before.bids, before.asks)
    assert [(t.quantity, t.price) for t in tradehall_venue.trades()] == [(10, paid)]
    assert ann.open_orders() == []


def test_the_price_of_a_fill_can_be_chosen_within_the_limit(tradehall_venue, ann):
    tradehall_venue.add_rule(on="new", do="fill")
    tradehall_venue.add_rule(on="new", do="fill", price="52", times=2)
    values = [ann.sell(1, 1, price).filled_value for price in (MARKET, "50", "53")]
    assert values == [100, 52, 53]


@pytest.mark.tradehall("--venue", "flowers")
def test_a_fill_is_in_whole_lots(tradehall_venue, ann):
    tradehall_venue.add_rule(on="new", do="fill", listing="rose", quantity=35)
    assert ann.buy("Tulip", 100, "5").filled_quantity == 0
    assert ann.buy("Rose", 100, "5").filled_quantity == 30


def test_a_fill_waits_for_an_order_that_can_trade(tradehall_venue, ann):
    tradehall_venue.add_rule(on="new", do="fill")
    assert refusal(ann.buy, 1, 2_000_000, "50") == Reason.BUY_LIMIT_EXCEEDED
    ann.buy(1, 10, "61", stop_price="60")
    tradehall_venue.set_phase("call", 2)
    ann.buy(2, 10, "50")
    assert (tradehall_venue.trades(), tradehall_venue.rules()[0].fired) == ([], 0)
    assert ann.buy(1, 10, "50").filled_quantity == 10


def test_a_fill_makes_a_cancel_or_replace_too_late(tradehall_venue, ann):
    tradehall_venue.add_rule(on="cancel", do="fill")
    tradehall_venue.add_rule(on="replace", do="fill")
    tradehall_venue.add_rule(on="cancel", do="fill", quantity=4)
    ids = [ann.buy(1, 10, "50").order_id for _ in range(3)]
    assert refusal(ann.cancel, ids[1]) == Reason.UNKNOWN_ORDER_ID
    assert refusal(ann.replace, ids[2], 5, "49") == Reason.UNKNOWN_ORDER_ID
    assert ann.cancel(ids[0]).cancelled_quantity == 6
    assert net_positions(tradehall_venue) == {"ann": 24, "house": -24}


def test_a_reject_has_the_chosen_reason_and_changes_nothing(tradehall_venue, ann):
    order = ann.buy(1, 10, "50")
    tradehall_venue.add_rule(on="new", do="reject", reason=Reason.PRICE_OUTSIDE_BAND)
    tradehall_venue.add_rule(on="cancel", do="reject", reason="market closed")
    tradehall_venue.add_rule(on="replace", do="reject")
    assert refusal(ann.sell, 1, 10, "50") == Reason.PRICE_OUTSIDE_BAND
    assert refusal(ann.cancel, 999) == Reason.UNKNOWN_ORDER_ID
    assert refusal(ann.cancel, order.order_id) == Reason.MARKET_CLOSED
    assert refusal(ann.modify, order.order_id, 5) == Reason.REFUSED_BY_RULE
    assert [each.open_quantity for each in ann.open_orders()] == [10]


def test_a_bust_breaks_a_trade_with_the_book_or_else_with_the_house(tradehall_venue, ann):
    tradehall_venue.seed_book(1, asks={"50": 10})
    tradehall_venue.add_rule(on="new", do="bust", times=2)
    ann.buy(1, 10, "50")
    ann.buy(1, 7, "40")
    expected = [(Status.FILL, 10), (Status.BUSTED, 10), (Status.FILL, 7), (Status.BUSTED, 7)]
    assert reports(ann) == expected
    assert net_positions(tradehall_venue) == {"ann": 0, "house": 0}
    assert not ann.depth(1).asks


def test_a_bust_on_a_cancel_breaks_the_orders_last_trade(tradehall_venue, ann):
    order = ann.buy(1, 10, "50")
    tradehall_venue.sell(1, 3, "50")
    tradehall_venue.add_rule(on="cancel", do="bust")
    ann.cancel(order.order_id)
    assert reports(ann)[1:] == [(Status.PARTIAL_FILL, 3), (Status.BUSTED, 3), (Status.CANCELLED, 7)]


def test_an_order_is_cancelled_unasked(tradehall_venue, ann):
    tradehall_venue.add_rule(on="new", do="fill", quantity=4)
    tradehall_venue.add_rule(on="new", do="cancel")
    ann.buy(1, 10, "50")
    assert reports(ann) == [(Status.PARTIAL_FILL, 4), (Status.CANCELLED, 6)]
    tradehall_venue.add_rule(on="replace", do="cancel")
    assert refusal(ann.modify, ann.buy(1, 10, "50").order_id, 5) == Reason.UNKNOWN_ORDER_ID


def test_rules_are_narrowed_and_take_turns(tradehall_venue, ann):
    tradehall_venue.add_rule(on="new", do="reject", account="bob")
    tradehall_venue.add_rule(on="new", do="reject", client_order_id=77)
    tradehall_venue.add_rule(on="new", do="fill", side="sell", listing=2)
    tradehall_venue.add_rule(on="new", do="reject", side=Side.SELL, listing=2)
    assert ann.buy(2, 1, "1").open_quantity == ann.sell(1, 1, "9").open_quantity == 1
    assert ann.sell(2, 1, "9").filled_value == Decimal(9)
    assert refusal(ann.sell, 2, 1, "9") == refusal(ann.buy, 1, 1, "1", order_id=77)
    assert [rule.fired for rule in tradehall_venue.rules()] == [0, 1, 1, 1]


def test_a_probability_is_seeded(tradehall_venue, ann):
    def fills(seed):
        tradehall_venue.clear_rules()
        tradehall_venue.add_rule(on="new", do="fill", probability=0.5, seed=seed)
        return [ann.buy(1, 1, "5").filled_quantity for _ in range(40)]

    first = fills(7)
    assert 10 < sum(first) < 30
    assert first == fills(7) != fills(8)


@pytest.mark.parametrize("byte_order", ["big", "little"])
def test_a_rule_picks_one_request_out_of_an_anonymous_batch(tradehall_venue, byte_order):
    tradehall_venue.add_rule(on="new", do="reject", client_order_id=1)
    tradehall_venue.add_rule(on="cancel", do="fill", client_order_id=90)
    orders = [buy(number, 5, 100) for number in range(2, 100)]
    with Wire(tradehall_venue.ports["trading"], byte_order) as wire:
        said = brief(wire.ask(NewOrder(1, 1, 5, 100, Side.BUY), *orders, DeleteOrder(90)))
    assert said[:3] == ["refused #1", "REJECTED #1 5@100 REFUSED_BY_RULE", "ok #2"]
    assert (len(said), said[-3:-1]) == (201, ["FILL #90 5@100", "refused #90"])


def test_the_journal_replays_without_the_sandbox(tmp_path):
    flags = ("--data-dir", tmp_path, "--keep-history", "--snapshot-bytes", 1024)
    with start_venue(*flags, sandbox=True) as venue:
        account = venue.add_account("ann")
        with venue.connect_blocking(account) as ann:
            for on in ("new", "cancel"):
                for do in ("reject", "fill", "bust", "cancel"):
                    venue.add_rule(on=on, do=do, **{"quantity": 3} if do == "fill" else {})
                    with ann.pipeline(on_rejected=lambda _: None) as pipeline:
                        pipeline.cancel(pipeline.buy(1, 10, "50"))
            assert [rule.fired for rule in venue.rules()] == [1] * 8
            state = ann.open_orders(), ann.positions(), venue.trades()
    verified = tradehall("journal", "verify", tmp_path)
    assert verified.returncode == 0, verified.stderr
    with start_venue(*flags) as venue, venue.connect_blocking(account) as ann:
        assert (ann.open_orders(), ann.positions(), venue.trades()) == state


def test_a_fill_never_overdraws_a_market_buy(tradehall_venue):
    tradehall_venue.add_account("ann", cash="1000")
    tradehall_venue.add_rule(on="new", do="fill", quantity=5, price="150", times=2)
    with tradehall_venue.connect_blocking("ann") as ann:
        tradehall_venue.seed_book(1, asks={"100": 10})
        first = ann.buy(1, 10, MARKET)
        assert (first.filled_value, first.reason) == (750, Reason.INSUFFICIENT_CASH)
        assert ann.buy(1, 2, MARKET).filled_value == 200
    assert tradehall_venue.trader("ann").cash == 50


def test_a_fill_never_passes_a_notional_limit(tradehall_venue):
    tradehall_venue.add_account("ann", max_order_notional=1000)
    tradehall_venue.add_rule(on="new", do="fill", price="101")
    tradehall_venue.add_rule(on="cancel", do="fill", price="101")
    with tradehall_venue.connect_blocking("ann") as ann:
        assert ann.buy(1, 10, MARKET).filled_quantity == 0
        assert ann.cancel(ann.sell(1, 10, "1").order_id).cancelled_quantity == 10
        assert ann.sell(1, 9, "1").filled_value == 909


def test_seeding_a_new_name_lists_it(tradehall_venue, ann):
    ann.buy(1, 1, 5)
    tradehall_venue.seed_book("AAPL", asks={"50.05": 10})
    assert ann.buy("AAPL", 4, MARKET).filled_quantity == 4
    assert tradehall_venue.instrument("aapl").listing_id == 2


def test_a_refused_seed_leaves_the_book_as_it_was(tradehall_venue):
    venue = tradehall_venue
    venue.add_instrument(1, name="Tin", tick="0.05")
    venue.seed_book(1, bids={49.95: 10})
    for phase, asks, cause in [
        ("continuous", {"51": 1, "51.01": 2}, "level of 2 at 51.01 was refused: .*tick"),
        ("continuous", {"51": 1, "high": 2}, "'high' is not a number"),
        ("continuous", {"51": 0}, "asks.51 must be from 1"),
        ("closed", {"51": 1}, "Tin is closed"),
    ]:
        venue.set_phase(phase)
        with pytest.raises(OperatorError, match=cause):
            venue.seed_book(1, asks=asks)
        tin = venue.instrument(1)
        assert (tin.best_bid, tin.best_ask) == (Decimal("49.95"), None)
    venue.seed_book(1)
    assert venue.instrument(1).best_bid is None


def test_the_house_enters_day_and_auction_orders(tradehall_venue):
    tradehall_venue.buy(1, 10, "50", time_in_force=TimeInForce.DAY)
    assert tradehall_venue.sell(1, 4, time_in_force=TimeInForce.AT_AUCTION).open_quantity == 4
    tradehall_venue.set_phase("call")
    tradehall_venue.set_phase("closed")
    assert [trade.quantity for trade in tradehall_venue.trades()] == [4]
    assert tradehall_venue.trader("house").open_orders == 0


def test_a_venue_with_a_list_of_instruments_lists_no_new_name():
    with (
        start_venue("--venue", "flowers", sandbox=True) as venue,
        pytest.raises(OperatorError, match="there is no listing 'AAPL'"),
    ):
        venue.seed_book("AAPL", asks={"50.05": 10})


def test_a_side_may_be_spelled_as_the_sdk_names_it(tradehall_venue, ann):
    tradehall_venue.add_rule({"on": "new", "do": "fill", "side": "SELL"})
    assert ann.buy(1, 4, 5).filled_quantity == 0
    assert ann.sell(1, 4, 6).filled_quantity == 4


@pytest.mark.parametrize(("quantity", "shown"), [(4, 6), (10, 10), (25, 5)])
@pytest.mark.parametrize(
    "terms", [{}, {"time_in_force": TimeInForce.POST_ONLY}], ids=["on entry", "at rest"]
)
def test_a_fill_comes_out_of_an_icebergs_peaks(tradehall_venue, ann, quantity, shown, terms):
    tradehall_venue.add_rule({"on": "new", "do": "fill", "quantity": quantity})
    ann.buy(1, 100, "50", peak=10, **terms)
    assert [level.quantity for level in ann.depth(1).bids] == [shown]


@pytest.mark.parametrize(("part", "bought", "paid"), [({}, 20, 1000), ({"quantity": 4}, 12, 1000)])
def test_an_order_by_amount_is_filled_within_that_amount(tradehall_venue, ann, part, bought, paid):
    tradehall_venue.sell(1, 50, "100")
    tradehall_venue.add_rule({"account": "ann", "on": "new", "do": "fill", "price": "50", **part})
    outcome = ann.enter_for_amount(Side.BUY, 1, "1049")
    assert (outcome.filled_quantity, outcome.filled_value) == (bought, paid)
