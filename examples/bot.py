from tradehall_client import Client


async def maker(client: Client, listing: str = "TULIP", size: int = 10) -> None:
    """Each second, join the best bid and the best offer."""
    book = await client.subscribe(listing)
    while True:
        await client.cancel_all()
        if (bid := book.best_bid) and (ask := book.best_ask):
            await client.buy(listing, size, bid.price)
            await client.sell(listing, size, ask.price)
        await client.sleep(1)
