"""Clients that are slow, greedy or broken, beside one that is not."""

import contextlib
import re
import resource
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import pytest

from tests.certificates import make_certificate
from tests.support import ServerProcess, wait_until
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import (
    DeleteOrder,
    Detail,
    Fault,
    Heartbeat,
    Query,
    Subject,
    Subscribe,
    encode,
)

CHURN = encode(buy(1, 1, 100)) + encode(DeleteOrder(1))
CHURN_ANSWER_BYTES = 2 * (28 + 78)


def assert_served(wire):
    assert brief(wire.ask(sell(1, 1, 900), DeleteOrder(1)))[::2] == ["ok #1", "ok #1"]


def churn(wire, pairs):
    """Pipeline as fast as the socket takes it, reading all the while."""
    with ThreadPoolExecutor(1) as writer:
        sending = writer.submit(wire.socket.sendall, CHURN * pairs)
        awaited = pairs * CHURN_ANSWER_BYTES
        while awaited:
            data = wire.socket.recv(2**16)
            assert data, "the connection was closed"
            awaited -= len(data)
        sending.result()


def test_a_client_that_never_reads_and_garbage_senders_harm_no_one():
    def flood():
        sent = 0
        with Wire(server.port) as wire, contextlib.suppress(ConnectionError):
            while sent < 8_000_000:
                wire.socket.sendall(CHURN * 5000)
                sent += 10_000
        return sent

    def send_garbage(seed):
        with Wire(server.port) as wire, contextlib.suppress(ConnectionError):
            wire.socket.sendall(Random(seed).randbytes(100_000))

    with (
        ServerProcess("--write-timeout-ms", 1000) as server,
        Wire(server.port) as good,
        ThreadPoolExecutor(3) as pool,
    ):
        flooding, garbage = pool.submit(flood), pool.map(send_garbage, range(100))
        while not flooding.done():
            assert_served(good)
        list(garbage)
        assert flooding.result() < 8_000_000, "it was read from without end"
        assert ["read nothing" in event["cause"] for event in server.events("dropped")] == [True]
        assert_served(good)
        with contextlib.suppress(FileNotFoundError):
            status = Path(f"/proc/{server.process.pid}/status").read_text()
            assert int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) < 250 * 1024


@pytest.mark.parametrize("journalled", [False, True])
def test_a_pipelining_client_that_reads_is_never_dropped(tmp_path, journalled):
    journal = ("--data-dir", tmp_path) if journalled else ()
    with ServerProcess("--max-output-bytes", 65536, *journal) as server, Wire(server.port) as wire:
        churn(wire, 60_000)
        assert_served(wire)


@pytest.mark.skipif(sys.platform != "linux", reason="needs to see a socket's send queue")
def test_a_slow_reader_of_long_answers_is_not_dropped_under_tls(tmp_path):
    certificate, key = make_certificate(tmp_path)
    flags = ("--tls-cert", certificate, "--tls-key", key, "--write-timeout-ms", 1000)
    tls, orders = ssl.create_default_context(cafile=certificate), 200_000
    with (
        ServerProcess(*flags) as server,
        Wire(server.port, tls=tls) as wire,
        wire.socket.makefile("rb") as answers,
    ):
        for first in range(0, orders, 1000):
            wire.send(*(buy(first + n, 1, 100) for n in range(1000)))
            answers.read(1000 * (28 + 78))
        wire.send(*[Query(1, Subject.OPEN_ORDERS)] * 2)
        for _ in range(100):
            answers.read(50_000)
            time.sleep(0.02)
        rest = 2 * (orders * 59 + 28) - 100 * 50_000
        assert len(answers.read(rest)) == rest


