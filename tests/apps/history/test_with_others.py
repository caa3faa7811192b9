"""A recording among other traders' orders, in the state machine."""

import random

import pytest

from tests.apps.history.recordings import MESSAGES, ORDERBOOK, lobster, mbo
from tests.server.core.stepped_venue import SteppedVenue
from tradehall_apps.history.dbn import DbnSource
from tradehall_apps.history.lobster import LobsterSource
from tradehall_apps.history.source import InputFile
from tradehall_protocol import Phase, Side
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import OpenRecording, PlayRecording, SetHalted
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.venue.playback.event_queue import EventQueue

BUY, SELL = Side.BUY.value, Side.SELL.value
ME = 1


class Market:
    def __init__(self, path, orderbook=None):
        file, book = InputFile(path, str(path)), orderbook and InputFile(orderbook, "book")
        is_dbn = str(path).endswith(".dbn")
        source = DbnSource(file, False) if is_dbn else LobsterSource(file, book, None, None)
        self.queue = EventQueue(source.batches({source.names[0]: 1}, False))
        self.machine = SteppedVenue.open(Rules(), traders=1).machine
        self.machine.apply(OpenRecording(1), 0)

    @property
    def book(self):
        return self.machine.exchange.books[1]

    def play_to(self, second):
        """Through a snapshot, so that every case shows that nothing is left out of one."""
        self.machine = load_state(dump_state(self.machine))
        while self.queue.next_ns <= second * 10**9:
            events, time_ns = self.queue.take(second * 10**9, 100)
            self.machine.apply(PlayRecording(events), time_ns)

    def enter(self, side, quantity, price, **conditions):
        exchange, terms = self.machine.exchange, OrderTerms()
        terms.listing_id, terms.order_id = 1, 9000 + exchange.last_exchange_id
        terms.side, terms.quantity, terms.price = side, quantity, round(price * 10_000)
        terms.conditions = Conditions() if conditions else None
        for name, value in conditions.items():
            setattr(terms.conditions, name, value)
        exchange.enter(exchange.traders[ME], terms)
        assert not exchange.refusals

    def tape(self):
        """Each trade's resting order, quantity and price."""
        trades = self.machine.exchange.matcher.trades.after(0)
        return [
            (name_of(t.resting.trader_id, t.resting), t.quantity, t.price / 1e4) for t in trades
        ]

    def queue_of(self, side):
        orders = [order for level in self.book.ladder(side).levels() for order in level.orders()]
        return [(name_of(each.position.trader.trader_id, each), each.quantity) for each in orders]


def name_of(trader_id, order):
    return "me" if trader_id == ME else order.order_id


def test_what_is_taken_is_gone_and_later_changes_are_differences():
    market = Market(mbo("A A 1 200 10", "M A 1 300 10", "M A 1 50 10", "M A 1 80 11"))
    market.play_to(1)
    market.enter(BUY, 100, 10)
    for second, queue in ((2, [(1, 200)]), (3, []), (4, [(1, 30)])):
        market.play_to(second)
        assert market.queue_of(SELL) == queue


def test_a_taken_orders_execution_takes_what_is_next_at_that_price_or_better():
    adds = ("1,1,100,100000,-1", "1,2,40,100000,-1", "1,3,100,101000,-1")
    market = Market(lobster(*adds, "4,1,100,100000,-1", "4,2,40,100000,-1"))
    market.play_to(3)
    market.enter(BUY, 70, 10)
    market.play_to(5)
    assert market.tape() == [(1, 70, 10), (1, 30, 10), (2, 40, 10)]
    assert market.queue_of(SELL) == [(3, 100)]


