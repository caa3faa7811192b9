"""Faults that other engines have shipped, and a few that sit between two features."""

from tests.server.core.invariants import check_invariants
from tests.server.core.reference.indication import indication_of
from tests.server.core.stepped_venue import SteppedVenue
from tests.server.core.trading_day import MS, PERCENT
from tests.wire import brief, buy, sell
from tradehall_protocol import (
    DeleteOrder,
    MassCancel,
    ModifyOrderQuantity,
    OneCancelsOther,
    Phase,
    ReplaceStopOrder,
    SelfTrade,
    Side,
    TimeInForce,
)
from tradehall_server.core.matching.cancels import STEPS_AT_ONCE
from tradehall_server.core.rules import Instrument, Rules
from tradehall_server.engine.state.commands import SetPhase

OURS, THEIRS = 1, 2


class Market:
    """Each method returns what our trader is told."""

    def __init__(self, increase_keeps_place=False, **terms):
        instruments = (Instrument(1, "Tin", "TIN", **terms), Instrument(2, "Zinc", "ZINC"))
        rules = Rules(instruments, increase_keeps_place=increase_keeps_place)
        self.venue = SteppedVenue.open(rules)
        self.book = self.venue.exchange.books[1]
        self.soon = self.venue.now_ns + MS

    def we(self, *requests):
        self.venue.send(OURS, *requests)
        return self._told()

    def they(self, *requests):
        self.venue.send(THEIRS, *requests)
        return self._told()

    def trade_at(self, price):
        return self.they(buy(1000, 1, price), sell(1001, 1, price))

    def move_to(self, phase):
        self.venue.apply(SetPhase([1], phase))
        return self._told()

    def expire(self):
        self.venue.now_ns = self.soon
        self.venue.finish_ticks()
        return self._told()

    def _told(self):
        check_invariants(self.venue.exchange)
        return brief(self.venue.told().get(OURS, []))


def test_a_stop_fires_neither_on_a_quote_nor_a_tick_early():
    market = Market()
    market.we(buy(1, 5, 90, stop_price=100))
    assert market.they(buy(1, 1, 101), DeleteOrder(1), sell(1, 1, 100), DeleteOrder(1)) == []
    assert market.trade_at(99) == []
    assert market.trade_at(100) == ["REPLACED #1 5@90 STOP_TRIGGERED"]


def test_a_trailing_stop_works_more_than_once():
    market = Market(reference_price=100)
    for order_id, high in enumerate([110, 120, 117]):
        market.we(sell(order_id, 1, 500, trail_amount=5))
        assert market.trade_at(high - 1) + market.trade_at(high) + market.trade_at(high - 4) == []
        assert market.trade_at(high - 5) == [f"REPLACED #{order_id} 1@500 STOP_TRIGGERED"]


def test_icebergs_leave_no_crossed_book_after_an_auction():
    market = Market()
    market.move_to(Phase.CALL)
    market.we(buy(1, 100, 101, peak=10))
    market.they(sell(1, 75, 99, peak=5))
    assert market.move_to(Phase.CONTINUOUS) == ["PARTIAL_FILL #1 75@101 leaves 25"]
    assert (market.book.bids.best.quantity, market.book.asks.best) == (10, None)


def test_cancelling_an_iceberg_leaves_no_exposure():
    market = Market()
    market.we(buy(1, 100, 100, peak=10))
    market.they(sell(1, 13, 100))
    assert market.we(DeleteOrder(1)) == ["ok #1", "CANCELLED #1 87@100"]
    assert market.venue.exchange.traders[OURS].positions[1].open_buy == 0


def test_the_indicative_price_is_that_of_the_uncross_though_size_is_hidden():
    market = Market()
    market.move_to(Phase.CALL)
    market.they(buy(1, 10, 100), buy(2, 50, 103, hidden=1))
    market.we(sell(1, 10, 100))
    assert indication_of(market.book)[0] == 103
    assert market.move_to(Phase.CONTINUOUS) == ["FILL #1 10@103"]


