# mypyc: compile
"""What the venue's replies say about a replay: its refusals, its trades and what is still open."""

from collections import deque
from typing import final

from mypy_extensions import i64, u64

from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol.wire.codes import BUSTED, FILL, PARTIAL_FILL, REJECTED, REQUEST_REJECTED
from tradehall_protocol.wire.header import read_timestamp
from tradehall_protocol.wire.replies import Report, read_report, read_response


@final
class Match:
    """A trade. The id of another trader's order is None."""

    def __init__(self, quantity: int, price: int) -> None:
        self.resting_id: int | None = None
        self.incoming_id: int | None = None
        self.quantity = quantity
        self.price = price


@final
class Ledger(ReplyScanner):
    def __init__(self) -> None:
        super().__init__()
        self.awaited: deque[tuple[int, int]] = deque()  # each request's line and order id
        self.line = 0  # of the request that was answered last
        self.open_quantities: dict[int, int] = {}
        # The owner empties these two as it goes.
        self.refusals: list[tuple[int, int]] = []  # line and reason
        self.matches: list[Match] = []
        self._answered_id: u64 = 0
        self._answered_at_ns: i64 = 0

    def on_response(self, data: bytes, at: i64) -> None:
        self._answered_id = read_response(data, at, self.little)[0]
        self._answered_at_ns = read_timestamp(data, at, self.little)
        order_id = int(self._answered_id)
        if not self.awaited or self.awaited[0][1] != order_id:
            raise ValueError(f"a response for order {order_id} came out of turn")
        self.line = self.awaited.popleft()[0]
        super().on_response(data, at)

    def on_report(self, data: bytes, at: i64) -> None:
        report = self.report
        read_report(data, at, self.little, report)
        trades_before = self.trades
        self.count(report)
        if report.status in (REJECTED, REQUEST_REJECTED):
            self.refusals.append((self.line, int(report.reason)))
        elif report.status != BUSTED:
            if report.leaves != 0:
                self.open_quantities[int(report.order_id)] = report.leaves
            else:
                self.open_quantities.pop(int(report.order_id), None)
            if report.status in (FILL, PARTIAL_FILL):
                self._note_fill(report, self.trades != trades_before)

    def _note_fill(self, fill: Report, is_new_trade: bool) -> None:
        if is_new_trade:
            self.matches.append(Match(fill.quantity, fill.price))
        # An incoming order's fills bear the time of the response to it.
        if fill.order_id == self._answered_id and fill.time_ns == self._answered_at_ns:
            self.matches[-1].incoming_id = int(fill.order_id)
        else:
            self.matches[-1].resting_id = int(fill.order_id)
