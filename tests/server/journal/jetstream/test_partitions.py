"""Real network partitions under load, with default settings. `pytest -s` prints each pause."""

import asyncio
from typing import NamedTuple

import pytest

from benchmarks.harness.traffic import Traffic
from tests.server.journal.jetstream.network import (
    HOSTS,
    NODES,
    Network,
    NetworkedCluster,
    can_make_namespaces,
)
from tests.support import PATIENCE_S
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.jetstream.addresses import parse_addresses
from tradehall_server.journal.jetstream.connection import NatsConnection
from tradehall_server.journal.jetstream.layout import Layout

pytestmark = pytest.mark.skipif(
    not can_make_namespaces(), reason="needs iproute2, and the privilege to make network namespaces"
)


class Partition(NamedTuple):
    """Hosts go by their roles: the stream's `leader`, a `follower` and the `third` node."""

    these: str
    cut_from: str
    node_order: str  # as both servers try them
    survivor: str


PARTITIONS = {
    "primary-from-all": Partition(
        "primary", "leader follower third standby client", "leader follower third", "standby"
    ),
    "primary-from-nats": Partition(
        "primary", "leader follower third", "leader follower third", "standby"
    ),
    "leader-from-all": Partition(
        "leader", "follower third primary standby client", "leader follower third", "primary"
    ),
    # The next node that the primary tries is the one that is cut off.
    "leader-from-nodes": Partition("leader", "follower third", "follower leader third", "primary"),
    "shared-node-from-nodes": Partition(
        "follower", "leader third", "follower third leader", "primary"
    ),
    # The standby goes on hearing the primary, through the node that both use.
    "primary-and-shared-node-from-nodes": Partition(
        "primary follower", "leader third", "follower third leader", "standby"
    ),
    "primary-and-leader-from-nodes": Partition(
        "primary leader", "follower third", "leader follower third", "standby"
    ),
}


@pytest.fixture
def network():
    with Network() as network:
        yield network


@pytest.fixture
def cluster(network):
    with NetworkedCluster(network) as cluster:
        yield cluster


@pytest.fixture
async def hosts(cluster, name):
    """Makes the journal, and then turns roles into hosts."""
    connection = NatsConnection(parse_addresses(cluster.url))
    await connection.retry(Layout(name).find_or_create, PATIENCE_S)
    await connection.aclose()
    leader = (await cluster.leader_of(name)).name
    follower, third = (node for node in NODES if node != leader)
    by_role = {host: host for host in HOSTS}
    by_role |= {"leader": leader, "follower": follower, "third": third}
    return lambda roles: [by_role[role] for role in roles.split()]


@pytest.mark.parametrize("title", PARTITIONS)
async def test_one_server_trades_on_and_nothing_is_lost_or_doubled(
    title, network, cluster, hosts, name, venue, new_store
):
    partition = PARTITIONS[title]
    common = (hosts(partition.node_order), "--journal-name", name, "--venue", venue)
    with (
        cluster.serve_on("primary", *common) as primary,
        cluster.serve_on("standby", *common) as standby,
    ):
        async with Traffic(primary, standby) as traffic:
            await traffic.flows()
            network.cut(hosts(partition.these), hosts(partition.cut_from))
            await traffic.flows()
            network.heal()
            await traffic.flows()
            assert await traffic.finish() == (traffic.acknowledged, 0, 0)
        print(f"\n{title}: trading paused for {traffic.longest_pause_s:.1f} s")
        if partition.survivor == "standby":
            assert await asyncio.to_thread(primary.process.wait, PATIENCE_S) == 1
            assert "tradehall: fenced" in primary.log()
        else:
            assert not standby.events("leading")
            assert standby.stop() == 0
        survivor = standby if partition.survivor == "standby" else primary
        assert survivor.stop() == 0
        (stopped,) = survivor.events("stopped")
    audit = Audit()
    await audit.run(new_store())
    assert (audit.number, state_hash(audit.machine)) == (stopped["batch"], stopped["state_hash"])