def test_a_flood_cannot_starve_another_connection():
    with ServerProcess() as server, Wire(server.port) as flooder, Wire(server.port) as good:
        with ThreadPoolExecutor(1) as pool:
            flooding = pool.submit(churn, flooder, 100_000)
            seen = set()
            while not flooding.done():
                seen.add(good.ask(sell(1, 1, 900), DeleteOrder(1))[1].exchange_order_id // 10_000)
            flooding.result()
        # Exchange ids count everyone's orders, so they show how often the good trader got in.
        assert len(seen) >= 5


@pytest.mark.parametrize("port", ["trading", "feed"])
def test_a_subscriber_that_stops_reading_is_dropped_while_trading_goes_on(port):
    with ServerProcess("--feed-port", 0, "--max-output-bytes", 65536) as server:
        with Wire(server.ports[port], narrow=True) as idle, Wire(server.port) as trader:
            idle.send(Subscribe(1, 1, Detail.ORDERS))
            for _ in range(100):
                churn(trader, 2000)
                if server.events("dropped"):
                    break
            assert_served(trader)
        assert ["unread" in event["cause"] for event in server.events("dropped")] == [True]


def test_an_unfinished_frame_times_out_but_an_idle_connection_stays():
    with ServerProcess("--frame-timeout-ms", 100) as server, Wire(server.port) as idle:
        with Wire(server.port) as slow:
            slow.socket.sendall(encode(buy(1, 1, 1))[:30])
            assert [error.fault for error in slow.until_closed()] == [Fault.TIMED_OUT]
        assert_served(idle)


def test_a_connection_past_the_limit_is_told_why():
    with ServerProcess("--max-connections", 1) as server:
        with Wire(server.port) as first:
            assert_served(first)
            with Wire(server.port) as second:
                assert [e.fault for e in second.until_closed()] == [Fault.TOO_MANY_CONNECTIONS]
        wait_until(lambda: server.events("disconnected"))
        with Wire(server.port) as third:
            assert_served(third)


def test_a_connection_past_the_limit_is_told_why_while_the_journal_is_busy(tmp_path):
    with (
        ServerProcess("--max-connections", 1, "--data-dir", tmp_path) as server,
        Wire(server.port) as first,
        ThreadPoolExecutor(1) as pool,
    ):
        assert_served(first)
        flooding = pool.submit(churn, first, 100_000)
        for _ in range(20):
            with Wire(server.port) as second:
                assert [e.fault for e in second.until_closed()] == [Fault.TOO_MANY_CONNECTIONS]
        flooding.result()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_running_out_of_file_descriptors_is_survived(tmp_path):
    flags = ("--data-dir", tmp_path, "--snapshot-bytes", 1024)
    with ServerProcess(*flags) as server, Wire(server.port) as good:
        assert_served(good)
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (40, 40))
        with contextlib.ExitStack() as crowd:
            answered = 0
            for _ in range(60):
                with contextlib.suppress(ConnectionError):
                    wire = crowd.enter_context(Wire(server.port))
                    wire.send(Heartbeat())
                    answered += wire.next_frame() is not None
            assert 0 < answered < 60
            for _ in range(30):
                assert_served(good)
        wait_until(lambda: len(server.events("disconnected")) >= answered)
        with Wire(server.port) as newcomer:
            assert_served(newcomer)


@pytest.mark.skipif(sys.platform != "linux", reason="needs to see a socket's send queue")
def test_a_stop_waits_for_answers_that_only_the_kernel_still_holds():
    with ServerProcess() as server, Wire(server.port) as wire, Wire(server.port) as other:
        wire.socket.sendall(CHURN * 4000 + encode(buy(2, 1, 100, listing=2)))
        wait_until(
            lambda: other.ask(Subscribe(1, 2, Detail.LEVELS), Subscribe(2, 2, Detail.NONE))[0].rows
        )
        server.process.terminate()
        other.until_closed()
        with contextlib.suppress(subprocess.TimeoutExpired):
            server.process.wait(0.5)
        wire.send(Heartbeat())  # which a socket that is closed answers with a reset
        assert len(wire.until_closed()) == 4 * 4000 + 2
        assert server.process.wait() == 0
