"""A call that is cancelled before its bytes have left changes nothing."""

import asyncio

import pytest

from tests.client.venues import Relay
from tests.support import eventually
from tradehall_client import Detail, connect

# Compiled, on Python 3.12 and later, these rest on how build_support rewrites mypyc's throw().
pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning")

CALLS = {
    "buy": lambda client, listing: client.buy(listing, 1, 5),
    "cancel": lambda client, listing: client.cancel(1),
    "modify": lambda client, listing: client.modify(1, 2),
    "replace": lambda client, listing: client.replace(1, 2, 4),
    "report_trade": lambda client, listing: client.report_trade(listing, 1, 5),
    "cancel_all": lambda client, listing: client.cancel_all(),
    "subscribe": lambda client, listing: client.subscribe(listing, Detail.ORDERS),
    "unsubscribe": lambda client, listing: client.unsubscribe(listing),
}


@pytest.mark.parametrize("name", CALLS)
async def test_a_call_that_times_out_at_once(client, listing, name):
    await client.buy(listing, 3, 5)
    book = await client.subscribe(listing)
    before = await client.open_orders(), await client.positions()
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0):
            await CALLS[name](client, listing)
    assert (await client.open_orders(), await client.positions()) == before
    assert book.live


async def test_a_pipeline_call_that_waits_for_room(open_venue, account, listing):
    async with (
        Relay(open_venue.address) as relay,
        connect(relay.address, **account, max_in_flight=2) as client,
    ):
        relay.cut(admitting=False)
        await eventually(lambda: not client.connected)
        async with client.pipeline() as pipeline:
            returned = [await pipeline.buy(listing, 1, 5) for _ in range(2)]
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(pipeline.buy(listing, 1, 5), 0.01)
            relay.admitting = True
        assert sorted(order.order_id for order in await client.open_orders()) == returned
