"""Writes build_support/order_path.txt: an ordinary order's calls, which the build inlines.

It watches the interpreted source take a small flow from a guest, and from an account with limits,
and then a few orders by FIX.
"""

import socket
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from structlog.testing import capture_logs

from benchmarks.flows import InProcess
from benchmarks.harness.fix_orders import fix_messages
from benchmarks.harness.venue import open_venue
from benchmarks.risk_desk import under_the_desk
from build_support.inlining import CALLS_FILE
from tradehall_apps.load.flow import encode_row, generate_flow
from tradehall_server.gateway.fix.port import FixConnection, FixPort
from tradehall_server.network.peer import Connections

REQUESTS = 3000
FIX_ORDERS = 100
LEAST_CALLS = REQUESTS // 200
# Only these count for FIX, so that the core's long functions stay as short as they can be.
_FIX_CALLERS = (
    "tradehall_server.gateway.fix",
    "tradehall_server.venue",
    "tradehall_protocol.wire.digits",
)


def count_calls() -> dict[str, int]:
    """By caller and callee. Those made once a turn vary a little with the machine's speed."""
    calls: Counter[str] = Counter()
    flow = b"".join(encode_row(row, 1) for row in generate_flow(REQUESTS, seed=7, shape="normal"))
    for sender in (InProcess(len), under_the_desk(1, 1)):
        with _counting(calls, "tradehall_"):
            sender.time_s(flow)
        sender.venue.exchange.close()
    _send_fix_orders(calls)
    return dict(sorted(calls.items()))


def _send_fix_orders(calls: Counter[str]) -> None:
    venue = open_venue(retained_messages=FIX_ORDERS)
    venue.exchange.last_exchange_id = 100_000  # since most ids are that long
    connections = Connections(venue.config.limits)
    connection = FixPort(venue, connections, "TRADEHALL", False, {}).accept()
    connection.write = len
    logon, *orders, _ = fix_messages(2 * FIX_ORDERS)
    with socket.socket() as unused, capture_logs():
        connection.arrive(unused, "127.0.0.1", 0)
        _consume(connection, b"".join([logon, *orders[:FIX_ORDERS]]))  # which fills the windows
        with _counting(calls, _FIX_CALLERS):
            _consume(connection, b"".join(orders[FIX_ORDERS:]))
    venue.exchange.close()


def _consume(connection: FixConnection, data: bytes) -> None:
    while data:
        data = data[connection.consume(data) :]


@contextmanager
def _counting(calls: Counter[str], callers: str | tuple[str, ...]) -> Iterator[None]:
    def count(frame: FrameType, event: str, _: object) -> None:
        caller = frame.f_back
        if event == "call" and caller and caller.f_globals["__name__"].startswith(callers):
            names = _name(caller), _name(frame)
            if all(names):
                calls[" ".join(names)] += 1

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


def _name(frame: FrameType) -> str:
    module, function = frame.f_globals["__name__"], frame.f_code.co_qualname
    is_ours = module.startswith("tradehall_") and "<" not in function
    return f"{module.rpartition('.')[2]}.{function}" if is_ours else ""


if __name__ == "__main__":
    common = (call for call, times in count_calls().items() if times >= LEAST_CALLS)
    CALLS_FILE.write_text("".join(f"{call}\n" for call in common), encoding="utf-8")
