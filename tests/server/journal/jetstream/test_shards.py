"""Two shards, each with its own journal, behind one SDK client."""

import signal

import pytest

from tests.accounts import as_account, write_venue
from tests.support import ServerProcess, tradehall
from tradehall_client import Reason, RejectedError, connect

SHARDED = """
instruments = [
    { listing_id = 1, name = "Copper", shard = "metals" },
    { listing_id = 2, name = "Wheat", shard = "grains" },
]
shards = { metals.id = 1, grains.id = 2 }
"""


@pytest.fixture
def venue(tmp_path):
    return write_venue(tmp_path, SHARDED, alice="max_open_orders = 2")


def alice(address):
    return connect(address, **as_account("alice"))


async def test_one_shard_fails_over_while_the_other_trades(cluster, venue):
    with (
        cluster.serve("--venue", venue, "--shard", "metals") as metals,
        cluster.serve("--venue", venue, "--shard", "grains") as grains,
        cluster.serve(
            "--venue", venue, "--shard", "metals", "--lease-ms", 1000, standby=True
        ) as spare,
    ):
        async with alice(f"{metals.address},{spare.address}+{grains.address}") as client:
            copper = await client.sell("Copper", 10, 50)
            metals.stop(signal.SIGKILL)
            await client.sell("Wheat", 10, 7)
            assert (await client.buy("Wheat", 4, 7)).filled_quantity == 4
            assert (await client.buy("Copper", 3, 50)).filled_quantity == 3
            assert (await client.cancel(copper.order_id)).cancelled_quantity == 7
            assert [(o.listing_id, o.open_quantity) for o in await client.open_orders()] == [(2, 6)]
            reports = [report async for report in client.reports(wait_s=0)]
        assert grains.stop() == 0
        verified = tradehall("journal", "verify", cluster.url, "--journal-name", "shard-2")
        assert grains.events("stopped")[0]["state_hash"] in verified.stdout
    assert {(r.listing_id, r.exchange_order_id) for r in reports} == {
        (shard, shard * 10**14 + count) for shard in (1, 2) for count in (1, 2)
    }
    assert {r.trade_id for r in reports if r.is_fill} == {10**14 + 1, 2 * 10**14 + 1}


async def test_listings_limits_and_journals_belong_to_one_shard(venue, tmp_path):
    def flags(shard, folder):
        return ("--venue", venue, "--shard", shard, "--data-dir", tmp_path / folder)

    with (
        ServerProcess(*flags("metals", "m")) as metals,
        ServerProcess(*flags("grains", "g")) as grains,
    ):
        async with alice(metals.address) as client:
            for listing, reason in [(2, Reason.WRONG_SHARD), (3, Reason.UNKNOWN_LISTING)]:
                with pytest.raises(RejectedError) as refusal:
                    await client.buy(listing, 1, 5)
                assert refusal.value.reason == reason
        async with alice(f"{metals.address}+{grains.address}") as client:
            for listing in ("Copper", "Wheat") * 2:
                await client.buy(listing, 1, 5)
            with pytest.raises(RejectedError) as refusal:
                await client.buy("Wheat", 1, 5)
            assert refusal.value.reason == Reason.TOO_MANY_OPEN_ORDERS
            assert await client.cancel_all() == 4
    mixed_up = tradehall("serve", "--port", 0, *flags("grains", "m"))
    assert "the journal is that of shard 1, not 2" in mixed_up.stderr
