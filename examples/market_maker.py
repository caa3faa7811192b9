"""A small market maker: python examples/market_maker.py Rose --connect 127.0.0.1:7001"""

import argparse
import asyncio
import contextlib
from decimal import Decimal

from tradehall_client import (
    Client,
    OutcomeUnknownError,
    RejectedError,
    Side,
    TimeInForce,
    TradehallError,
    connect,
)

SIZE = 10
MAX_POSITION = 30
HALF_SPREAD = Decimal("0.05")
OPENING_PRICE = Decimal("50.00")


def wanted_quotes(last_price: Decimal | None, position: int) -> dict[Side, Decimal]:
    """A bid and an ask around the last trade, less any that could pass the position limit."""
    centre = last_price or OPENING_PRICE
    quotes = {}
    if position + SIZE <= MAX_POSITION:
        quotes[Side.BUY] = centre - HALF_SPREAD
    if position - SIZE >= -MAX_POSITION:
        quotes[Side.SELL] = centre + HALF_SPREAD
    return quotes


async def requote(client: Client, listing_id: int, last_price: Decimal | None) -> None:
    """Bring the open orders into line with the wanted quotes."""
    # Orders first: if one fills between the two answers, the position includes it.
    orders = [order for order in await client.open_orders() if order.listing_id == listing_id]
    position = sum(each.net for each in await client.positions() if each.listing_id == listing_id)
    quotes = wanted_quotes(last_price, position)
    for order in orders:
        if quotes.get(order.side) == order.price:
            del quotes[order.side]
        elif (await client.cancel(order.order_id)).cancelled_quantity < order.open_quantity:
            return  # It has traded since, so the position is out of date.
    for side, price in quotes.items():
        with contextlib.suppress(RejectedError):
            await client.enter(side, listing_id, SIZE, price, time_in_force=TimeInForce.POST_ONLY)


async def make_market(client: Client, listing: int | str) -> None:
    """Quote one listing until cancelled."""
    book = await client.subscribe(listing)
    while True:
        await book.changed()
        if book.live and not book.halted:
            # A trade or a reconnect causes these. Both change the book, which brings a new try.
            with contextlib.suppress(RejectedError, OutcomeUnknownError):
                await requote(client, book.depth(0).listing_id, book.last_price)


async def main(address: str, listing: str) -> None:
    async with connect(address) as client:
        await make_market(client, listing)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A small market maker.")
    parser.add_argument("listing", help="an id, name or symbol")
    parser.add_argument("--connect", default="127.0.0.1:7001", metavar="HOST:PORT")
    arguments = parser.parse_args()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(main(arguments.connect, arguments.listing))
    except TradehallError as error:
        raise SystemExit(error) from None
