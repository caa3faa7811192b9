"""Who leads, with servers as processes on a single NATS server."""

import asyncio
import signal

import psutil
import pytest

from benchmarks.harness.traffic import Traffic
from tests.server.web.web_support import fetch, read_metrics
from tests.support import PATIENCE_S, ServerProcess, eventually, freeze, tradehall, wait_until
from tradehall_client import DisconnectedError, connect_blocking

SHORT_LEASE = ("--lease-ms", 500)


async def test_a_clean_stop_hands_over_without_waiting_for_the_lease(serve):
    primary = serve()
    standby = serve("--lease-ms", 3_600_000, standby=True)
    assert primary.events("journal opened")[0]["replicas"] == 1
    with pytest.raises(DisconnectedError, match="refused"):
        connect_blocking(standby.address)
    async with Traffic(primary, standby) as traffic:
        await traffic.flows()
        primary.process.terminate()
        await eventually(lambda: standby.events("serving"))
        await traffic.flows()
        assert await traffic.finish() == (traffic.acknowledged, 0, 0)
    assert primary.process.wait(PATIENCE_S) == 0


async def test_a_second_primary_is_refused_but_a_restart_after_a_crash_is_not(cluster, name, serve):
    primary = serve("--snapshot-bytes", 1024)
    second = tradehall("serve", "--port", 0, "--journal", cluster.url, "--journal-name", name)
    assert second.returncode == 1
    assert f"another server is the primary of the journal {name}; add --standby" in second.stderr
    async with Traffic(primary) as traffic:
        await traffic.flows()
        await eventually(lambda: len(primary.events("snapshot saved")) >= 2)
        primary.stop(signal.SIGKILL)
        serve("--port", primary.port, *SHORT_LEASE)
        await traffic.flows()
        assert await traffic.finish() == (traffic.acknowledged, 0, 0)


def test_an_idle_primary_learns_that_it_is_fenced(serve):
    primary = serve()
    standby = serve(*SHORT_LEASE, standby=True)
    freeze(primary.process)
    standby.wait_until_serving()
    assert primary.stop(signal.SIGCONT) == 1
    assert "fenced" in primary.log().splitlines()[-1]
    assert standby.stop() == 0


def test_the_lease_renewer_is_replaced_if_it_dies_and_never_outlives_its_server(
    cluster, name, venue, serve
):
    primary = serve()
    server = psutil.Process(primary.process.pid)
    (first,) = server.children()
    first.kill()
    (second,) = wait_until(lambda: [child for child in server.children() if child != first])
    wait_until(second.net_connections)
    flags = ("--journal", cluster.url, "--journal-name", name, "--venue", venue, "--rejoin")
    with ServerProcess(*flags, *SHORT_LEASE, wait=False) as standby:
        wait_until(lambda: standby.events("standing by"))  # so it has heard a renewal
        primary.stop(signal.SIGKILL)
        standby.wait_until_serving()
    wait_until(lambda: has_ended(second))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


async def health_becomes(server, status, role):
    url = f"http://127.0.0.1:{server.ports['http']}/healthz"
    await asyncio.to_thread(wait_until, lambda: fetch(url)[::2] == (status, {"role": role}))


async def test_a_primary_is_unhealthy_while_jetstream_is_full(cluster, name, serve):
    primary = serve("--http-port", 0)
    url = f"http://127.0.0.1:{primary.ports['http']}"
    async with Traffic(primary) as traffic, cluster.jetstream() as jetstream:
        await traffic.flows()
        stream = await jetstream.stream_info(f"TRADEHALL_{name}")
        await jetstream.update_stream(stream.config, max_bytes=stream.state.bytes + 2**18)
        await health_becomes(primary, 503, "stalled")
        metrics = await asyncio.to_thread(read_metrics, url)
        stream = await jetstream.stream_info(f"TRADEHALL_{name}")
        assert metrics["tradehall_journal_bytes"] == stream.state.bytes
        await jetstream.update_stream(stream.config, max_bytes=-1)
        await health_becomes(primary, 200, "primary")
        assert await traffic.finish() == (traffic.acknowledged, 0, 0)


async def test_an_idle_primary_is_unhealthy_while_nats_is_silent(cluster, serve):
    primary = serve("--http-port", 0)
    freeze(cluster.nodes[0].process)
    try:
        await health_becomes(primary, 503, "stalled")
    finally:
        cluster.nodes[0].process.send_signal(signal.SIGCONT)
    await health_becomes(primary, 200, "primary")


def test_a_standby_stops_cleanly_and_leaves_the_primary_be(serve):
    primary = serve()
    assert serve(standby=True).stop() == 0
    with connect_blocking(primary.address) as client:
        assert client.buy(1, 5, 10).open_quantity == 5


def test_verify_and_export_read_from_nats(cluster, name, serve, tmp_path):
    primary = serve()
    with connect_blocking(primary.address) as client:
        client.buy(1, 5, 10)
        client.sell(1, 5, 10)
    assert primary.stop() == 0
    verified = tradehall("journal", "verify", cluster.url, "--journal-name", name)
    assert primary.events("stopped")[0]["state_hash"] in verified.stdout
    exported = tradehall(
        "journal", "export", "--journal", cluster.url, "--journal-name", name, "--out", tmp_path
    )
    assert "1 trades in" in exported.stdout
