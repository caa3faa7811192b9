"""Through real sockets on loopback, with and without a journal."""

import contextlib
import json
import os
import select
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import peers
from benchmarks.flows import Flow
from benchmarks.harness.cluster import Cluster
from benchmarks.harness.processes import ServerProcess, tradehall
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_protocol import DeleteOrder, NewOrder, Side, encode

OUT_OF_THE_WAY = ("--max-buy", 10**15, "--max-sell", 10**15)
ECHO_SERVER = """
import asyncio, uvloop
class Echo(asyncio.Protocol):
    def connection_made(self, transport): self.write = transport.write
    def data_received(self, data): self.write(data)
async def main():
    server = await asyncio.get_running_loop().create_server(Echo, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()
uvloop.run(main())
"""
_ONE_AT_A_TIME = (encode(NewOrder(1, 1, 10, 550_000, Side.BUY)), encode(DeleteOrder(1)))
_ANSWER_BYTES = 28 + 78


def pipelined(flow: Flow, runs: int, folder: Path | None) -> None:
    script = peers.write_script(flow)
    with _venues(folder) as venues:
        seconds = median_of_turns(
            runs,
            liquibook=lambda: peers.time_liquibook_s(flow, script),
            **{name: lambda v=v: send_flow_s(v.port, flow) for name, v in venues.items()},
        )
    heading(f"Over TCP, one pipelining client, {flow.name}")
    count, liquibook_s, plain_s = len(script), seconds.pop("liquibook"), seconds.pop("no journal")
    line("liquibook in process", rate(count, liquibook_s))
    line("no journal", rate(count, plain_s), f"{liquibook_s / plain_s:.2f} x liquibook")
    for name, taken_s in seconds.items():
        line(name, rate(count, taken_s), f"{plain_s / taken_s:.0%} of the rate without")


def many_connections(runs: int) -> None:
    least_shares = []

    def load(connections: int) -> float:
        flags = ("--connections", connections, "--duration", 3, "--json", "--no-check")
        done = tradehall("load", "--connect", server.address, *flags, check=True)
        result = json.loads(done.stdout)
        least_shares.append(result["least_share"])
        return result["messages_per_second"]

    with ServerProcess(*OUT_OF_THE_WAY) as server:
        rates = median_of_turns(runs, one=lambda: load(1), many=lambda: load(1000))
    heading("tradehall load, closed loop")
    line("1 connection", rate(rates["one"]))
    share = f"the worst served had {min(least_shares):.2f} of an even share"
    line("1,000 connections", rate(rates["many"]), f"{rates['many'] / rates['one']:.0%}", share)


def round_trips(runs: int, folder: Path | None) -> None:
    with _echo_server() as (echo, echo_port), _venues(folder) as venues:
        ports = {"bare uvloop echo": echo_port} | {name: v.port for name, v in venues.items()}
        times_ns: dict[str, list[int]] = {name: [] for name in ports}
        with pinned_apart(echo.pid, *(venue.process.pid for venue in venues.values())) as pinned:
            for _ in range(4 * runs):
                for name, port in ports.items():
                    times_ns[name] += round_trips_ns(port, is_echo=port == echo_port)
    heading(f"Round trip, one order at a time, {pinned}: p50 and p99")
    cuts = {name: statistics.quantiles(times, n=100) for name, times in times_ns.items()}
    for name, cut in cuts.items():
        ratios = (f"{cut[at] / cuts['bare uvloop echo'][at]:.2f} x" for at in (49, 98))
        line(name, f"{cut[49] / 1000:.1f}, {cut[98] / 1000:.1f} µs", *ratios)


@contextlib.contextmanager
def _venues(folder: Path | None) -> Iterator[dict[str, ServerProcess]]:
    with (
        tempfile.TemporaryDirectory(dir=folder) as data,
        Cluster() as cluster,
        ServerProcess(*OUT_OF_THE_WAY) as plain,
        ServerProcess(*OUT_OF_THE_WAY, "--data-dir", data) as local,
        cluster.serve(*OUT_OF_THE_WAY) as replicated,
    ):
        yield {"no journal": plain, "--data-dir": local, "--journal, three NATS nodes": replicated}


def send_flow_s(port: int, flow: Flow, check: bool = True) -> float:
    """From the first byte sent to the last byte of the answers, which are checked afterwards."""
    answers = bytearray(b"\1") * flow.answer_bytes
    unsent, unfilled = memoryview(flow.data), memoryview(answers)
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setblocking(False)
        started = time.perf_counter()
        while unfilled:
            readable, writable, _ = select.select([connection], [connection] * bool(unsent), [], 60)
            if writable:
                unsent = unsent[connection.send(unsent) :]
            if readable or not writable:
                if not (size := connection.recv_into(unfilled)):
                    raise SystemExit("the server closed the connection")
                unfilled = unfilled[size:]
        elapsed_s = time.perf_counter() - started
        # The server closes once it has cancelled what is left, so the next run starts empty.
        connection.settimeout(60)
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)
    if check:
        flow.check_answers([bytes(answers)])
    return elapsed_s


def round_trips_ns(port: int, is_echo: bool, duration_ns: int = 150_000_000) -> list[int]:
    times_ns: list[int] = []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        end = time.perf_counter_ns() + duration_ns
        while time.perf_counter_ns() < end:
            for request in _ONE_AT_A_TIME:
                awaited = len(request) if is_echo else _ANSWER_BYTES
                started = time.perf_counter_ns()
                connection.send(request)
                answer = connection.recv(awaited, socket.MSG_WAITALL)
                times_ns.append(time.perf_counter_ns() - started)
                if len(answer) != awaited or not (is_echo or answer[26:28] == b"\0\0"):
                    raise SystemExit("a request was not accepted")
    return times_ns[len(_ONE_AT_A_TIME) :]


@contextlib.contextmanager
def _echo_server() -> Iterator[tuple[subprocess.Popen, int]]:
    with subprocess.Popen([sys.executable, "-c", ECHO_SERVER], stdout=subprocess.PIPE) as process:
        try:
            yield process, int(process.stdout.readline())
        finally:
            process.kill()


@contextlib.contextmanager
def pinned_apart(*server_pids: int) -> Iterator[str]:
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) < 2:
        yield "not pinned"
        return
    for pid in server_pids:
        os.sched_setaffinity(pid, cores[:1])
    os.sched_setaffinity(0, cores[-1:])
    try:
        yield f"servers on core {cores[0]} and the client on core {cores[-1]}"
    finally:
        os.sched_setaffinity(0, cores)
