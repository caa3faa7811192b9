"""What ends a connection's turn, and what does not."""

import asyncio
import contextlib
import dataclasses
import functools
import itertools
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.accounts import write_venue
from tests.support import PATIENCE_S, ServerProcess, freeze
from tests.wire import LocalClient, Wire, buy, open_venue, sell
from tradehall_protocol import (
    Done,
    Heartbeat,
    MassCancel,
    OpenOrderRow,
    OrderType,
    PositionRow,
    Query,
    SelfTrade,
    Side,
    Subject,
    TimeInForce,
    encode,
)
from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.engine.state.commands import Requests
from tradehall_server.gateway.connection import Connection
from tradehall_server.network.peer import Connections

DEEP_BOOK = [sell(n, 1, 1000 + n) for n in range(STEPS_PER_TURN + 1)]
MORE_THAN_ALL = len(DEEP_BOOK) + 1
FAILING_FILL_OR_KILL = buy(2**40, MORE_THAN_ALL, 100_000, time_in_force=TimeInForce.FILL_OR_KILL)


def ask_many(wire, messages):
    with ThreadPoolExecutor(1) as writer:
        writer.submit(wire.send, *messages)
        wire.receive(2 * len(messages))


@contextlib.contextmanager
def arriving_together(server):
    freeze(server.process)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize(
    "costly",
    [
        FAILING_FILL_OR_KILL,
        dataclasses.replace(FAILING_FILL_OR_KILL, self_trade=SelfTrade.CANCEL_RESTING),
        buy(2**40, 1_000_000, 0, order_type=OrderType.MARKET),
        MassCancel(1, 1, 0, Side.BUY),
    ],
    ids=["fill or kill", "with self-trade prevention", "notional of a market order", "mass cancel"],
)
def test_requests_that_walk_a_deep_book_take_a_turn_each(tmp_path, costly):
    venue = write_venue(tmp_path, "any_listing = true\nlimits.max_order_notional = 100_000")
    with ServerProcess("--venue", venue) as server, Wire(server.port) as wire:
        ask_many(wire, DEEP_BOOK)
        wire.send(*[costly] * 5, Heartbeat(1))
        frames = iter(wire.next_frame, None)
        answers = itertools.takewhile(lambda frame: frame.message != Heartbeat(1), frames)
        # The requests of one turn share their time.
        assert len({frame.timestamp_ns for frame in answers}) == 5


def test_a_replay_applies_every_request_however_costly():
    client = LocalClient(open_venue())
    client.ask(*DEEP_BOOK)
    frames = encode(FAILING_FILL_OR_KILL) * 3
    client.venue.machine.apply(Requests(client.trader.trader_id, False, 1, False, frames), 0)
    assert client.venue.exchange.last_exchange_id == len(DEEP_BOOK) + 3


def test_no_fill_falls_between_positions_and_the_open_orders_asked_with_them():
    with ServerProcess() as server, Wire(server.port) as maker, Wire(server.port) as taker:
        maker.ask(sell(1, 1000, 100))
        taker.ask()
        with arriving_together(server):
            maker.send(Query(1, Subject.POSITIONS), Query(2, Subject.OPEN_ORDERS))
            taker.send(*[buy(1, 1, 100), Query(1, Subject.OPEN_ORDERS)] * 5)
        rows = {type(row): row for row in iter(lambda: maker.receive(1)[0], Done(2, 0))}
        assert rows[PositionRow].open_sell == rows[OpenOrderRow].leaves_quantity


async def test_an_error_in_a_later_turn_ends_the_connection():
    class Faulty(Connection):
        def consume(self, data):
            self.has_more = True
            return data.index(b"x") + 1

    loop = asyncio.get_running_loop()
    venue = open_venue()
    accept = functools.partial(Faulty, venue, Connections(venue.config.limits))
    async with await loop.create_server(accept, "127.0.0.1", 0) as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        with contextlib.closing(writer):
            writer.write(b"x")
            assert await asyncio.wait_for(reader.read(), PATIENCE_S) == b""
