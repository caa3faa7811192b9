"""Counts a server's replies where they lie, making no object for a response or a report.

scanner = ReplyScanner()
scanner.feed(data)      # in pieces of any size
scanner.responses, scanner.rejects, scanner.trades, scanner.volume
"""

from typing import Final

from mypy_extensions import i64, u64

from tradehall_protocol._fields import read_i64, read_u16, read_u64

HEADER_SIZE: Final = 16
PREFIX_SIZE: Final = 18
ORDER_RESPONSE: Final = 5
ORDER_RESPONSE_SIZE: Final = 12
EXECUTION_REPORT: Final = 6
EXECUTION_REPORT_SIZE: Final = 62

# Where an execution report's fields are, from the start of its frame.
TIMESTAMP_AT: Final = 8
ORDER_ID_AT: Final = 26
TRADE_ID_AT: Final = 42
PRICE_AT: Final = 50
QUANTITY_AT: Final = 58
LEAVES_AT: Final = 66
STATUS_AT: Final = 75
REASON_AT: Final = 76

REJECTED: Final = 1
FILL: Final = 2
PARTIAL_FILL: Final = 3
REQUEST_REJECTED: Final = 6
BUSTED: Final = 7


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
        self._last_trade_id: u64 = 0
        self._expected_ids = expected_ids
        self._expected_at: i64 = 8 * first
        self._unfinished = b""

    def feed(self, data: bytes) -> bytes:
        """Count the frames now complete, and return those of other types for a `Decoder`."""
        if self._unfinished:
            data = self._unfinished + data
        others: list[bytes] = []
        little = self.little
        length: i64 = len(data)
        at: i64 = 0
        while at + PREFIX_SIZE <= length:
            size = read_u16(data, at + 2, little)
            end = at + HEADER_SIZE + size
            if end > length:
                break
            kind = read_u16(data, at + HEADER_SIZE, little)
            if kind == ORDER_RESPONSE and size == ORDER_RESPONSE_SIZE:
                self.on_response(data, at)
            elif kind == EXECUTION_REPORT and size == EXECUTION_REPORT_SIZE:
                self.on_report(data, at)
            else:
                others.append(data[at:end])
            at = end
        self._unfinished = data[at:]
        return b"".join(others)

    def on_response(self, data: bytes, at: i64) -> None:
        if self._expected_ids:
            self._check_id(read_u64(data, at + PREFIX_SIZE, self.little))
        self.responses += 1
        if read_u16(data, at + PREFIX_SIZE + 8, self.little) != 0:
            self.rejects += 1

    def on_report(self, data: bytes, at: i64) -> None:
        status: i64 = data[at + STATUS_AT]
        if status in (FILL, PARTIAL_FILL):
            self.fills += 1
            trade_id = read_u64(data, at + TRADE_ID_AT, self.little)
            if trade_id != self._last_trade_id:
                self._last_trade_id = trade_id
                self.trades += 1
                self.volume += read_i64(data, at + QUANTITY_AT, self.little)
        elif status in (REJECTED, REQUEST_REJECTED):
            reason: int = read_u16(data, at + REASON_AT, self.little)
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
