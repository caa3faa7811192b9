import asyncio
import contextlib
import random

import pytest

from tests.client.venues import Relay, scripted
from tests.support import eventually
from tradehall_client import (
    MARKET,
    Detail,
    Level,
    LocalError,
    Reason,
    RejectedError,
    SelfTrade,
    Side,
    TimeInForce,
    connect,
)
from tradehall_protocol import (
    BookSnapshot,
    Done,
    LevelUpdate,
    PublicBust,
    PublicTrade,
    TradingStatus,
)


async def random_request(chance, pipeline, listing, ids):
    quantity, price, order_id = chance.randint(1, 20), chance.randint(95, 105), chance.choice(ids)
    match chance.choice(["enter"] * 4 + ["cancel", "modify", "replace"]):
        case "enter":
            order_id = await pipeline.enter(
                chance.choice(list(Side)),
                listing,
                quantity,
                MARKET if chance.random() < 0.03 else price,
                time_in_force=chance.choices(list(TimeInForce), [9, 1, 1, 4, 1, 1])[0],
                peak=chance.choices([None, 0, 3], [8, 1, 1])[0],
                self_trade=chance.choice(list(SelfTrade)),
            )
            ids[:] = [*ids[-15:], order_id]
        case "cancel":
            await pipeline.cancel(order_id)
        case "modify":
            await pipeline.modify(order_id, quantity)
        case "replace":
            await pipeline.replace(order_id, quantity, price)


@pytest.mark.parametrize("seed", range(3))
async def test_local_books_equal_a_fresh_snapshot(open_venue, client, other, listing, seed):
    chance, ids = random.Random(seed), {client: [0], other: [0]}
    async with contextlib.AsyncExitStack() as stack:
        by_level, by_order, judge = [
            await stack.enter_async_context(connect(open_venue.address)) for _ in range(3)
        ]
        levels = await by_level.subscribe(listing)
        orders = await by_order.subscribe(listing, Detail.ORDERS)
        for _ in range(40):
            trader = chance.choice([client, other])
            async with trader.pipeline(on_rejected=lambda error: None) as pipeline:
                for _ in range(chance.randint(1, 40)):
                    await random_request(chance, pipeline, listing, ids[trader])
            await by_level.barrier()
            await by_order.barrier()
            assert levels.depth() == orders.depth() == await judge.depth(listing)
            fresh = await judge.subscribe(listing, Detail.ORDERS)
            assert [orders.orders(side) for side in Side] == [fresh.orders(side) for side in Side]
            await judge.unsubscribe(listing)
        assert len(levels.trades()) > 20 and levels.trades() == orders.trades()


async def test_a_book_catches_up_after_a_reconnect(open_venue, account, other, listing):
    async with Relay(open_venue.address) as relay, connect(relay.address, **account) as client:
        await other.buy(listing, 1, 4)
        book = await client.subscribe(listing)
        relay.cut(admitting=False)
        await eventually(lambda: not book.live)
        await other.replace(1, 7, 5)
        relay.admitting = True
        while not book.live:
            await book.changed()
        assert book.depth().bids == [Level(5, 7, 1)]
        await other.sell(listing, 2, 5)
        await book.changed()
        await client.barrier()
        assert (book.best_bid, book.best_ask, book.last_price) == (Level(5, 5, 1), None, 5)


def snapshot(request, *updates):
    return [BookSnapshot(1, 0, 0, 0, request.detail, 0), Done(request.request_id, 0), *updates]


async def test_a_skipped_sequence_number_brings_a_new_snapshot():
    answers = [
        [LevelUpdate(1, 2, 10_000, 66, 1, Side.BUY), LevelUpdate(1, 3, 20_000, 66, 1, Side.BUY)],
        [LevelUpdate(1, 1, 30_000, 5, 1, Side.BUY)],
    ]
    async with (
        scripted(lambda request: snapshot(request, *answers.pop(0))) as address,
        connect(address) as client,
    ):
        assert (await client.subscribe(1)).depth().bids == [Level(3, 5, 1)]


async def test_busts_and_halts():
    updates = [
        PublicTrade(1, 1, 10_000, 5, 71, Side.BUY),
        PublicTrade(1, 2, 20_000, 5, 72, Side.BUY),
        PublicBust(1, 3, 72, 10_000),
        TradingStatus(1, 4, 1),
    ]
    async with (
        scripted(lambda request: snapshot(request, *updates)) as address,
        connect(address) as client,
    ):
        book = await client.subscribe(1)
        assert [trade.trade_id for trade in book.trades()] == [71]
        assert (book.last_price, book.halted) == (1, True)


async def test_a_subscription_that_is_refused_replaced_or_ended(flowers):
    async with connect(flowers.address) as client:
        with pytest.raises(RejectedError) as raised:
            await client.subscribe(77)
        assert raised.value.reason == Reason.UNKNOWN_LISTING
        levels = await client.subscribe("Lotus")
        with pytest.raises(LocalError, match="only levels"):
            levels.orders(Side.BUY)
        orders = await client.subscribe("Lotus", Detail.ORDERS)
        with pytest.raises(LocalError, match="replaced"):
            await levels.changed()
        await client.depth("Lotus")
        await client.buy("Lotus", 10, 5)
        assert (len(orders.orders(Side.BUY)), levels.best_bid) == (1, None)
        await client.unsubscribe("Lotus")
        with pytest.raises(LocalError, match="ended"):
            await orders.changed()


async def test_each_book_of_a_listing_wakes_for_itself(client, listing):
    books = [await client.subscribe(listing) for _ in range(2)]
    for quantity in (1, 2):
        await client.buy(listing, 1, 5)
        for book in books:
            await asyncio.wait_for(book.changed(), 10)
            assert book.best_bid.quantity == quantity
    await client.subscribe(listing)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(books[0].changed(), 0.01)


async def test_a_conflated_book_has_the_best_levels_and_lives_beside_a_full_one(
    client, other, listing
):
    for price in (1, 2, 3):
        await other.buy(listing, 5, price)
    best, full = await client.subscribe(listing, levels=2), await client.subscribe(listing)
    assert best.depth() == full.depth(2)
    await other.sell(listing, 6, 2)
    while best.last_price != 2:
        await best.changed()
    assert best.depth().bids == [Level(2, 4, 1), Level(1, 5, 1)]
    with pytest.raises(LocalError, match="not told of trades"):
        best.trades()
    top = await client.subscribe(listing, levels=1, interval_s=0.001)
    assert (best.live, full.live, top.depth()) == (False, True, full.depth(1))
    await client.unsubscribe(listing)
    assert (full.live, top.live) == (False, False)


async def test_a_conflated_book_is_not_mistaken_for_the_whole_depth(client, listing):
    await client.subscribe(listing, levels=1, interval_s=60)
    for price in (1, 2):
        await client.buy(listing, 5, price)
    assert len((await client.depth(listing)).bids) == 2


@pytest.mark.parametrize(
    "terms",
    [{"levels": 0}, {"levels": 101}, {"interval_s": 0}, {"interval_s": "1"}, {"interval_s": 61}],
)
async def test_conflation_out_of_bounds_is_refused(client, listing, terms):
    with pytest.raises(LocalError, match="must be from"):
        await client.subscribe(listing, **terms)