def test_one_sweep_cannot_fill_both_legs_of_a_pair():
    market = Market()
    market.trade_at(102)
    market.we(OneCancelsOther(1, 1, 5, 105, Side.SELL, 2, 100))
    assert market.they(buy(1, 5, 90), sell(2, 1, 99), buy(3, 2, 105)) == [
        "PARTIAL_FILL #1 1@105 leaves 4",
        "CANCELLED #2 5@0 CANCELLED_BY_OTHER_LEG",
    ]


def test_an_expired_order_neither_trades_before_its_tick_nor_stays_in_the_depth():
    market = Market()
    market.we(buy(1, 5, 100, expires_at=market.soon), buy(2, 5, 90, expires_at=market.soon))
    market.venue.now_ns = market.soon
    assert market.they(sell(1, 5, 100)) == ["CANCELLED #1 5@100 EXPIRED"]
    assert market.expire() == ["CANCELLED #2 5@90 EXPIRED"]
    assert market.book.bids.best is None


def test_a_filled_orders_expiry_does_not_evict_the_next_with_its_id():
    market = Market()
    market.we(buy(1, 5, 100, expires_at=market.soon))
    market.they(sell(1, 5, 100))
    market.we(buy(1, 7, 100))
    assert (market.expire(), market.book.bids.best.quantity) == ([], 7)


def test_a_partly_filled_order_expires():
    market = Market()
    market.we(buy(1, 5, 100, expires_at=market.soon))
    market.they(sell(1, 2, 100))
    assert market.expire() == ["CANCELLED #1 3@100 EXPIRED"]


def test_the_leftover_of_an_allocation_goes_only_where_there_is_room():
    market = Market(allocation="pro-rata")
    market.we(buy(9, 1, 100), buy(1, 1, 100), buy(2, 1, 100), buy(3, 2, 100), DeleteOrder(9))
    assert market.they(sell(1, 3, 100)) == [
        "FILL #1 1@100",
        "FILL #2 1@100",
        "PARTIAL_FILL #3 1@100 leaves 1",
    ]


def test_an_increase_that_keeps_its_place_goes_to_an_icebergs_reserve():
    market = Market(increase_keeps_place=True)
    market.we(buy(1, 20, 100, peak=10), ModifyOrderQuantity(1, 500))
    assert (market.book.bids.best.quantity, market.book.bids.best.reserve) == (10, 490)


def test_a_stop_price_moves_where_an_increase_keeps_its_place():
    market = Market(increase_keeps_place=True)
    market.we(buy(1, 5, 90, stop_price=100), ReplaceStopOrder(1, 5, 90, 110))
    assert market.trade_at(100) == []


def test_an_expired_order_cancels_nothing_by_self_trade_prevention():
    market = Market()
    market.move_to(Phase.CALL)
    market.we(buy(1, 5, 100, expires_at=market.soon))
    market.venue.now_ns = market.soon
    assert market.we(sell(2, 5, 100, self_trade=SelfTrade.CANCEL_INCOMING))[-1] == "NEW #2 5@100"


def test_an_order_that_is_being_cancelled_does_not_join_a_call():
    market = Market(reference_price=100, corridor_percent=PERCENT)
    parked = buy(
        2, 5, 110, time_in_force=TimeInForce.AT_AUCTION, self_trade=SelfTrade.CANCEL_RESTING
    )
    market.we(sell(1, 5, 110), *(buy(10 + n, 1, 50) for n in range(STEPS_AT_ONCE)), parked)
    market.we(MassCancel(1, 1, side=Side.BUY))
    assert market.they(buy(1, 5, 110)) == ["CANCELLED #2 5@110"]


def test_an_uncross_leaves_the_cancels_that_are_not_in_its_way_for_later():
    market = Market()
    market.move_to(Phase.CALL)
    market.they(sell(1, 5, 100))
    elsewhere = (buy(10 + n, 1, 50, listing=2) for n in range(2 * STEPS_AT_ONCE))
    market.we(*elsewhere, buy(1, 5, 100), MassCancel(1, 0, all_listings=1))
    assert market.move_to(Phase.CONTINUOUS) == ["CANCELLED #1 5@100"]
