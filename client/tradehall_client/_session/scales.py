# mypyc: compile
"""Each listing's scale, as the venue has told it, and the listing of each open order."""

from typing import Final, final

from mypy_extensions import u64

from tradehall_protocol import InstrumentRow, Scale, ScaleRow
from tradehall_protocol.wire.codes import BUSTED, REQUEST_REJECTED
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.scale_rows import scale_in

_PLAIN: Final = PLAIN
_REMEMBERED_ORDERS: Final = 1_000_000


@final
class Scales:
    def __init__(self) -> None:
        self.rows: Final[dict[int, ScaleRow]] = {}
        self.instruments: Final[dict[int, InstrumentRow]] = {}  # as last fetched
        self._scales: Final[dict[int, Scale]] = {}  # none that is PLAIN
        self._listings: Final[dict[int, int]] = {}  # by order id, while there is any such scale

    def of(self, listing_id: int) -> Scale:
        return _PLAIN if len(self._scales) == 0 else self._scales.get(listing_id, _PLAIN)

    def of_order(self, order_id: int) -> Scale | None:
        """None if that depends on a listing which is not known."""
        if len(self._scales) == 0:
            return _PLAIN
        listing_id = self._listings.get(order_id)
        return None if listing_id is None else self.of(listing_id)

    def learn(self, row: ScaleRow) -> None:
        self.rows[row.listing_id] = row
        self._scales[row.listing_id] = scale = scale_in(row)
        if scale is _PLAIN:
            del self._scales[row.listing_id]
        if len(self._scales) == 0:
            self.forget_orders()

    def remember(self, order_id: u64, listing_id: u64) -> None:
        if len(self._scales) > 0:
            if len(self._listings) >= _REMEMBERED_ORDERS:
                self.forget_orders()
            self._listings[order_id] = listing_id

    def follow(self, report: Report) -> None:
        if len(self._scales) > 0 and report.status not in (REQUEST_REJECTED, BUSTED):
            if report.leaves == 0:
                self._listings.pop(report.order_id, None)
            else:
                self.remember(report.order_id, report.listing_id)

    def forget_orders(self) -> None:
        self._listings.clear()
