"""A sweep that many subscribers hear is kept once, and copied as each socket takes it."""

import contextlib
from random import Random

import pytest

from tests.server.core.traffic import random_request
from tests.support import ServerProcess
from tests.wire import LocalClient, Wire, buy, open_venue, sell
from tradehall_protocol import Detail, LevelUpdate, Side, Subscribe, feed
from tradehall_server.engine.market_data import audience

UPDATE_BYTES = 16 + LevelUpdate.SIZE


def subscribed(venue, listings):
    client = LocalClient(venue)
    for listing in listings:
        venue.depth.subscribe(client.answers, listing, Detail.LEVELS)
    return client


@pytest.mark.parametrize("subscribers", [200, 2000])
def test_the_memory_of_a_sweep_does_not_grow_with_its_audience(subscribers):
    venue, postponed = open_venue(), []
    trader = LocalClient(venue)
    trader.ask(*(sell(n, 1, 100) for n in range(500)))
    for _ in range(subscribers):
        subscribed(venue, [1]).outbox.deliver_postponed = postponed.append
    venue.flush()
    venue.submit(trader.trader, buy(500, 500, 100))
    assert [each.size for each in postponed] == [1000 * UPDATE_BYTES] * subscribers
    memory = sum(each.hold() for each in postponed)
    assert memory < 2 * 1000 * UPDATE_BYTES + 300 * subscribers
    assert sum(each.release() for each in postponed) == memory


@pytest.mark.skipif(not audience.__file__.endswith(".py"), reason="compiled constants are fixed")
def test_postponing_changes_no_byte(monkeypatch):
    """Among them are subscribers that trade, follow two listings, or await a long answer."""

    def heard():
        random, venue, streams = Random(7), open_venue(), []
        venue.clock.read = lambda: 1
        maker = LocalClient(venue)
        maker.ask(*(buy(10_000 + n, 1, 1) for n in range(1100)))
        clients = [subscribed(venue, random.choice([[1], [1, 2]])) for _ in range(6)]
        for client in clients:
            streams.append(bytearray())
            client.outbox.deliver = streams[-1].extend
        venue.depth.subscribe(clients[-1].answers, 1, Detail.ORDERS)
        for turn in range(20):
            for _ in range(40):
                venue.submit(random.choice(clients[:2]).trader, random_request(random), False)
            if turn == 10:
                clients[-1].answers.proceed()
            venue.flush()
        assert clients[-1].answers.unfinished is None
        return streams

    expected = heard()
    monkeypatch.setattr(audience, "FRAMES_PER_TURN", 10)
    monkeypatch.setattr(audience, "_POSTPONED_RUN", 3)
    assert heard() == expected


@pytest.mark.parametrize("is_journalled", [False, True])
def test_a_sweep_drops_no_reader_though_its_copies_would_pass_the_budget(is_journalled, tmp_path):
    orders, readers = 1500, 120
    flags = ("--data-dir", tmp_path) if is_journalled else ()
    with (
        ServerProcess("--max-total-output-bytes", 12 * 2**20, "--feed-port", 0, *flags) as server,
        Wire(server.port) as trader,
        contextlib.ExitStack() as stack,
    ):
        trader.ask(*(sell(n, 1, 100) for n in range(orders)))
        wires = [stack.enter_context(Wire(server.port)) for _ in range(readers)]
        feeds = [stack.enter_context(Wire(server.ports["feed"])) for _ in range(readers)]
        for wire in wires:
            wire.ask(Subscribe(1, 1, Detail.LEVELS))
        trader.send(buy(orders, orders, 100))
        for wire in wires[1:]:
            with wire.socket.makefile("rb") as stream:
                assert len(stream.read(2 * orders * UPDATE_BYTES)) == 2 * orders * UPDATE_BYTES
        assert wires[0].receive(2 * orders)[-1] == LevelUpdate(1, 2 * orders, 100, 0, 0, Side.SELL)
        with feeds[-1].socket.makefile("rb") as stream:
            messages = list(feed.FeedDecoder().feed(stream.read(23 + 31 * orders)))
        assert [trade.trade_id for trade in messages[1:]] == list(range(1, orders + 1))
        assert server.events("dropped") == []
