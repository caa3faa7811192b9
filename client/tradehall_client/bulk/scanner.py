# mypyc: compile
"""Counts a server's replies where they lie, making no object for a response or a report.

scanner = ReplyScanner()
scanner.feed(data)      # in pieces of any size
scanner.responses, scanner.rejects, scanner.trades, scanner.volume
"""

from collections.abc import Callable

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import FILL, PARTIAL_FILL, REJECTED, REQUEST_REJECTED
from tradehall_protocol.wire.fields import read_u64
from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE, read_payload_size, read_type
from tradehall_protocol.wire.limits import REFUSAL, REFUSAL_SIZE
from tradehall_protocol.wire.replies import (
    EXECUTION_REPORT,
    EXECUTION_REPORT_SIZE,
    FILL_REPORT,
    FILL_REPORT_SIZE,
    ORDER_RESPONSE,
    ORDER_RESPONSE_SIZE,
    TOTALS_REPORT,
    TOTALS_REPORT_SIZE,
    Report,
    read_report,
    read_report_status,
    read_response,
)


class ReplyScanner:
    """One connection's replies.

    `expected_ids` is the id of each request in turn, as little-endian u64s that repeat for ever.
    With it, a response to anything but the next request is a ValueError.
    """

    def __init__(self, little: bool = False, expected_ids: bytes = b"", first: i64 = 0) -> None:
        self.little = little
        self.responses: i64 = 0
        self.rejects: i64 = 0
        self.rejects_by_reason: dict[int, int] = {}
        self.fills: i64 = 0
        # A trade between two of this connection's orders is two fills, and counts once here.
        self.trades: i64 = 0
        self.volume: i64 = 0
        self.report = Report()
        self._last_trade_id: u64 = 0
        self._expected_ids = expected_ids
        self._expected_at: i64 = 8 * first
        self._unfinished = b""

    def feed(self, data: bytes, on_other: Callable[[bytes], None] | None = None) -> bytes:
        """Count the frames now complete, and return those of other types for a `Decoder`.

        Or else `on_other` gets each of those, at its place among the replies.
        """
        if self._unfinished:
            data = self._unfinished + data
        others: list[bytes] = []
        little = self.little
        length: i64 = len(data)
        at: i64 = 0
        while at + PREFIX_SIZE <= length:
            size = read_payload_size(data, at, little)
            end = at + HEADER_SIZE + size
            if end > length:
                break
            kind = read_type(data, at, little)
            if (kind == ORDER_RESPONSE and size == ORDER_RESPONSE_SIZE) or (
                kind == REFUSAL and size == REFUSAL_SIZE
            ):
                self.on_response(data, at)
            elif _is_report(kind, size):
                self.on_report(data, at)
            elif on_other is not None:
                on_other(data[at:end])
            else:
                others.append(data[at:end])
            at = end
        self._unfinished = data[at:]
        return b"".join(others)

    def on_response(self, data: bytes, at: i64) -> None:
        request_id, refused = read_response(data, at, self.little)
        if self._expected_ids:
            self._check_id(request_id)
        self.responses += 1
        if refused:
            self.rejects += 1

    def on_report(self, data: bytes, at: i64) -> None:
        if read_report_status(data, at) in (FILL, PARTIAL_FILL, REJECTED, REQUEST_REJECTED):
            read_report(data, at, self.little, self.report)
            self.count(self.report)

    def count(self, report: Report) -> None:
        if report.status in (FILL, PARTIAL_FILL):
            self.fills += 1
            if report.trade_id != self._last_trade_id:
                self._last_trade_id = report.trade_id
                self.trades += 1
                self.volume += report.quantity
        elif report.status in (REJECTED, REQUEST_REJECTED):
            reason: int = report.reason
            self.rejects_by_reason[reason] = self.rejects_by_reason.get(reason, 0) + 1

    def _check_id(self, order_id: u64) -> None:
        expected = read_u64(self._expected_ids, self._expected_at, True)
        if order_id != expected:
            raise ValueError(
                f"response {self.responses + 1} is for order {order_id}, not {expected}"
            )
        self._expected_at += 8
        if self._expected_at == len(self._expected_ids):
            self._expected_at = 0


def _is_report(kind: i64, size: i64) -> bool:
    return (
        (kind == EXECUTION_REPORT and size == EXECUTION_REPORT_SIZE)
        or (kind == FILL_REPORT and size == FILL_REPORT_SIZE)
        or (kind == TOTALS_REPORT and size == TOTALS_REPORT_SIZE)
    )
