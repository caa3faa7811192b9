"""Heavy trading, and the book that it leaves, by the venue's own SDK."""

import asyncio
import contextlib
import random
import re
import time
from decimal import Decimal

from tradehall_client import RejectedError, Side

KEY, SECRET = "alice-key", "alice-secret"


async def trade_heavily(venue, rounds=15):
    """It lasts through many of the streams' events. Returns the bids and the asks."""
    dice = random.Random(1)

    async def act(client, order_ids):
        with contextlib.suppress(RejectedError):
            if order_ids and dice.random() < 0.3:
                await client.cancel(order_ids.pop(dice.randrange(len(order_ids))))
            else:
                side, quantity = dice.choice(list(Side)), Decimal(dice.randint(1, 50)) / 1000
                price = 60_000 + dice.randint(-30, 8) * (1 if side == Side.BUY else -1)
                order_ids.append((await client.enter(side, 1, quantity, price)).order_id)

    # An account's orders stay when it leaves.
    venue.add_account("crowd", cancel_on_disconnect=False)
    async with venue.connect("crowd") as client:
        order_ids = []
        for _ in range(rounds):
            await asyncio.gather(*(act(client, order_ids) for _ in range(100)))
            await asyncio.sleep(0.04)
        book = (await client.subscribe(1)).depth()
        sides = [
            floats((each.price, each.quantity) for each in side) for side in (book.bids, book.asks)
        ]
    assert min(map(len, sides)) > 10
    return sides


def floats(levels):
    return {float(price): float(size) for price, size, *_ in levels if float(size)}


async def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.02)


def foreign_hosts(value, venue):
    hosts = set(re.findall(r"(?:http|ws)s?://([^/'\"]+)", repr(value)))
    assert hosts
    return hosts - {venue.binance_url.removeprefix("http://")}
