"""Subscribers who are owed more than one pass of the event loop can send."""

import asyncio
from dataclasses import replace
from random import Random

import pytest

from tests.server.gateway.fix.client import limit, now, show
from tests.server.gateway.fix.local import Client
from tests.server.gateway.fix.market_data.test_market_data import entries, request
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import DeleteOrder, Phase
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.gateway.fix.market_data import subscription, updates
from tradehall_server.gateway.fix.requests import publisher

WORK = 300


@pytest.fixture(autouse=True)
def short_passes(monkeypatch):
    monkeypatch.setattr(publisher, "WORK_PER_PASS", WORK)


async def passes(client):
    """The messages of each pass, until nothing is owed."""
    found = [await client.receive()]
    while client.publisher._unfinished:
        await asyncio.sleep(0)
        found.append(await client.receive())
    return found


async def everything(client):
    return [message for messages in await passes(client) for message in messages]


@pytest.mark.parametrize("count", [50, 500])
async def test_an_order_is_encoded_once_and_sent_to_a_few_in_each_pass(monkeypatch, count):
    encoded, encode = [], updates._written
    monkeypatch.setattr(updates, "_written", lambda *each: encoded.append(each) or encode(*each))
    client = Client(venue := open_venue())
    for number in range(count):
        client.send("V", request(1, name=number, depth=100))
    await client.receive()
    LocalClient(venue).ask(buy(1, 1, 10_000))
    assert venue.exchange.effort.steps >= WORK
    sizes = [len(messages) for messages in await passes(client)]
    assert (sum(sizes), len(encoded)) == (count, 1)
    assert max(sizes) <= 1 + WORK // publisher.MESSAGE_WORK


async def test_those_who_join_while_others_wait_get_each_change_once():
    random, venue = Random(1), open_venue()
    client, guest = Client(venue), LocalClient(venue)
    books, trades, first_trades, messages = {}, {}, {}, []
    for name in range(30):
        client.send("V", request(1, name=name, depth=name % 4))
        messages += await client.receive()
        first_trades[str(name)] = venue.exchange.matcher.trades.last_id + 1
        for order_id in range(10 * name + 1, 10 * name + 11):
            terms = order_id, random.randint(1, 9), random.randint(95, 105)
            guest.ask(random.choice([buy(*terms), sell(*terms), DeleteOrder(order_id - 3)]))
        if name % 2:
            await asyncio.sleep(0)
    assert client.publisher._unfinished
    messages += await everything(client)
    for depth in range(4):
        client.send("V", request(1, name=f"last{depth}", mode=0, depth=depth))
    for message in messages + await client.receive():
        book = books.setdefault(message[262], {})
        for entry in entries(message):
            if entry[269] == "2":
                trades.setdefault(message[262], []).extend([entry[278]] if 278 in entry else [])
                continue
            action = entry.get(279, "0")
            assert (book.pop(entry.show(269, 270), None) is None) == (action == "0")
            if action != "2":
                book[entry.show(269, 270)] = entry.show(271, 346)
    end = venue.exchange.matcher.trades.last_id + 1
    for name, first in first_trades.items():
        assert books[name] == books[f"last{int(name) % 4}"]
        assert trades.get(name, []) == [str(trade_id) for trade_id in range(first, end)]


async def test_the_changes_that_wait_are_bounded():
    venue = open_venue()
    limits = replace(venue.config.limits, max_total_output_bytes=2**16)
    venue.config = replace(venue.config, limits=limits)
    busy, guest = Client(venue), LocalClient(venue)
    quiet = Client(venue, beside=busy)
    for listing, client in enumerate([busy, quiet], 1):
        client.send("V", request(listing))
        await client.receive()
    guest.ask(*(buy(price, 1, price) for price in range(1, 300)), buy(300, 1, 1, listing=2))
    assert (len(busy.drops), quiet.drops) == (1, [])
    assert show(await everything(quiet), 35) == ["35=X"]


async def test_few_deep_snapshots_are_read_at_once_and_none_waits_for_its_client():
    venue = open_venue()
    LocalClient(venue).ask(*(buy(price, 1, price) for price in range(1, 400)))
    first = Client(venue)
    clients = [first, *(Client(venue, beside=first) for _ in range(11))]
    for client in clients:
        client.send("V", request(1, mode=0))
        client.backlog.work()
    assert len(venue.exchange.matcher.order_watchers) == subscription.MAX_DEEP_SNAPSHOTS
    for client in reversed(clients):
        assert show(await client.receive(), 268) == ["268=399"]


async def test_trades_positions_and_statuses_wait_their_turn_too():
    client = Client(venue := open_venue())
    for name in range(4):
        client.send("AD", f"568={name}|569=0|263=1")
        client.send("AN", f"710={name}|724=0|263=1|1=me|581=1|715=20260101|60={now()}")
        client.send("g", f"335={name}|263=1")
    client.send("D", limit("a", "sell", 50, 1) + "|111=1|59=1")
    await client.receive()
    charged = sum(client.charges)
    LocalClient(venue).ask(buy(1, 50, 10_000))
    venue.execute(SetVenuePhase(Phase.CLOSED))
    assert sum(client.charges) > charged
    first, *later = await passes(client)
    assert len([message for message in first if message[35] != "8"]) <= WORK // 30
    messages = [message for messages in (first, *later) for message in messages]
    for name in "0123":
        trade_ids = [int(each[527]) for each in messages if each.get(568) == name]
        assert trade_ids == list(range(1, 51))
        assert [each[705] for each in messages if each.get(710) == name][-1] == "50"
        assert [each[340] for each in messages if each.get(335) == name] == ["3"]
    assert sum(client.charges) == charged
