"""All unsent output shares one budget, and the worst backlog pays when it runs out."""

import asyncio
import contextlib
import re
import socket
import ssl
import sys
from pathlib import Path

import pytest

from tests.certificates import make_certificate
from tests.server.web.web_support import WebServer, read_metrics
from tests.support import ServerProcess, wait_until
from tests.wire import Wire, buy
from tradehall_protocol import DeleteOrder, Detail, Subscribe
from tradehall_server.engine.state.commands import Join
from tradehall_server.journal.committer import Committer
from tradehall_server.journal.replay import Replay
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.venue.config.settings import ServerLimits

MIB = 2**20


def rest_orders(wire, count):
    with wire.socket.makefile("rb") as answers:
        for first in range(0, count, 1000):
            wire.send(*(buy(first + n, 1, 100) for n in range(1000)))
            answers.read(1000 * (28 + 78))


def peak_bytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024


@pytest.fixture(params=["plain", "tls"])
def security(request, tmp_path):
    """The server's flags, and the client's context."""
    if request.param == "plain":
        return (), None
    certificate, key = make_certificate(tmp_path)
    tls = ssl.create_default_context(cafile=certificate)
    return ("--tls-cert", certificate, "--tls-key", key), tls


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_follows_the_budget_however_many_subscribers_stall(security):
    flags, tls = security
    with (
        ServerProcess(*flags, "--max-total-output-bytes", 8 * MIB) as server,
        Wire(server.port, tls=tls) as trader,
        contextlib.ExitStack() as stack,
    ):
        for _ in range(40):
            stalled = stack.enter_context(Wire(server.port, tls=tls, narrow=True))
            stalled.ask(Subscribe(1, 1, Detail.ORDERS))
        before = peak_bytes(server)
        with trader.socket.makefile("rb") as answers:
            while len(server.events("dropped")) < 36:
                trader.send(*[buy(1, 1, 100), DeleteOrder(1)] * 1000)
                assert len(answers.read(2000 * (28 + 78))) == 2000 * (28 + 78)
        assert all("the worst" in event["cause"] for event in server.events("dropped"))
        assert peak_bytes(server) - before < 20 * MIB


def test_a_stalled_reader_of_one_long_answer_is_dropped(security):
    flags, tls = security
    with (
        ServerProcess(*flags, "--write-timeout-ms", 300, "--max-output-bytes", MIB) as server,
        Wire(server.port, tls=tls) as trader,
        Wire(server.port, tls=tls, narrow=True) as stalled,
    ):
        rest_orders(trader, 15_000)
        stalled.send(Subscribe(1, 1, Detail.ORDERS))
        [dropped] = wait_until(lambda: server.events("dropped"))
        assert "read nothing" in dropped["cause"]


def test_a_backlog_arrives_whole_and_in_order_after_a_half_close():
    with ServerProcess() as server, Wire(server.port, narrow=True) as wire:
        wire.send(*(buy(number, 1, 100) for number in range(8000)))
        wire.socket.shutdown(socket.SHUT_WR)
        numbers = [frame.sequence_number for frame in iter(wire.next_frame, None)]
        assert numbers == list(range(1, 16_001))


def test_the_http_port_shares_the_budget_and_the_metric():
    with (
        WebServer("--write-timeout-ms", 1000) as server,
        Wire(server.ports["http"], narrow=True) as deaf,
    ):
        deaf.socket.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
        wait_until(lambda: read_metrics(server.url)["tradehall_output_bytes"] > 0)
        wait_until(lambda: server.events("dropped"))
        metrics = read_metrics(server.url)
        assert metrics["tradehall_dropped_clients_total write_timeout"] == 1
        assert metrics["tradehall_output_bytes"] == 0


async def test_output_held_for_a_stalled_journal_counts_and_the_worst_goes_first():
    connections = Connections(ServerLimits(max_connections=3, max_total_output_bytes=MIB))
    committer = Committer(None, Replay(), MIB)  # never run, so nothing becomes durable
    committer.record(Join(), 0)
    peers = [Peer(connections, connections.gateway_admission, committer) for _ in range(3)]
    with contextlib.ExitStack() as stack:
        for peer in peers:
            ours, theirs = socket.socketpair()
            stack.enter_context(theirs)
            await asyncio.get_running_loop().connect_accepted_socket(lambda peer=peer: peer, ours)
            stack.callback(peer.abort)
        for peer, size in zip(peers, (300_000, 600_000, 200_000), strict=True):
            peer.output.write(bytes(size))
        assert [peer.output.is_discarded for peer in peers] == [False, True, False]
        assert 500_000 <= connections.budget.used_bytes < 501_000
    assert connections.budget.used_bytes == 0
    await asyncio.sleep(0)
