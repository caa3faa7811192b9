"""What a test does with no request to hang a rule on, and what it sees."""

from decimal import Decimal

import pytest

from tests.server.gateway.fix.client import Fix, limit, show
from tests.wire import Wire, brief, buy
from tradehall_protocol import AmendOrder, Hello
from tradehall_server.testing import Operator, OperatorError


def test_a_resting_order_is_filled_whatever_is_ahead_of_it(tradehall_venue):
    venue = tradehall_venue
    venue.seed_book(1, bids={"51": 10})
    with venue.connect_blocking("ann") as ann, Fix(venue) as fix:
        ann.buy(1, 100, "50")
        order_id = ann.open_orders()[0].exchange_order_id
        trade = Operator(venue.url, venue.operator_token).fill(order_id, 30, "49.5")
        assert (trade.quantity, trade.price, trade.seller.account) == (30, Decimal("49.5"), "house")
        assert (venue.fill(order_id).quantity, ann.positions()[0].net) == (70, 100)
        fix.log_on()
        (report,) = fix.ask("D", limit("a", "sell", 10, 55))
        venue.fill(int(report[37]), 4, 56)
        assert show(fix.drain(), 150, 32, 151) == ["150=F 32=4 151=6"]
    venue.restart()
    assert [str(trade.price) for trade in venue.trades()] == ["56.00", "50.00", "49.50"]


@pytest.mark.tradehall("--venue", "flowers")
def test_a_fill_that_cannot_be_as_asked_is_refused(tradehall_venue):
    venue = tradehall_venue
    venue.change_instrument("Rose", tick="0.05")
    with venue.connect_blocking("ann") as ann:
        ann.sell("Rose", 100, "50")
        second = ann.sell("Rose", 10, "50")
        ann.sell("Rose", 10, "40", stop_price="41")
        order_id, cancelled, stop = (each.exchange_order_id for each in ann.open_orders())
        ann.cancel(second.order_id)
        venue.buy("Rose", 10, "30")
        for arguments, status, cause in [
            ((order_id, 110), 409, "has only 100 open"),
            ((order_id, 15), 409, "multiple of the lot, 10"),
            ((order_id, 10, "49.95"), 409, "worse than the order's limit, 50.00"),
            ((order_id, 10, "50.01"), 409, "price off tick"),
            ((order_id, 0), 400, "quantity"),
            ((order_id, 10, "cheap"), 400, "price"),
            ((cancelled,), 409, "is cancelled already"),
            ((stop,), 409, "only an order in the book"),
            ((stop + 1,), 409, "the house owns this order"),
            ((999,), 404, "there is no order"),
        ]:
            with pytest.raises(OperatorError, match=cause) as refusal:
                venue.fill(*arguments)
            assert refusal.value.status == status
        venue.halt("Rose")
        with pytest.raises(OperatorError, match="only in continuous trading"):
            venue.fill(order_id)
    assert venue.trades() == []


def test_idle_connections_are_dropped(tradehall_venue):
    venue = tradehall_venue
    with venue.connect_blocking("ann") as ann:
        ann.buy(1, 10, "50")
        venue.disconnect("ann")
        assert len(ann.open_orders()) == 1
        assert venue.transcript().count("! connected") == 2
    with Wire(venue.ports["trading"]) as wire, Fix(venue, "BOT") as fix:
        wire.ask(buy(1, 5, 100))
        guest = max(trader.trader_id for trader in venue.traders())
        fix.log_on()
        venue.disconnect(guest)
        assert (wire.until_closed(), fix.drain()) == ([], [])
        venue.disconnect("BOT")
        assert fix.until_closed() == []
    venue.add_account("bob")
    for trader, cause in (("bob", "has no connection"), ("BOT", "there is no trader")):
        with pytest.raises(OperatorError, match=cause):
            venue.disconnect(trader)


def test_an_amend_is_a_replace_to_the_rules(tradehall_venue):
    tradehall_venue.add_rule(on="replace", do="fill", quantity=3)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        said = brief(wire.ask(buy(1, 5, 100), AmendOrder(1, total_quantity=4)))
    assert said[2:] == ["PARTIAL_FILL #1 3@100 leaves 2", "ok #1", "REPLACED #1 1@100"]


def test_the_house_and_the_rules_count_in_an_instruments_own_digits(tradehall_venue):
    venue = tradehall_venue
    venue.add_instrument(1, name="Coin", tick="0.000001", lot="0.001")
    venue.seed_book("Coin", asks={"0.000015": "2.5"})
    assert venue.buy("Coin", "0.5").filled_quantity == Decimal("0.5")
    rule = venue.add_rule(on="new", do="fill", quantity="0.2505", price="0.000011")
    assert (rule.quantity, rule.price) == (Decimal("0.2505"), Decimal("0.000011"))
    with Wire(venue.ports["trading"]) as wire:
        (*_, report) = wire.ask(Hello(3), buy(1, 1000, 12))
        venue.fill(report.exchange_order_id, "0.125", "0.00001")
    filled = [(str(trade.quantity), str(trade.price)) for trade in venue.trades()[:2]]
    assert filled == [("0.125", "0.000010"), ("0.250", "0.000011")]
    assert "quantity=1.000 price=0.000012" in venue.transcript()
