"""A recording in a state machine, with one other trader."""

from tests.server.core.stepped_venue import SteppedVenue
from tradehall_apps.history.opening import open_recording
from tradehall_apps.history.source import InputFile
from tradehall_protocol import Side
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import OpenRecording, PlayRecording
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.venue.playback.event_queue import EventQueue

BUY, SELL = Side.BUY.value, Side.SELL.value
ME = 1


class Market:
    def __init__(self, path, orderbook=None):
        file, book = InputFile(path, str(path)), orderbook and InputFile(orderbook, "book")
        source = open_recording(file, book)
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
