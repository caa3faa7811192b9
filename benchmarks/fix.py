"""FIX orders a second over loopback: python -m benchmarks.fix

One client pipelines limit orders. Every second one fills the one before it, so each order gets two
ExecutionReports.
"""

import socket
import tempfile
import threading
import time
from pathlib import Path

from tradehall_server.gateway.fix.encoding import format_time, seal
from tradehall_server.testing import start_venue
from tradehall_server.venue.tokens import hash_token, new_token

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


def main() -> None:
    print(f"anonymous: {orders_per_second(''):,.0f} orders a second")
    with tempfile.TemporaryDirectory() as folder:
        token, venue = new_token(), Path(folder, "venue.toml")
        venue.write_text(f'any_listing = true\naccounts.bench.token_hash = "{hash_token(token)}"')
        flags = ("--venue", venue, "--data-dir", Path(folder, "data"))
        rate = orders_per_second(f"553=bench|554={token}|", *flags)
    print(f"an account, with a journal: {rate:,.0f} orders a second")


if __name__ == "__main__":
    main()
