"""Bots for the tests, in a module that another process can import."""

import asyncio
import contextlib
import random
from decimal import Decimal

from tradehall_client import RejectedError


async def maker(client, size=10, every_s=20, listing="TULIP"):
    book = await client.subscribe(listing)
    while True:
        await client.cancel_all()
        if (bid := book.best_bid) and (ask := book.best_ask):
            await client.buy(listing, size, bid.price)
            await client.sell(listing, size, ask.price)
        await client.sleep(every_s)


async def noise(client):
    """It leans on all that could differ between runs: `random`, sets of tasks and of views."""
    book = await client.subscribe(1, levels=1, interval_s=1)
    await client.sleep(random.random())
    while True:
        prices = [50 + Decimal(random.randint(-5, 5)) / 100 for _ in range(2)]
        orders = [client.buy(1, 2, prices[0]), client.sell(1, 2, prices[1])]
        done, _ = await asyncio.wait([asyncio.create_task(order) for order in orders])
        with contextlib.suppress(RejectedError):
            await client.cancel(done.pop().result().order_id)
        await book.changed()
