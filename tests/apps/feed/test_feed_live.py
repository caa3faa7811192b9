import contextlib
import json
import resource
import signal
import socket
import struct
import subprocess

import pytest

from tests.support import COMMAND, PATIENCE_S, ServerProcess, tradehall, wait_until
from tradehall_client import connect
from tradehall_protocol.feed import FeedTrade, TradeCancellation, encode

FIRST, SECOND = (encode(FeedTrade("ROSE", number, 0, 10, 2.5 * number)) for number in (1, 2))


@pytest.fixture
def record(tmp_path):
    return tmp_path / "recorded.bin"


@contextlib.contextmanager
def reader_of(port, *arguments):
    command = [*COMMAND, "feed", "--json", "--connect", f"127.0.0.1:{port}", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def live_reader(*arguments):
    """The command, and the end of its connection that an exchange would hold."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with reader_of(server.getsockname()[1], *arguments) as process, server.accept()[0] as ours:
            yield process, ours


def ending(process):
    """Its exit status, how many trades its table has, and its stderr."""
    output, errors = process.communicate(timeout=PATIENCE_S)
    return process.returncode, json.loads(output.splitlines()[-1])["ROSE"]["trades"], errors


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_prints_the_table_and_leaves_whole_messages(record, stop):
    with live_reader("--record", record) as (process, connection):
        connection.sendall(FIRST + SECOND[:20])
        assert json.loads(process.stdout.readline())["trade_id"] == 1
        process.send_signal(stop)
        status, trades, errors = ending(process)
    assert (status, trades) == (0, 1)
    assert "truncated" not in errors
    assert record.read_bytes() == FIRST


def test_a_signal_in_a_flood_leaves_the_table_and_the_recording_in_step(record):
    flood = b"".join(encode(FeedTrade("ROSE", number, 0, 1, 1.0)) for number in range(50_000))
    with live_reader("--summary", "--record", record) as (process, connection):
        connection.sendall(flood)
        wait_until(lambda: record.exists() and record.stat().st_size)
        process.terminate()
        status, trades, _ = ending(process)
    assert status == 0
    assert record.read_bytes() == flood[: trades * len(FIRST)]


@pytest.mark.parametrize(
    ("tail", "expected_status", "cause"),
    [
        (b"", 0, "closed the feed"),
        (FIRST[:5], 1, "(5 of its 31 bytes) at byte offset 62"),
        (b"HTTP", 1, "unknown message type 72 at byte offset 62"),
    ],
)
def test_the_exchange_ends_the_feed(record, tail, expected_status, cause):
    with live_reader("--record", record) as (process, connection):
        connection.sendall(FIRST + SECOND + tail)
        connection.close()
        status, trades, errors = ending(process)
    assert (status, trades) == (expected_status, 2)
    assert cause in errors
    assert record.read_bytes() == FIRST + SECOND


def test_a_reset_still_prints_the_table():
    with live_reader() as (process, connection):
        connection.sendall(FIRST)
        process.stdout.readline()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()
        status, trades, errors = ending(process)
    assert (status, trades) == (1, 1)
    assert "the connection is lost" in errors


def test_a_cancellation_reaches_back_as_far_as_the_window():
    cancellations = b"".join(encode(TradeCancellation("ROSE", number)) for number in (1, 2))
    with live_reader("--cancel-window", "1") as (process, connection):
        connection.sendall(FIRST + SECOND + cancellations)
        connection.close()
        _, trades, errors = ending(process)
    assert trades == 1
    assert "unknown trade, ignored: 1" in errors


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_leaves_a_valid_recording(record):
    with live_reader("--record", record) as (process, connection):
        connection.sendall(FIRST)
        process.stdout.readline()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (40, 40))
        connection.sendall(SECOND)
        status, trades, errors = ending(process)
    assert (status, trades) == (1, 1)
    assert "cannot record to" in errors
    assert record.read_bytes() == FIRST


def test_a_failed_connection_spares_an_earlier_recording(record):
    record.write_bytes(FIRST)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        done = tradehall("feed", "--connect", address, "--record", record)
    assert done.returncode == 1
    assert f"cannot connect to {address}: Connection refused" in done.stderr
    assert record.read_bytes() == FIRST


async def test_a_real_exchange_and_its_recording_give_one_table(record):
    with ServerProcess("--venue", "flowers", "--feed-port", 0) as server:
        async with connect(server.address) as client:
            await client.sell("Rose", 100, "55.25")
            with reader_of(server.ports["feed"], "--record", record) as process:
                assert "connected" in process.stderr.readline()
                messages = map(json.loads, process.stdout)
                next(message for message in messages if message["best_ask"] == 55.25)
                await client.buy("Rose", 30, "56")
                next(message for message in messages if message["type"] == "trade")
                process.terminate()
                *_, table = messages
    assert list(table["ROSE"].values()) == [None, 55.25, 55.25, 1, 30, 1657.5]
    assert json.loads(tradehall("feed", record, "--summary", "--json").stdout) == table
