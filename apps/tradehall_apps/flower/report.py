# mypyc: compile
"""Writes execution_rep.csv from the reports of the core, or of a venue."""

import time
from typing import BinaryIO, Final, final

from librt.strings import BytesWriter
from librt.vecs import append, pop, vec
from mypy_extensions import i64, u8, u64

from tradehall_apps.flower.digits import price_text, write_price
from tradehall_protocol.wire.codes import FILL, NEW, PARTIAL_FILL, REJECTED
from tradehall_protocol.wire.digits import write_whole
from tradehall_protocol.wire.enums import reason_text
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.report_sink import ReportSink

_HEADER: Final = (
    b"Order ID,Client Order ID,Instrument,Side,Exec Status,Quantity,Price,Reason,Transaction Time\n"
)
# By status: the Flower Exchange's codes are the wire's.
_STATUS_WORDS: Final = [b"New,", b"Rejected,", b"Fill,", b"PFill,"]
_STATUS_CODES: Final = [b"0,", b"1,", b"2,", b"3,"]
_COMMA: Final[u8] = 0x2C
# More than this, with its copies on the way out, would push the books from the processor's cache.
_MOST_UNWRITTEN_BYTES: Final = 65_536


@final
class ReportWriter(ReportSink):
    """Every row about an order starts with its *label*: the first four cells.

    An order's id in the core is the place of its label in a list. A finished order's place is
    used again, so memory follows the open orders.
    """

    def __init__(self, out: BinaryIO, status_codes: bool) -> None:
        self.trades: i64 = 0
        self.rejections: dict[str, int] = {}
        self._out = out
        self._statuses = _STATUS_CODES if status_codes else _STATUS_WORDS
        self._labels: list[bytes] = []
        self._free_ids = vec[u64]()
        self._last_trade_id: u64 = 0
        self._time_ms: i64 = -1
        self._row_end = b""  # the comma after the reason, the time and the line end
        self._rows = BytesWriter()
        self._rows.write(_HEADER)

    def set_time(self, time_ms: i64) -> None:
        if time_ms != self._time_ms:
            self._time_ms = time_ms
            second = time.strftime("%Y%m%d-%H%M%S", time.gmtime(time_ms // 1000))
            self._row_end = f",{second}.{time_ms % 1000:03}\n".encode()

    def open_order(self, label: bytes) -> u64:
        """Returns the id under which to enter the order."""
        if len(self._rows) > _MOST_UNWRITTEN_BYTES:
            self.flush()
        if len(self._free_ids) == 0:
            self._labels.append(label)
            return len(self._labels) - 1
        self._free_ids, order_id = pop(self._free_ids)
        self._labels[i64(order_id)] = label
        return order_id

    def report(self, report: Report) -> None:
        label = self._labels[i64(report.order_id)]
        if report.leaves == 0:
            self._free_ids = append(self._free_ids, report.order_id)
        if report.status not in (NEW, FILL, PARTIAL_FILL):
            # It passed the validations, and a venue would not take or keep it.
            terms = f"{report.quantity},{price_text(u64(report.price))},"
            self.reject(label, terms.encode(), reason_text(report.reason).capitalize())
            return
        if report.status != NEW and report.trade_id != self._last_trade_id:
            self._last_trade_id = report.trade_id
            self.trades += 1
        rows = self._rows
        rows.write(label)
        rows.write(self._statuses[report.status])
        write_whole(rows, u64(report.quantity))
        rows.append(_COMMA)
        write_price(rows, u64(report.price))
        rows.append(_COMMA)
        rows.write(self._row_end)

    def reject(self, label: bytes, quantity_and_price: bytes, reason: str) -> None:
        self.rejections[reason] = self.rejections.get(reason, 0) + 1
        rows = self._rows
        rows.write(label)
        rows.write(self._statuses[REJECTED])
        rows.write(quantity_and_price)
        rows.write(reason.encode())
        rows.write(self._row_end)

    def flush(self) -> None:
        self._out.write(self._rows.getvalue())
        self._out.flush()
        self._rows.truncate(0)
