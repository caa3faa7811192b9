"""The reports that the user has yet to read."""

import asyncio
import copy
from collections import deque
from collections.abc import Callable

from tradehall_client._errors import ReportsMissedError, TradehallError
from tradehall_client._records import Report


class ReportQueue:
    def __init__(self, capacity: int) -> None:
        # Sessions that found no room, to be told when there is some.
        self.on_empty: set[Callable[[], None]] = set()
        self._capacity = capacity
        self._items: deque[Report | ReportsMissedError] = deque()
        self._changed = asyncio.Event()
        self._ended = False
        self._error: TradehallError | None = None

    @property
    def full(self) -> bool:
        return len(self._items) >= self._capacity

    def put(self, item: Report | ReportsMissedError) -> None:
        self._items.append(item)
        self._changed.set()

    def end(self, error: TradehallError | None) -> None:
        if not self._ended:
            self._ended, self._error = True, error
            self._changed.set()

    async def get(self, wait_s: float | None) -> Report:
        while not self._items:
            if self._error:
                raise copy.copy(self._error)
            if self._ended:
                raise StopAsyncIteration
            # A notice of missed reports is on its way, and is waited for however long it takes.
            notice_due = bool(self.on_empty)
            for resynchronise in list(self.on_empty):
                resynchronise()
            await self._wait(None if notice_due else wait_s)
        item = self._items.popleft()
        if isinstance(item, ReportsMissedError):
            raise item
        return item

    async def _wait(self, wait_s: float | None) -> None:
        self._changed.clear()
        try:
            async with asyncio.timeout(wait_s):
                await self._changed.wait()
        except TimeoutError:
            if not self._changed.is_set():
                raise StopAsyncIteration from None


class Reports:
    """Unlike a generator, it can be read on from after a ReportsMissedError."""

    def __init__(self, reports: ReportQueue, wait_s: float | None) -> None:
        self._reports = reports
        self._wait_s = wait_s

    def __aiter__(self) -> "Reports":
        return self

    async def __anext__(self) -> Report:
        return await self._reports.get(self._wait_s)
