"""The market maker as it is often first written. docs/how-to/test-a-client.md finds its fault."""

import asyncio
from decimal import Decimal

from market_maker import SIZE, wanted_quotes
from tradehall_client import Client, Side

PATIENCE_S = 0.25


async def enter_quote(client: Client, side: Side, listing: int | str, price: Decimal) -> None:
    try:
        async with asyncio.timeout(PATIENCE_S):
            await client.enter(side, listing, SIZE, price)
    except TimeoutError:
        await client.enter(side, listing, SIZE, price)  # No answer, so try again.


async def make_market(client: Client, listing: int | str) -> None:
    book = await client.subscribe(listing)
    quoted: dict[Side, Decimal] = {}
    while True:
        await book.changed()
        position = sum(each.net for each in await client.positions())
        if (quotes := wanted_quotes(book.last_price, position)) != quoted:
            await client.cancel_all(listing)
            for side, price in quotes.items():
                await enter_quote(client, side, listing, price)
            quoted = quotes
