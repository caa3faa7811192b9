from random import Random

import pytest

from tests.server.gateway.fix.client import Received, show
from tests.server.gateway.fix.local import Client
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import DeleteOrder, ReplaceOrder
from tradehall_server.gateway.fix.market_data.requests import MAX_SUBSCRIPTIONS


def request(*symbols, name="m", mode=1, depth=0, types="012"):
    kinds = "".join(f"|269={kind}" for kind in types)
    listed = "".join(f"|55={symbol}" for symbol in symbols)
    return f"262={name}|263={mode}|264={depth}|267={len(types)}{kinds}|146={len(symbols)}{listed}"


def entries(message):
    first = 269 if message[35] == "W" else 279
    starts = [index for index, (tag, _) in enumerate(message.pairs) if tag == first]
    assert len(starts) == int(message[268])
    ends = [*starts[1:], -1]
    return [Received(message.pairs[start:end]) for start, end in zip(starts, ends, strict=False)]


def rows(message):
    return show(entries(message), 279, 269, 270, 271, 346)


def test_a_snapshot_and_then_one_message_for_each_order(fix, wire, listing, bust):
    wire.ask(buy(1, 5, 10_000, listing), buy(2, 2, 10_000, listing), sell(3, 4, 20_000, listing))
    (snapshot,) = fix.ask("V", request(listing))
    assert snapshot.show(35, 262, 55) == f"35=W 262=m 55={listing}"
    assert rows(snapshot) == ["269=0 270=1.00 271=7 346=2", "269=1 270=2.00 271=4 346=1"]
    wire.ask(buy(4, 6, 20_000, listing))
    (update,) = fix.drain()
    assert rows(update) == [
        "279=0 269=2 270=2.00 271=4",
        "279=2 269=1 270=2.00",
        "279=0 269=0 270=2.00 271=2 346=1",
    ]
    (last,) = fix.ask("V", request(listing, name="once", mode=0, types="2"))
    assert rows(last) == ["269=2 270=2.00"]
    bust(update[278])
    assert show(fix.drain(), 279, 269, 278) == [f"279=2 269=2 278={update[278]}"]
    assert fix.ask("V", request(listing, mode=2)) == []
    wire.ask(DeleteOrder(1))
    assert fix.drain() == []


@pytest.mark.parametrize("depth", [0, 1, 3])
def test_the_increments_add_up_to_a_later_snapshot(fix, wire, listing, depth):
    random = Random(depth)

    def trade(order_id):
        terms = random.randint(1, 9), random.randint(95, 105)
        earlier = random.randrange(order_id)
        new = random.choice([buy, sell])(order_id, *terms, listing)
        return random.choice([new, new, DeleteOrder(earlier), ReplaceOrder(earlier, *terms)])

    def levels(snapshot):
        return {entry.show(269, 270): entry.show(271, 346) for entry in entries(snapshot)}

    wire.ask(*map(trade, range(1, 50)))
    book = levels(*fix.ask("V", request(listing, depth=depth, types="01")))
    wire.ask(*map(trade, range(50, 400)))
    *updates, later = fix.ask("V", request(listing, name="n", mode=0, depth=depth, types="01"))
    for entry in (entry for update in updates for entry in entries(update)):
        assert (book.pop(entry.show(269, 270), None) is None) == (entry[279] == "0")
        if entry[279] != "2":
            book[entry.show(269, 270)] = entry.show(271, 346)
        assert len(book) <= 2 * (depth or 11)
    assert len(updates) > 50
    assert book == levels(later)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (request(1, "Rose"), " 281=0"),
        (request(), " 281=0"),
        (request(1, name="taken"), " 281=1"),
        (request(*range(MAX_SUBSCRIPTIONS)), " 281=2"),
        (request(1, depth=101), " 281=5"),
        (request(1) + "|266=N", " 281=7"),
        (request(1, types="05"), " 281=8"),
        (request(1, mode=2), ""),
    ],
    ids=range(8),
)
def test_a_request_that_cannot_be_served_is_refused_whole(fix, listing, fields, reason):
    assert show(fix.ask("V", request(listing, name="taken")), 35, 268) == ["35=W 268=0"]
    assert show(fix.ask("V", fields), 35, 281) == [f"35=Y{reason}"]


async def test_the_matcher_is_watched_only_while_someone_subscribes():
    client = Client(venue := open_venue())
    client.send("V", request(1))
    await client.receive()
    LocalClient(venue).ask(buy(1, 1, 10_000, listing=1), buy(2, 1, 20_000, listing=2))
    client.send("V", request(1, mode=2))
    assert show(await client.receive(), 270) == ["270=1.00"]
    assert (venue.exchange.matcher.watchers, sum(client.charges)) == ([], 0)
