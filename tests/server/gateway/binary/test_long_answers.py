"""A long answer takes many turns, and is still exact as of the moment that it was asked for."""

from random import Random

import pytest

from tests.server.gateway.test_turns import ask_many
from tests.support import ServerProcess, tradehall
from tests.wire import LocalClient, Wire, brief, buy, open_venue, order, sell
from tradehall_protocol import (
    BookSnapshot,
    Decoder,
    DeleteOrder,
    Detail,
    Done,
    Heartbeat,
    MassCancel,
    ModifyOrderQuantity,
    OrderResponse,
    OrderUpdate,
    Query,
    ReplaceOrder,
    Side,
    Subject,
    Subscribe,
)
from tradehall_server.engine.output.answers import ROWS_PER_TURN
from tradehall_server.engine.output.long_rows import BookLevelRows, BookOrderRows, OpenOrderRows
from tradehall_server.engine.output.outbox import Outbox


def random_change(random, span):
    side, order_id, quantity = (
        random.choice(list(Side)),
        random.randrange(900),
        random.randint(1, 9),
    )
    away = random.randint(-1, span)
    price = 1000 - away if side == Side.BUY else 1001 + away
    terms = random.choice([{}, {}, {}, {"peak": 2}, {"hidden": 1}])
    entering = order(side, order_id, quantity, price, **terms)
    changes = [
        DeleteOrder(order_id),
        ModifyOrderQuantity(order_id, quantity),
        ReplaceOrder(order_id, quantity, price),
    ]
    return random.choice([entering, entering, entering, *changes])


@pytest.mark.parametrize("span", [3, 600])
@pytest.mark.parametrize(
    "rows_of",
    [
        lambda exchange, client: BookOrderRows(exchange.books[1], exchange.matcher.last_stamp),
        lambda exchange, client: BookLevelRows(exchange.books[1]),
        lambda exchange, client: OpenOrderRows(
            client.trader, exchange.last_exchange_id, True, client.outbox
        ),
    ],
    ids=["orders", "levels", "open orders"],
)
def test_rows_written_slowly_amid_trading_are_those_written_at_once(rows_of, span):
    random, venue = Random(span), open_venue()
    client = LocalClient(venue)
    for _ in range(3):
        client.ask(*(random_change(random, span) for _ in range(2000)))
        at_once, slowly = rows_of(venue.exchange, client), rows_of(venue.exchange, client)
        written = [Outbox(venue.machine.pending_output, lambda data: None) for _ in range(2)]
        count = at_once.left
        at_once.write(written[0], 10**6)
        expected, got = written[0].take(), b""
        venue.exchange.matcher.order_watchers.append(slowly)
        while slowly.left:
            client.ask(*(random_change(random, span) for _ in range(random.randrange(30))))
            slowly.write(written[1], random.randrange(8))
            got += written[1].take()
        venue.exchange.matcher.order_watchers.remove(slowly)
        rows = [[frame.message for frame in Decoder().feed(data)] for data in (expected, got)]
        assert rows[0] == rows[1] and len(rows[0]) == count > 3


def test_what_happens_during_a_snapshot_follows_it_with_no_gap():
    count = 20 * ROWS_PER_TURN
    with ServerProcess() as server, Wire(server.port) as maker, Wire(server.port) as subscriber:
        ask_many(maker, [buy(n, 1, 1000 + n % 50) for n in range(count)])
        subscriber.send(Subscribe(1, 1, Detail.ORDERS), Heartbeat(1))
        first = subscriber.next_frame()
        maker.ask(DeleteOrder(0), sell(0, 1, 2000))
        frames = [first, *(subscriber.next_frame() for _ in range(count + 4))]
    assert [frame.sequence_number for frame in frames] == list(range(1, count + 6))
    snapshot, *rows = (frame.message for frame in frames[: count + 1])
    assert snapshot == BookSnapshot(1, 0, count, 0, Detail.ORDERS, 0)
    assert sorted(row.exchange_order_id for row in rows) == list(range(1, count + 1))
    after = [frame.message for frame in frames[count + 1 :] if frame.message != Heartbeat(1)]
    assert after == [
        Done(1, 0),
        OrderUpdate(1, 1, 1000, 0, 1, Side.BUY),
        OrderUpdate(1, 2, 2000, 1, count + 1, Side.SELL),
    ]


def test_a_long_mass_cancel_is_reported_whole_before_the_next_answer(tmp_path):
    count = 10_000
    flags = ("--data-dir", tmp_path, "--max-output-bytes", 2**16)
    with ServerProcess(*flags) as server, Wire(server.port) as hog, Wire(server.port) as taker:
        ask_many(hog, [buy(n, 1, 100) for n in range(count)])
        hog.send(MassCancel(7, 1), Query(8, Subject.OPEN_ORDERS))
        assert hog.receive(1) == [OrderResponse(7, 0)]
        assert brief(taker.ask(sell(1, 5, 100))) == ["ok #1", "NEW #1 5@100"]
        *reports, done = hog.receive(count + 1)
        assert (sorted(report.order_id for report in reports), done) == (
            list(range(count)),
            Done(8, 0),
        )
        server.stop()
        assert (
            server.events("stopped")[0]["state_hash"]
            in tradehall("journal", "verify", tmp_path).stdout
        )
