"""The market maker, against a real venue: pytest examples/test_market_maker.py"""

import asyncio
from decimal import Decimal

from market_maker import make_market
from tradehall_client import MARKET, Book, connect
from tradehall_server.testing import start_venue


async def quotes_become(book: Book, *prices: str) -> None:
    """Wait until the book holds just these prices, bids first."""
    async with asyncio.timeout(10):
        while True:
            depth = book.depth()
            if [level.price for level in depth.bids + depth.asks] == list(map(Decimal, prices)):
                return
            await book.changed()


async def trade_against_the_bot(address: str) -> None:
    async with connect(address) as maker, connect(address) as customer:
        bot = asyncio.create_task(make_market(maker, "Rose"))
        book = await customer.subscribe("Rose")
        for bid, ask in [("49.95", "50.05"), ("50.00", "50.10"), ("50.05", "50.15")]:
            await quotes_become(book, bid, ask)
            bought = await customer.buy("Rose", 10, MARKET)
            assert bought.filled_value == 10 * Decimal(ask)

        # The bot is now short by its limit, so it only bids.
        await quotes_become(book, "50.10")
        assert [position.net for position in await maker.positions()] == [-30]
        bot.cancel()


def test_it_follows_the_price_and_stops_selling_at_its_limit() -> None:
    with start_venue("--venue", "flowers") as venue:
        asyncio.run(trade_against_the_bot(venue.address))
