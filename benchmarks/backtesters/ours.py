from datetime import timedelta

_SECOND = timedelta(seconds=1)


async def maker(client):
    time = (await client.venue_time()).replace(microsecond=0)
    listing = (await client.instruments())[0].listing_id
    book = await client.subscribe(listing)
    async with client.pipeline() as orders:
        while True:
            time += _SECOND
            await client.sleep_until(time)
            await client.cancel_all()
            bid, ask = book.best_bid, book.best_ask
            if bid and ask and bid.price < ask.price:
                await orders.buy(listing, 1, bid.price)
                await orders.sell(listing, 1, ask.price)
