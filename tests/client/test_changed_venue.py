"""What the client remembers of a venue holds after the venue has changed behind a reconnect."""

import asyncio
import contextlib

import pytest

from tests.accounts import as_account, write_venue
from tests.client.venues import Relay
from tests.support import eventually
from tradehall_client import LocalError, connect
from tradehall_client._api.client import listing_names
from tradehall_server.testing import start_venue

BEFORE = """
shards = { east = { id = 1 }, west = { id = 2 } }
instruments = [
    { listing_id = 1, name = "Front", shard = "east" },
    { listing_id = 2, name = "Back", shard = "east" },
    { listing_id = 3, name = "Expired", shard = "east" },
    { listing_id = 4, name = "Moved", shard = "east" },
    { listing_id = 5, name = "Other", shard = "west" },
]
"""
AFTER = """
shards = { east = { id = 1 }, west = { id = 2 } }
instruments = [
    { listing_id = 1, name = "Spot", shard = "east" },
    { listing_id = 2, name = "Front", shard = "east" },
    { listing_id = 4, name = "Moved", shard = "west" },
]
"""


@pytest.fixture(scope="module")
def venues(tmp_path_factory):
    """The east and west shards before the change, and then after it."""
    paths = [
        write_venue(tmp_path_factory.mktemp("venue"), text, ann="may_send_trade = true")
        for text in (BEFORE, AFTER)
    ]
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(start_venue("--venue", path, "--shard", shard))
            for path in paths
            for shard in ("east", "west")
        ]


@pytest.fixture
async def east(venues):
    async with Relay(venues[0].address) as relay:
        yield relay


@pytest.fixture
async def client(east):
    async with connect(east.address, **as_account()) as client:
        yield client
        await client.cancel_all()


async def go_away(relay, client):
    relay.cut(admitting=False)
    await eventually(lambda: not client.connected)


def come_back(relay, venue):
    relay.target_port, relay.admitting = venue.ports["trading"], True


async def test_names_are_looked_up_again_for_waiting_and_later_calls(venues, east, client):
    await go_away(east, client)
    waiting = asyncio.gather(
        client.buy("Front", 1, 5),
        client.buy(1, 2, 5),
        client.report_trade("Front", 7, 5),
        client.buy("Expired", 3, 5),
        client.depth("Front"),
        return_exceptions=True,
    )
    await asyncio.sleep(0)
    come_back(east, venues[2])
    *_, expired, depth = await waiting
    await client.buy("front", 4, 5)

    assert isinstance(expired, LocalError) and depth.listing_id == 2
    orders = await client.open_orders()
    assert sorted((o.listing_id, o.open_quantity) for o in orders) == [(1, 2), (2, 1), (2, 4)]
    assert {each.listing_id: each.net for each in await client.positions()} == {1: 0, 2: 7}


async def test_a_book_follows_its_name_and_forgets_old_trades(venues, east, client):
    front, first, expired = [await client.subscribe(each) for each in ("Front", 1, "Expired")]
    await client.buy(1, 1, 5)
    await client.sell(1, 1, 5)
    assert len(first.trades()) == 1
    await go_away(east, client)
    come_back(east, venues[2])
    await client.barrier()
    assert front.live and first.live
    await client.buy("Front", 9, 5)

    assert (front.depth().listing_id, front.best_bid.quantity) == (2, 9)
    assert (first.best_bid, first.trades()) == (None, [])
    with pytest.raises(LocalError, match="no instrument named 'Expired'"):
        await expired.changed()


@pytest.mark.parametrize("moved", ["Moved", 4])
async def test_a_listing_is_found_on_its_new_shard(venues, east, moved):
    async with (
        Relay(venues[1].address) as west,
        connect(f"{east.address}+{west.address}", **as_account()) as client,
    ):
        book = await client.subscribe(moved)
        west.cut(admitting=False)
        await go_away(east, client)
        async with client.pipeline() as pipeline:
            await pipeline.modify(await pipeline.buy(moved, 1, 5), 6)
            come_back(east, venues[2])
            await client.buy(1, 1, 5)
            come_back(west, venues[3])
        await client.barrier()
        assert (book.depth().listing_id, book.best_bid.quantity) == (4, 6)
        assert await client.cancel_all() == 7


async def test_the_names_that_the_terminal_shows_are_renewed(venues, east, client):
    names = listing_names(client)
    await go_away(east, client)
    come_back(east, venues[2])
    await client.barrier()
    assert names == {1: "Spot", 2: "Front"}


async def test_automatic_ids_avoid_orders_entered_while_away(venues, east, client):
    await go_away(east, client)
    waiting = asyncio.create_task(client.buy(1, 1, 5))
    async with connect(venues[0].address, **as_account()) as visitor:
        taken = [(await visitor.buy(1, 1, 5)).order_id for _ in range(3)]
    come_back(east, venues[0])
    assert (await waiting).order_id > max(taken)
    assert (await client.buy(1, 1, 5)).order_id > max(taken)


async def test_a_venue_that_comes_back_risk_only(tmp_path, east):
    async with (
        start_venue("--venue", write_venue(tmp_path), "--risk-only") as venue,
        connect(east.address, **as_account()) as client,
    ):
        async with connect(venue.address, **as_account()) as earlier:
            order = await earlier.buy(1, 3, 5)
        await go_away(east, client)
        come_back(east, venue)
        assert (await client.cancel(order.order_id)).cancelled_quantity == 3
        assert client.risk_only


async def test_a_name_that_moves_on_a_running_venue_is_followed():
    with start_venue("--venue", "flowers", sandbox=True) as venue:
        async with connect(venue.address) as client:
            await client.buy("Rose", 10, 5)
            venue.change_instrument(1, name="Old", symbol="OLD")
            venue.change_instrument(2, name="Rose")
            await client.barrier()
            await client.buy("Rose", 20, 5)
            venue.change_instrument(2, name="Older", symbol="OLDER")
            venue.add_instrument(9, name="Rose")
            await client.barrier()
            async with client.pipeline() as pipeline:
                await pipeline.buy("Rose", 30, 5)
            orders = await client.open_orders()
    assert [(o.listing_id, o.open_quantity) for o in orders] == [(1, 10), (2, 20), (9, 30)]
