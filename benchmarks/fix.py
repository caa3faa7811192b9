"""FIX orders a second over loopback.

One client pipelines limit orders. Every second one fills the one before it, so each order gets two
ExecutionReports.
"""

import socket
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.harness.accounts import token_of, write_venue
from benchmarks.report import heading, line, median_of_turns
from tradehall_server.gateway.fix.encoding import format_time, seal
from tradehall_server.testing import start_venue

ORDERS = 20_000


def orders_per_second(credentials: str, *flags: str | Path) -> float:
    now = format_time(time.time_ns())
    order = "35=D|{}11={}|55=1|54={}|38=10|40=2|44=55.25|60={}|"

    def header(number: int) -> str:
        return f"34={number}|49=BENCH|52={now}|56=TRADEHALL|"

    messages = [f"35=A|{header(1)}98=0|108=0|{credentials}"]
    messages += [order.format(header(2 + n), n, 1 + n % 2, now) for n in range(ORDERS)]
    messages.append(f"35=5|{header(2 + ORDERS)}")
    data = b"".join(seal(message.replace("|", "\x01")) for message in messages)
    with (
        start_venue("--fix-port", 0, *flags) as venue,
        socket.create_connection(("127.0.0.1", venue.ports["fix"]), timeout=60) as client,
    ):
        started = time.perf_counter()
        threading.Thread(target=client.sendall, args=[data], daemon=True).start()
        answers = b"".join(iter(lambda: client.recv(2**20), b""))
        elapsed_s = time.perf_counter() - started
    if (fills := answers.count(b"\x01150=F\x01")) != ORDERS:
        raise SystemExit(f"only {fills} of {ORDERS} orders were filled")
    return ORDERS / elapsed_s


def fix(runs: int) -> None:
    def journalled() -> float:
        with tempfile.TemporaryDirectory() as folder:
            flags = ("--venue", write_venue(Path(folder), bench=""), "--data-dir", f"{folder}/data")
            return orders_per_second(f"553=bench|554={token_of('bench')}|", *flags)

    rates = median_of_turns(runs, anonymous=lambda: orders_per_second(""), journalled=journalled)
    heading(f"FIX, one client pipelining {ORDERS:,} orders")
    line("anonymous", f"{rates['anonymous']:,.0f} /s")
    line("an account, with --data-dir", f"{rates['journalled']:,.0f} /s")
