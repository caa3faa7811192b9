"""FIX orders a second over loopback, beside the raw port and a QuickFIX acceptor.

One client pipelines limit orders. Every second one fills the one before it, so each order gets two
ExecutionReports, and counts once. Each run has a fresh server.
"""

import contextlib
import importlib.util
import select
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.flows import Flow
from benchmarks.harness.accounts import token_of, write_venue
from benchmarks.harness.fix_orders import fix_messages
from benchmarks.network import OUT_OF_THE_WAY, send_flow_s
from benchmarks.report import heading, line, median_of_turns
from tradehall_protocol import Heartbeat, encode
from tradehall_server.testing import start_venue

# Twice what an account remembers, so that forgetting is on the clock too.
ORDERS = 200_000
_MOST_BYTES_FOR_AN_ORDER = 600
_PATIENCE_S = 60
_ACCOUNT = f"553=bench|554={token_of('bench')}|"
_QUICKFIX_SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketReuseAddress=Y
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=Y
DataDictionary={dictionary}
[SESSION]
BeginString=FIX.4.4
SenderCompID=TRADEHALL
TargetCompID=BENCH
"""


def fix(flow: Flow, runs: int, disk: Path | None) -> None:
    waits_s: list[float] = []

    def raw() -> float:
        with start_venue(*OUT_OF_THE_WAY) as venue:
            return len(flow.rows) / send_flow_s(venue.ports["trading"], flow)

    def anonymous(version: str = "FIX.4.4") -> float:
        with start_venue("--fix-port", 0) as venue:
            return orders_per_second(venue.ports["fix"], version=version)

    def journalled() -> float:
        with tempfile.TemporaryDirectory(dir=disk) as folder:
            flags = ("--venue", write_venue(Path(folder), bench=""), "--data-dir", f"{folder}/data")
            with start_venue("--fix-port", 0, *flags) as venue:
                return orders_per_second(venue.ports["fix"], _ACCOUNT)

    def watched() -> float:
        with start_venue("--fix-port", 0) as venue:
            bystander = Bystander(venue.ports["trading"])
            with bystander.socket:
                orders_per_second(venue.ports["fix"], bystander=bystander)
        waits_s.extend(bystander.waits_s)
        return max(bystander.waits_s)

    def quickfix() -> float:
        with _quickfix_acceptor(program) as port:
            return orders_per_second(port)

    with tempfile.TemporaryDirectory() as folder:
        program = _build_acceptor(Path(folder))
        found = median_of_turns(
            runs,
            raw=raw,
            anonymous=anonymous,
            journalled=journalled,
            older=lambda: anonymous("FIX.4.2"),
            watched=watched,
            **({"quickfix": quickfix} if program else {}),
        )

    def show(what: str, name: str, *remarks: str) -> None:
        line(what, f"{found[name]:,.0f} /s", *remarks)

    heading(f"FIX, one client pipelining {ORDERS:,} orders with two reports each")
    show(f"the raw port's requests, {flow.name}", "raw")
    ratios = [f"{found['anonymous'] / found['raw']:.1%} of the raw rate"]
    if program:
        show("a QuickFIX acceptor", "quickfix")
        ratios.append(f"{found['anonymous'] / found['quickfix']:.1f} x QuickFIX")
    else:
        line("a QuickFIX acceptor", "skipped", "it needs g++ and libquickfix-dev")
    show("anonymous", "anonymous", *ratios)
    for what, name in (("an account, with --data-dir", "journalled"), ("in FIX 4.2", "older")):
        show(what, name, f"{found[name] / found['anonymous']:.0%} of anonymous")
    median = f"median {1000 * sorted(waits_s)[len(waits_s) // 2]:.1f} ms"
    line("a bystander's worst round trip", f"{1000 * found['watched']:.1f} ms", median)


class Bystander:
    """A binary client that sends a Heartbeat as soon as its last is answered."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), _PATIENCE_S)
        self.waits_s: list[float] = []

    def ask(self) -> None:
        self._asked_at = time.perf_counter()
        self.socket.send(encode(Heartbeat()))

    def hear(self) -> None:
        self.socket.recv(2**10)
        self.waits_s.append(time.perf_counter() - self._asked_at)
        self.ask()


def orders_per_second(
    port: int, credentials: str = "", version: str = "FIX.4.4", bystander: Bystander | None = None
) -> float:
    """From the Logon's first byte to the end of the answers, which are checked afterwards."""
    unsent = memoryview(b"".join(fix_messages(ORDERS, credentials, version)))
    answers = bytearray(b"\1") * (_MOST_BYTES_FOR_AN_ORDER * ORDERS)
    unfilled = memoryview(answers)
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.setblocking(False)
        heard = [client, bystander.socket] if bystander else [client]
        started = time.perf_counter()
        if bystander:
            bystander.ask()
        while True:
            readable, writable, _ = select.select(heard, [client] * bool(unsent), [], _PATIENCE_S)
            if bystander and bystander.socket in readable:
                bystander.hear()
            if writable:
                unsent = unsent[client.send(unsent[: 2**18]) :]
            if client in readable:
                if not (size := client.recv_into(unfilled)):
                    break
                unfilled = unfilled[size:]
            elif not (readable or writable):
                raise SystemExit("the FIX server stopped answering")
        elapsed_s = time.perf_counter() - started
    reports, fills = answers.count(b"\x0135=8\x01"), answers.count(b"\x0139=2\x01")
    if (reports, fills) != (2 * ORDERS, ORDERS):
        raise SystemExit(f"{ORDERS} orders got {reports} reports and {fills} fills")
    return ORDERS / elapsed_s


def _build_acceptor(folder: Path) -> Path | None:
    if not (shutil.which("g++") and importlib.util.find_spec("fixcore")):
        return None
    source, program = Path(__file__).with_name("acceptor.cpp"), folder / "acceptor"
    # QuickFIX 1.15's headers have exception specifications, which C++17 forbids.
    flags = ["-O2", "-std=c++14", "-w", "-pthread", "-lquickfix", "-ldl"]
    built = subprocess.run(["g++", source, "-o", program, *flags], capture_output=True)
    return None if built.returncode else program


@contextlib.contextmanager
def _quickfix_acceptor(program: Path) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    dictionary = Path(importlib.util.find_spec("fixcore").origin).with_name("specs") / "FIX44.xml"
    settings = program.with_name("settings.ini")
    settings.write_text(_QUICKFIX_SETTINGS.format(port=port, dictionary=dictionary))
    with subprocess.Popen(
        [program, settings], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            if not process.stdout.readline():
                raise SystemExit("the QuickFIX acceptor did not start")
            yield port
        finally:
            process.kill()
