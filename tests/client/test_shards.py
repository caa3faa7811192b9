import pytest

from tests.accounts import as_account, write_venue
from tests.client.venues import Relay, closed_port, waiting_reports
from tradehall_client import DisconnectedError, Reason, RejectedError, connect
from tradehall_server.testing import start_venue

VENUE = """
shards = { east = { id = 1 }, west = { id = 2 } }
instruments = [
    { listing_id = 1, name = "Rose", shard = "east" },
    { listing_id = 2, name = "Tulip", shard = "west" },
]
"""


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    path = write_venue(tmp_path_factory.mktemp("shards"), VENUE)
    with (
        start_venue("--venue", path, "--shard", "east") as east,
        start_venue("--venue", path, "--shard", "west") as west,
    ):
        yield east.address, west.address


async def test_requests_go_to_their_listings_shard(shards):
    with closed_port() as standby:
        async with connect(f"{shards[0]}+{standby},{shards[1]}") as client:
            async with client.pipeline() as pipeline:
                for name in ("Rose", "Tulip"):
                    await pipeline.modify(await pipeline.buy(name, 1, 5), 3)
            assert [each.name for each in await client.instruments()] == ["Rose", "Tulip"]
            assert [each.open_buy for each in await client.positions()] == [3, 3]
            assert (await client.subscribe("Tulip")).best_bid.quantity == 3
            assert await client.cancel_all() == 6
            assert len(await waiting_reports(client)) == 6


async def test_an_order_from_an_earlier_run_is_found(shards):
    async with connect(shards[1], **as_account()) as client:
        order = await client.buy("Tulip", 4, 5)
    async with connect("+".join(shards), **as_account()) as client:
        assert (await client.buy("Rose", 1, 5)).order_id > order.order_id
        assert (await client.cancel(order.order_id)).cancelled_quantity == 4
        await client.cancel_all()


async def test_what_no_shard_has_is_refused_with_the_reason(shards):
    async with connect("+".join(shards)) as both, connect(shards[0]) as east:
        for call, reason in [
            (both.buy(3, 1, 5), Reason.UNKNOWN_LISTING),
            (both.cancel(9), Reason.UNKNOWN_ORDER_ID),
            (east.buy(2, 1, 5), Reason.WRONG_SHARD),
        ]:
            with pytest.raises(RejectedError) as raised:
                await call
            assert raised.value.reason == reason


async def test_losing_one_shard_ends_the_client(shards):
    async with Relay(shards[1]) as west, connect(f"{shards[0]}+{west.address}") as client:
        west.cut()
        with pytest.raises(DisconnectedError, match=west.address):
            await anext(client.reports())
        with pytest.raises(DisconnectedError):
            await client.buy("Rose", 1, 5)
