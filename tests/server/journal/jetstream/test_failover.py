"""Failures under load, on three NATS nodes and with default settings."""

import asyncio
import signal

import pytest

from benchmarks.harness.cluster import Cluster
from benchmarks.harness.traffic import Traffic
from tests.support import PATIENCE_S, eventually, freeze
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.jetstream_settings import LEASE_MS

# Snapshots are taken all along, and the whole history stays to check the servers against.
FLAGS = ("--keep-history", "--snapshot-bytes", 50_000)


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def primary(cluster, serve):
    cluster.restart_stopped_nodes()
    return serve(*FLAGS)


@pytest.fixture
def standby(primary, serve):
    return serve(*FLAGS, standby=True)


async def assert_nothing_lost_or_doubled(traffic):
    await traffic.flows()
    assert await traffic.finish() == (traffic.acknowledged, 0, 0)


async def assert_states_agree(store, *servers):
    """Each state that a server logged is what a replay from the first batch gives."""
    logged = [
        (event["batch"], event["state_hash"])
        for server in servers
        for event in server.events("recovered") + server.events("stopped")
    ]
    audit = Audit()
    replayed = {0: state_hash(audit.machine)}
    async for entry in store.history():
        audit.take(entry)
        if audit.number in dict(logged):
            replayed[audit.number] = state_hash(audit.machine)
    assert audit.first_batch == 1
    assert len(logged) >= 3
    assert [(batch, replayed[batch]) for batch, _ in logged] == logged


def assert_roles_held_and_hand_over(primary, standby):
    assert standby.process.poll() is None and not standby.events("leading")
    assert primary.stop() == 0
    standby.wait_until_serving()
    assert (
        standby.events("recovered")[0]["state_hash"] == primary.events("stopped")[0]["state_hash"]
    )


async def test_primary_killed(primary, standby, new_store):
    assert primary.events("journal opened")[0]["replicas"] == 3
    async with Traffic(primary, standby) as traffic:
        await traffic.flows(1000)
        primary.stop(signal.SIGKILL)
        await assert_nothing_lost_or_doubled(traffic)
    assert standby.stop() == 0
    await assert_states_agree(new_store(), primary, standby)


async def test_primary_paused_and_resumed_amid_its_requests(primary, standby, new_store):
    async with Traffic(primary, standby) as traffic:
        await traffic.flows(1000)
        freeze(primary.process)
        # It wakes before the SDK has given it up, so anything that it said would be believed.
        await eventually(lambda: standby.events("leading"))
        primary.process.send_signal(signal.SIGCONT)
        await assert_nothing_lost_or_doubled(traffic)
    assert primary.process.wait(PATIENCE_S) == 1
    assert "tradehall: fenced: another server has taken over" in primary.log()
    assert standby.stop() == 0
    await assert_states_agree(new_store(), primary, standby)


async def test_a_host_goes_silent_with_the_primary_and_a_replica(
    cluster, name, primary, standby, new_store
):
    leader = await cluster.leader_of(name)
    replica = next(node for node in reversed(cluster.nodes) if node is not leader)
    async with Traffic(primary, standby) as traffic:
        await traffic.flows(1000)
        freeze(replica.process)
        try:
            primary.stop(signal.SIGKILL)
            await assert_nothing_lost_or_doubled(traffic)
        finally:
            replica.process.send_signal(signal.SIGCONT)
    assert standby.stop() == 0
    await assert_states_agree(new_store(), primary, standby)


async def test_stream_leader_killed(cluster, name, primary, standby, new_store):
    async with Traffic(primary, standby) as traffic:
        await traffic.flows(1000)
        (await cluster.leader_of(name)).stop()
        await assert_nothing_lost_or_doubled(traffic)
    assert_roles_held_and_hand_over(primary, standby)
    await assert_states_agree(new_store(), primary, standby)


async def test_no_acknowledgement_without_a_quorum(cluster, name, primary, standby, new_store):
    async with Traffic(primary, standby) as traffic:
        await traffic.flows(1000)
        leader = await cluster.leader_of(name)
        for node in cluster.nodes:
            if node is not leader:
                node.stop()
        # It may have warned at its start too, while the cluster was still electing.
        warnings = len(primary.events("journal unavailable"))
        await eventually(lambda: len(primary.events("journal unavailable")) > warnings)
        before = traffic.acknowledged
        await asyncio.sleep(1.5 * LEASE_MS / 1000)  # what is tested is that nothing happens
        assert traffic.acknowledged == before
        cluster.restart_stopped_nodes()
        await assert_nothing_lost_or_doubled(traffic)
    assert_roles_held_and_hand_over(primary, standby)
    await assert_states_agree(new_store(), primary, standby)
