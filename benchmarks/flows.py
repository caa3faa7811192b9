"""The order flow that every contender gets, and Tradehall run on it in process."""

import csv
import gzip
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness.venue import open_venue
from tradehall_apps.load.flow import SHAPES, FlowRow, encode_row, generate_flow
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import Decoder, ExecutionReport, Status, to_wire_price
from tradehall_server.core.rules import NO_LIMITS
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.gateway.connection import TURN_BYTES
from tradehall_server.venue.entrance import Entrance

GENERATED_ROWS = 500_000

# Resting order id, incoming order id, quantity, price.
Trade = tuple[int, int, int, int]


class InProcess:
    """The server without its sockets: a turn's bytes in, and the answers' bytes out.

    Every risk check runs, against limits that no flow reaches.
    """

    def __init__(self, deliver: Callable[[bytes], object], venue: Entrance | None = None) -> None:
        self.venue = venue or open_venue(anonymous_limits=NO_LIMITS)
        self.outbox = Outbox(self.venue.machine.pending_output, deliver)
        self.trader = self.venue.join()
        self.trader.reports = self.outbox

    def turns(self, data: bytes) -> Iterator[None]:
        offset = 0
        while offset < len(data):
            offset = self.venue.run_requests(
                self.trader, self.outbox, data, offset, offset + TURN_BYTES, False, 1, True
            )
            self.venue.flush()
            yield

    def time_s(self, data: bytes) -> float:
        started = time.perf_counter()
        for _ in self.turns(data):
            pass
        return time.perf_counter() - started


@dataclass
class Flow:
    name: str
    rows: list[FlowRow]
    listed_trades: list[Trade] | None = None

    def __post_init__(self) -> None:
        self.data = b"".join(encode_row(row, 1) for row in self.rows)
        answers: list[bytes] = []
        ours = InProcess(answers.append)
        ours.time_s(self.data)
        ours.venue.exchange.close()
        self.answer_bytes = sum(map(len, answers))
        fills = [
            report
            for *_, report in Decoder().feed(b"".join(answers))
            if isinstance(report, ExecutionReport)
            and report.status in (Status.FILL, Status.PARTIAL_FILL)
        ]
        self.trades = [
            (resting.order_id, incoming.order_id, resting.quantity, resting.price)
            for incoming, resting in zip(fills[::2], fills[1::2], strict=True)
        ]
        if self.listed_trades is not None:
            self.check("the file's list", self.listed_trades)

    def check(self, who: str, trades: list[Trade]) -> None:
        if trades != self.trades:
            raise SystemExit(f"{self.name}: Tradehall and {who} disagree on the trades")

    def check_answers(self, answers: list[bytes]) -> None:
        scanner = ReplyScanner()
        for data in answers:
            scanner.feed(data)
        expected = (len(self.rows), len(self.trades), sum(trade[2] for trade in self.trades))
        if (scanner.responses, scanner.trades, scanner.volume) != expected:
            raise SystemExit(f"{self.name}: the answers of a timed run are wrong")

    def time_in_process_s(self) -> float:
        sizes: list[int] = []
        ours = InProcess(lambda data: sizes.append(len(data)))
        elapsed_s = ours.time_s(self.data)
        made = (sum(sizes), ours.venue.exchange.matcher.trades.last_id)
        ours.venue.exchange.close()
        if made != (self.answer_bytes, len(self.trades)):
            raise SystemExit(f"{self.name}: the answers of a timed run are wrong")
        return elapsed_s


def load_flows(paths: list[Path]) -> list[Flow]:
    """The files' flows, or else one generated in each shape. `normal` comes first."""
    if not paths:
        return [Flow(name, generate_flow(GENERATED_ROWS, seed=7, shape=name)) for name in SHAPES]
    flows = [_read_flow(path) for path in paths if ".trades." not in path.name]
    return sorted(flows, key=lambda flow: flow.name != "normal")


def _read_flow(path: Path) -> Flow:
    """NAME.trades.csv beside NAME.csv, if there is one, lists the trades to expect."""
    name, _, suffixes = path.name.partition(".")
    rows = [
        FlowRow(action, int(order_id), side, int(quantity or 0), to_wire_price(price or 0))
        for action, order_id, side, quantity, price in _rows(path)
    ]
    listed = path.with_name(f"{name}.trades.{suffixes}")
    if not listed.exists():
        return Flow(name, rows)
    trades = [(int(a), int(b), int(size), to_wire_price(at)) for a, b, size, at in _rows(listed)]
    return Flow(name, rows, trades)


def _rows(path: Path) -> list[list[str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.reader(file))[1:]
