# mypyc: compile
"""The reports that the user has yet to read. Each waits as its frame, since many are never read."""

import asyncio
from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from tradehall_client._api.errors import ReportsMissedError, TradehallError
from tradehall_client._api.records import NOTHING, Report, decimal_price, to_reason
from tradehall_client._requests.fifo import Fifo
from tradehall_client._session.scales import Scales
from tradehall_protocol import Liquidity, Scale, Side, Status
from tradehall_protocol.wire import replies
from tradehall_protocol.wire.records import average_price
from tradehall_protocol.wire.scale import PLAIN

_STATUSES: Final[dict[int, Status]] = {status.value: status for status in Status}
_IS_STATUS: Final = bytes([code in _STATUSES for code in range(256)])
_SIDES: Final[dict[int, Side]] = {side.value: side for side in Side}
_LIQUIDITIES: Final[dict[int, Liquidity]] = {each.value: each for each in Liquidity}


def is_status(code: i64) -> bool:
    return _IS_STATUS[code] != 0


@final
class ReportQueue:
    def __init__(self, capacity: int) -> None:
        self.scales: Final = Scales()  # by which the frames are read
        # Sessions that found no room, to be told when there is some.
        self.on_empty: set[Callable[[], None]] = set()
        # Set when the queue stops being empty, and at the end.
        self.changed = asyncio.Event()
        self.ended = False
        self.error: TradehallError | None = None
        self._capacity = capacity
        self._items: Fifo[bytes | Report | ReportsMissedError] = Fifo([])
        self._report = replies.Report()

    @property
    def full(self) -> bool:
        return int(self._items.count()) >= self._capacity

    def put(self, item: bytes | ReportsMissedError) -> None:
        if self._items.is_empty():
            self.changed.set()
        self._items.put(item)

    def end(self, error: TradehallError | None) -> None:
        if not self.ended:
            self.ended, self.error = True, error
            self.changed.set()

    def take(self) -> Report | None:
        if self._items.is_empty():
            return None
        item = self._items.take()
        if isinstance(item, ReportsMissedError):
            raise item
        return self._read(item) if isinstance(item, bytes) else item

    def read_all(self) -> None:
        """Before a scale changes."""
        items = self._items.to_list()
        self._items = Fifo([self._read(e) if isinstance(e, bytes) else e for e in items])

    def _read(self, frame: bytes) -> Report:
        replies.read_report(frame, 0, False, self._report)
        return _to_report(self._report, self.scales.of(self._report.listing_id))


def _to_report(report: replies.Report, scale: Scale) -> Report:
    quantity, price, is_plain = _unsigned(report.quantity), _unsigned(report.price), scale is PLAIN
    filled = int(report.filled)
    return Report(
        _STATUSES[report.status],
        report.listing_id,
        report.order_id,
        _SIDES.get(report.side),
        quantity if is_plain else scale.quantity(quantity),
        decimal_price(price) if is_plain else scale.price(price),
        int(report.leaves) if is_plain else scale.quantity(report.leaves),
        to_reason(report.reason),
        report.exchange_id,
        report.trade_id,
        report.time_ns,
        scale.amount(report.fee) if report.liquidity != 0 and report.fee != 0 else NOTHING,
        _LIQUIDITIES.get(report.liquidity),
        filled if is_plain else scale.quantity(filled),
        average_price(report.filled_value, filled, scale.price_decimals) if filled else None,
    )


def _unsigned(value: int) -> int:
    """A refusal repeats what was asked for, however large."""
    return value if value >= 0 else value + 2**64
