"""What the backup tests of both kinds of journal share."""

import asyncio

from benchmarks.harness.accounts import as_account
from tests.support import eventually, tradehall
from tradehall_client import connect_blocking

# A snapshot, and so a deletion of old history, every few batches.
PRUNING = ("--snapshot-bytes", 4096)


async def back_up_under_load(server, traffic, *arguments):
    """Returns how many of the buyer's orders were acknowledged before the backup began."""
    await eventually(lambda: len(server.events("snapshot saved")) >= 3)
    acknowledged = len(traffic.accounts[0].acknowledged)
    done = await asyncio.to_thread(tradehall, "journal", "backup", *arguments)
    assert done.returncode == 0, done.stderr
    await traffic.flows()
    return acknowledged


def lots_ordered(server):
    """By the buyer, whose orders are for one lot each. It adds one, to prove that it can."""
    with connect_blocking(server.address, **as_account("buyer")) as client:
        (position,) = client.positions()
        lots = position.net + len(client.open_orders())
        assert client.buy(1, 1, 1).open_quantity == 1
        return lots
