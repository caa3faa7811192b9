"""The iterator over a client's reports."""

import asyncio
import copy

from tradehall_client._api.records import Report
from tradehall_client._session.report_queue import ReportQueue


class Reports:
    """Unlike a generator, it can be read on from after a ReportsMissedError."""

    def __init__(self, queue: ReportQueue, wait_s: float | None) -> None:
        self._queue = queue
        self._wait_s = wait_s

    def __aiter__(self) -> "Reports":
        return self

    async def __anext__(self) -> Report:
        queue = self._queue
        while (report := queue.take()) is None:
            if queue.ended:
                return self.next_after_end()
            # A notice of missed reports is on its way, and is waited for however long it takes.
            notice_due = bool(queue.on_empty)
            for resynchronise in list(queue.on_empty):
                resynchronise()
            await self._wait(None if notice_due else self._wait_s)
        return report

    async def next_if_here(self) -> Report | None:
        return self._queue.take()

    def next_after_end(self) -> Report:
        """Once the client has ended there is nothing to wait for, so this needs no event loop."""
        if report := self._queue.take():
            return report
        raise copy.copy(self._queue.error) if self._queue.error else StopAsyncIteration

    async def _wait(self, wait_s: float | None) -> None:
        changed = self._queue.changed
        changed.clear()
        try:
            async with asyncio.timeout(wait_s):
                await changed.wait()
        except TimeoutError:
            if not changed.is_set():
                raise StopAsyncIteration from None
