"""The conflated view of a book."""

import itertools
import resource
from random import Random

import pytest

from benchmarks.harness.subscribers import levels_of
from tests.server.core.traffic import random_request
from tests.support import ServerProcess
from tests.wire import LocalClient, Wire, buy, open_venue, sell
from tradehall_protocol import (
    ConflatedBook,
    ConflatedLevel,
    DeleteOrder,
    Done,
    ModifyOrderQuantity,
    Phase,
    Reason,
    Side,
    SubscribeConflated,
)
from tradehall_server.engine.state.commands import Bust, SetHalted, SetPhase, SetVenuePhase


class Viewer:
    """A subscriber in this process, on a clock that the test moves."""

    def __init__(self, venue, levels, byte_order="big"):
        self.client, self.conflation = LocalClient(venue, byte_order), venue.conflation
        self.is_behind, self.now_s = False, 0
        request = SubscribeConflated(1, 1, levels, 1000)
        self.conflation.subscribe(self.client.outbox, lambda: self.is_behind, request, 0)
        self.first = self.client.ask()

    def after(self, seconds=1):
        self.now_s += seconds
        self.conflation.publish(self.now_s, self.now_s)
        return self.client.ask()


def rows_of(view):
    return [(row.side, row.price, row.quantity, row.orders) for row in view[1:]]


def next_view(wire):
    frame = wire.next_frame()
    return frame.timestamp_ns, [frame.message, *wire.receive(frame.message.rows)]


async def test_a_view_has_the_latest_state_and_comes_only_when_it_is_due_and_is_news():
    venue = open_venue()
    trader = LocalClient(venue)
    trader.ask(buy(1, 5, 100), buy(2, 5, 100), buy(3, 1, 99), sell(4, 50, 105, peak=2))
    viewer = Viewer(venue, 1, "little")
    assert viewer.first == [
        ConflatedBook(1, 0, 2),
        ConflatedLevel(100, 10, 2, Side.BUY),
        ConflatedLevel(105, 2, 1, Side.SELL),
    ]
    trader.ask(sell(5, 6, 100), DeleteOrder(4))
    assert viewer.after(0.5) == []
    assert viewer.after(0.5) == [ConflatedBook(1, 1, 1, 100), ConflatedLevel(100, 4, 1, Side.BUY)]
    trader.ask(DeleteOrder(3), buy(6, 9, 101, hidden=1), buy(7, 1, 102), DeleteOrder(7))
    assert viewer.after() == []


async def test_a_view_tells_of_busts_halts_and_phases():
    venue = open_venue()
    trader, viewer = LocalClient(venue), Viewer(venue, 5)
    for phase in (Phase.CLOSED, Phase.CONTINUOUS):  # before the listing has a book
        venue.execute(SetVenuePhase(phase, ()))
        assert viewer.after()[0].phase == phase
    trader.ask(buy(1, 5, 100), sell(2, 5, 100))
    assert viewer.after() == [ConflatedBook(1, 3, 0, last_price=100)]
    venue.execute(Bust(1))
    assert viewer.after() == [ConflatedBook(1, 4, 0, last_price=0)]
    venue.execute(SetPhase((1,), Phase.CALL))
    trader.ask(buy(3, 5, 100), sell(4, 3, 100), sell(5, 1, 100, hidden=1))
    assert viewer.after()[0] == ConflatedBook(1, 5, 2, 0, 0, Phase.CALL, 0, 100, 3, 2)
    venue.execute(SetHalted(1, True))
    assert viewer.after()[0].halted == 1


async def test_every_view_is_the_true_book_and_the_last_subscriber_leaves_nothing_behind():
    random, venue = Random(3), open_venue()
    traders, viewer = [LocalClient(venue), LocalClient(venue)], Viewer(venue, 3)
    latest = viewer.first
    for _ in range(400):
        random.choice(traders).ask(*(random_request(random) for _ in range(3)))
        latest = viewer.after() or latest
        assert rows_of(latest) == levels_of(venue.exchange.listings.find(1), 3)
    assert latest[0].sequence > 50
    venue.conflation.forget(viewer.client.outbox)
    assert venue.exchange.matcher.watchers == []


@pytest.fixture(scope="module")
def server():
    with ServerProcess("--venue", "flowers") as server:
        yield server


@pytest.mark.parametrize(
    ("listing", "levels", "interval_ms", "reason"),
    [
        (1, 101, 100, Reason.TOO_MANY_LEVELS),
        (1, 100, 0, Reason.INVALID_INTERVAL),
        (1, 100, 60_001, Reason.INVALID_INTERVAL),
        (2**64 - 1, 1, 1, Reason.UNKNOWN_LISTING),
    ],
)
def test_refusals(server, listing, levels, interval_ms, reason):
    with Wire(server.port) as wire:
        assert wire.ask(SubscribeConflated(7, listing, levels, interval_ms)) == [Done(7, reason)]


def test_views_are_an_interval_apart_and_end_with_the_latest_state(server):
    with Wire(server.port) as trader, Wire(server.port) as wire:
        assert wire.ask(SubscribeConflated(7, 2, 1, 20)) == [ConflatedBook(2, 0, 0), Done(7, 0)]
        times_ns = []
        for order_id in range(1, 6):
            trader.ask(buy(order_id, 10, 10_000, 2))
            time_ns, view = next_view(wire)
            times_ns.append(time_ns)
            assert rows_of(view) == [(Side.BUY, 10_000, 10 * order_id, order_id)]
        assert min(b - a for a, b in itertools.pairwise(times_ns)) >= 20_000_000
        assert wire.ask(SubscribeConflated(8, 2, 0, 0)) == [Done(8, 0)]


def test_a_subscriber_that_does_not_read_is_skipped_and_then_gets_the_latest_state():
    with (
        ServerProcess("--max-buy", 10**9) as server,
        Wire(server.port) as trader,
        Wire(server.port) as prompt,
        Wire(server.port, narrow=True) as slow,
    ):
        trader.ask(*(buy(price, 1000, price) for price in range(1, 101)))
        slow.ask(SubscribeConflated(1, 1, 100, 1))
        prompt.ask(SubscribeConflated(1, 1, 1, 1))
        for quantity in range(200, 0, -1):
            trader.ask(ModifyOrderQuantity(100, quantity))
            next_view(prompt)
        while (view := next_view(slow)[1])[1].quantity != 1:
            pass
        assert view[0].sequence < 50


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_no_view_shows_what_the_journal_did_not_take(tmp_path):
    with (
        ServerProcess("--data-dir", tmp_path) as server,
        Wire(server.port) as trader,
        Wire(server.port) as wire,
    ):
        wire.ask(SubscribeConflated(1, 1, 1, 1))
        trader.ask(buy(1, 1, 90))
        assert rows_of(next_view(wire)[1]) == [(Side.BUY, 90, 1, 1)]
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, 1))
        trader.send(buy(2, 1, 91))
        assert wire.until_closed() == []