def test_an_execution_first_fills_those_ahead_by_price_and_time():
    market = Market(lobster("1,1,50,100000,1", "1,2,100,100000,1", "4,2,100,100000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10)
    market.play_to(2)
    market.enter(BUY, 11, 10)
    market.enter(BUY, 20, 10.01)
    market.play_to(3)
    assert market.tape() == [("me", 20, 10.01), ("me", 10, 10), (2, 70, 10)]
    assert market.queue_of(BUY) == [(1, 50), ("me", 11)]


def test_an_add_trades_with_the_order_that_it_crosses():
    market = Market(lobster("1,1,50,90000,1", "1,2,100,100000,-1", "2,2,30,100000,-1"))
    market.play_to(1)
    market.enter(BUY, 40, 10.05)
    market.play_to(3)
    assert (market.tape(), market.queue_of(SELL)) == ([("me", 40, 10.05)], [(2, 30)])


def test_hidden_orders_and_icebergs_keep_their_priority():
    market = Market(lobster("1,9,1,90000,1", "1,1,100,100000,1", "4,1,50,100000,1"))
    market.play_to(1)
    market.enter(BUY, 30, 10, peak=10)
    market.enter(BUY, 5, 10, hidden=True)
    market.enter(BUY, 7, 10.01, hidden=True)
    market.play_to(3)
    assert market.tape() == [("me", 7, 10.01), ("me", 10, 10), (1, 33, 10)]


def test_a_hidden_execution_fills_only_better_prices():
    market = Market(lobster("1,1,100,90000,1", "5,0,50,100000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10)
    market.enter(BUY, 20, 10.01)
    market.play_to(2)
    assert market.tape() == [("me", 20, 10.01)]


def test_an_expired_order_never_trades():
    market = Market(lobster("1,1,100,100000,1", "4,1,50,100000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10.01, expires_ns=15 * 10**8)
    market.play_to(2)
    assert (market.tape(), market.queue_of(BUY)) == ([(1, 50, 10)], [(1, 50)])


def test_a_recorded_trade_triggers_a_stop():
    market = Market(lobster("1,1,100,100000,-1", "4,1,50,100000,-1"))
    market.play_to(1)
    market.enter(BUY, 10, 10, stop_price=100_000)
    market.play_to(2)
    assert market.tape() == [(1, 50, 10), (1, 10, 10)]


@pytest.mark.parametrize("by_operator", [False, True])
def test_a_recording_ends_no_halt_but_its_own(by_operator):
    rows = ("1,1,100,90000,1", "7,0,0,-1,-1", "1,2,10,100000,-1", "7,0,0,0,-1", "7,0,0,1,-1")
    market = Market(lobster(*rows, "4,1,30,90000,1"))
    market.play_to(1)
    market.enter(BUY, 10, 10)
    market.machine.apply(SetHalted(1, by_operator), 10**9)
    market.play_to(4)
    assert (market.book.halted, market.tape()) == (True, [])
    market.play_to(6)
    assert market.book.halted == by_operator
    assert market.book.volume == (0 if by_operator else 40)
    assert market.queue_of(BUY)[-1] == (1, 70)


def test_a_crossed_book_is_a_call_that_ends_at_the_recorded_price():
    opening = "T N 0 10 10.5, F N 1 10 10.5, F N 2 10 10.5, C B 1 10 12, C A 2 10 9"
    market = Market(mbo("A B 1 10 12", "A A 2 10 9", opening))
    market.play_to(2)
    market.enter(BUY, 4, 13)
    assert (market.book.phase, market.tape()) == (Phase.CALL, [])
    market.play_to(3)
    assert (market.book.phase, market.tape()) == (Phase.CONTINUOUS, [("me", 4, 10.5), (1, 6, 10.5)])
    assert market.book.shown_orders == 0


@pytest.mark.parametrize("orderbook", [None, ORDERBOOK])
def test_whatever_others_do_the_book_holds_no_more_than_the_recordings(orderbook):
    alone, market = Market(MESSAGES, orderbook), Market(MESSAGES, orderbook)
    chance, start = random.Random(1), market.queue.next_ns // 10**9
    for second in range(start, start + 900, 15):
        alone.play_to(second)
        market.play_to(second)
        bid, ask = market.book.bids.best_price(), market.book.asks.best_price()
        assert not ask or bid < ask
        for side in (BUY, SELL):
            recorded = {name for name, _ in market.queue_of(side)} - {"me"}
            assert recorded <= {name for name, _ in alone.queue_of(side)}
            price = (ask or bid) / 10_000 + chance.randint(-4, 4) / 100
            market.enter(side, chance.randint(1, 300), price)
    assert sum(resting == "me" for resting, _, _ in market.tape()) > 20
