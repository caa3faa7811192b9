"""The feed port, and subscriptions on the trading port."""

from itertools import pairwise
from random import Random

from tests.server.core.traffic import random_request
from tests.support import ServerProcess
from tests.wire import LocalClient, Wire, buy, open_venue, sell
from tradehall_protocol import (
    BookSnapshot,
    Decoder,
    DeleteOrder,
    Detail,
    Done,
    LevelUpdate,
    OrderUpdate,
    PublicBust,
    PublicTrade,
    Reason,
    ReplaceOrder,
    Side,
    Subscribe,
    TradingStatus,
    feed,
)
from tradehall_server.engine.market_data.ticker import Ticker
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.state.commands import Bust, SetHalted


def read_feed(wire, count):
    decoder, messages = feed.FeedDecoder(), []
    while len(messages) < count:
        messages += decoder.feed(wire.socket.recv(4096))
    return [
        " ".join(map(str, m[:3] if isinstance(m, feed.BestBidAsk) else m[3:])) for m in messages
    ]


def test_the_feed_gives_current_quotes_and_then_only_changes_and_trades():
    with ServerProcess("--venue", "flowers", "--feed-port", 0) as server, Wire(server.port) as wire:
        wire.ask(buy(1, 10, 550000))
        with Wire(server.ports["feed"]) as subscriber:
            assert read_feed(subscriber, 5)[:2] == ["ROSE 55.0 nan", "LAVNDR nan nan"]
            wire.ask(buy(2, 10, 540000), ReplaceOrder(1, 10, 551000), sell(3, 30, 530000))
            wire.ask(DeleteOrder(3))
            assert read_feed(subscriber, 5) == [
                *("ROSE 55.1 nan", "10 55.1", "10 54.0", "ROSE nan 53.0", "ROSE nan nan")
            ]


def test_a_bust_reaches_the_feed_and_subscribers_but_not_a_client_of_types_1_to_8():
    venue, heard = open_venue(), bytearray()
    venue.exchange.matcher.watchers.append(
        Ticker(Outbox(venue.machine.pending_output, heard.extend))
    )
    trader, subscriber = LocalClient(venue), LocalClient(venue)
    trader.outbox.knows_busts = False
    trader.ask(buy(1, 5, 100), sell(2, 5, 100))
    venue.depth.subscribe(subscriber.answers, 1, Detail.LEVELS)
    venue.execute(Bust(1))
    venue.execute(SetHalted(1, True))
    assert subscriber.ask()[1:] == [PublicBust(1, 1, 1, 0), TradingStatus(1, 2, 1)]
    assert list(feed.FeedDecoder().feed(bytes(heard)))[-1] == feed.TradeCancellation("1", 1)
    assert trader.ask() == []


def test_a_snapshot_and_its_updates_share_one_sequence():
    with ServerProcess() as server, Wire(server.port) as wire, Wire(server.port) as subscriber:
        wire.ask(buy(1, 5, 100), buy(2, 3, 100))
        assert subscriber.ask(Subscribe(9, 1, Detail.LEVELS), Subscribe(8, 1, 1)) == [
            BookSnapshot(1, 0, 1, 0, Detail.LEVELS, 0),
            LevelUpdate(1, 0, 100, 8, 2, Side.BUY),
            Done(9, 0),
            Done(8, Reason.INVALID_SUBJECT),
        ]
        wire.ask(sell(3, 5, 100))
        assert subscriber.ask(Subscribe(7, 1, Detail.NONE)) == [
            PublicTrade(1, 1, 100, 5, 1, Side.SELL),
            LevelUpdate(1, 2, 100, 3, 1, Side.BUY),
            Done(7, 0),
        ]
        wire.ask(DeleteOrder(2))
        assert subscriber.ask() == []


def test_a_subscriber_that_joins_at_any_moment_ends_with_the_true_book():
    random, venue = Random(5), open_venue()
    traders, subscribers = [LocalClient(venue), LocalClient(venue)], []
    for step in range(600):
        if step % 50 == 0:
            subscribers.append(LocalClient(venue))
            venue.depth.subscribe(subscribers[-1].answers, 1, Detail.ORDERS)
        random.choice(traders).ask(random_request(random))
    true = {
        order.exchange_id: (order.price, order.quantity)
        for client in traders
        for order in client.trader.orders.values()
        if order.position.book.listing_id == 1
    }
    assert true
    for subscriber in subscribers:
        snapshot, *messages = subscriber.ask()
        updates = messages[snapshot.rows :]
        assert [message.sequence for message in updates] == list(range(1, len(updates) + 1))
        changes = (m for m in messages if isinstance(m, OrderUpdate))
        latest = {m.exchange_order_id: (m.price, m.quantity) for m in changes}
        assert {key: value for key, value in latest.items() if value[1]} == true
        venue.depth.forget(subscriber.outbox)
    assert venue.exchange.matcher.watchers == [], "market data costs something with no subscriber"


def test_subscribers_of_every_kind_hear_what_they_would_if_each_request_were_flushed():
    """The subscribers that trade, or follow two listings, leave the shared frames in mid-run."""

    def heard(flush_each):
        random, venue, streams = Random(11), open_venue(), []
        venue.clock.read = lambda: 1
        traders = [LocalClient(venue), LocalClient(venue)]
        for step in range(30):
            client = (
                traders[step] if step < 2 else LocalClient(venue, random.choice(["big", "little"]))
            )
            client.outbox.version = random.randrange(2)
            client.outbox.frame_count = random.choice([0, 250, 2**16 - 300, 2**32 - 200])
            streams.append(bytearray())
            client.outbox.deliver = streams[-1].extend
            for listing in random.choice([(1,), (1,), (1, 2)]):
                detail = random.choice([Detail.LEVELS, Detail.ORDERS])
                venue.depth.subscribe(client.answers, listing, detail)
            venue.flush()
            for _ in range(30):
                venue.submit(random.choice(traders).trader, random_request(random), flush_each)
            venue.flush()
        return streams

    streams = heard(flush_each=False)
    assert streams == heard(flush_each=True)
    for stream in streams:
        frames = list(Decoder().feed(bytes(stream)))
        numbers = [frame.sequence_number for frame in frames]
        assert {(b - a) % 2**32 for a, b in pairwise(numbers)} == {1}
        updates = [m for *_, m in frames if getattr(m, "sequence", 0) and m.listing_id == 1]
        assert [update.sequence for update in updates] == list(range(1, len(updates) + 1))
