# mypyc: compile
"""The reports that the user has yet to read. Each waits as its frame, since many are never read."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Final, final

from tradehall_client._api.errors import ReportsMissedError, TradehallError
from tradehall_client._api.records import NOTHING, Report, decimal_price, to_reason
from tradehall_protocol import Liquidity, Side, Status, from_wire_price
from tradehall_protocol.wire import replies

STATUSES: Final[dict[int, Status]] = {status.value: status for status in Status}
_SIDES: Final[dict[int, Side]] = {side.value: side for side in Side}
_LIQUIDITIES: Final[dict[int, Liquidity]] = {each.value: each for each in Liquidity}


@final
class ReportQueue:
    def __init__(self, capacity: int) -> None:
        # Sessions that found no room, to be told when there is some.
        self.on_empty: set[Callable[[], None]] = set()
        # Set when the queue stops being empty, and at the end.
        self.changed = asyncio.Event()
        self.ended = False
        self.error: TradehallError | None = None
        self._capacity = capacity
        self._items: deque[bytes | ReportsMissedError] = deque()
        self._report = replies.Report()

    @property
    def full(self) -> bool:
        return len(self._items) >= self._capacity

    def put(self, item: bytes | ReportsMissedError) -> None:
        if not self._items:
            self.changed.set()
        self._items.append(item)

    def end(self, error: TradehallError | None) -> None:
        if not self.ended:
            self.ended, self.error = True, error
            self.changed.set()

    def take(self) -> Report | None:
        if not self._items:
            return None
        item = self._items.popleft()
        if not isinstance(item, bytes):
            raise item
        replies.read_report(item, 0, False, self._report)
        return _to_report(self._report)


def _to_report(report: replies.Report) -> Report:
    return Report(
        STATUSES[report.status],
        report.listing_id,
        report.order_id,
        _SIDES.get(report.side),
        _unsigned(report.quantity),
        decimal_price(_unsigned(report.price)),
        report.leaves,
        to_reason(report.reason),
        report.exchange_id,
        report.trade_id,
        report.time_ns,
        from_wire_price(report.fee) if report.liquidity != 0 and report.fee != 0 else NOTHING,
        _LIQUIDITIES.get(report.liquidity),
    )


def _unsigned(value: int) -> int:
    """A refusal repeats what was asked for, however large."""
    return value if value >= 0 else value + 2**64
