"""Shares out the trading thread's time among the consoles, or other readers of the venue."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tradehall_server.venue.time.loop_scheduler import LoopScheduler
from tradehall_server.venue.time.throttle import TimeShare

_CREDIT_S = 2.0  # so that one costly turn delays nobody


class CpuBudget:
    """A `TimeShare` for coroutines, whose turns go in order."""

    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._scheduler = LoopScheduler()
        self._share = TimeShare(self._scheduler, _CREDIT_S)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._queue:
            await asyncio.sleep(0)  # traders go between two turns
            while rest_s := self._share.rest_s():
                await asyncio.sleep(rest_s)
            started_s = self._scheduler.work_s()
            yield
            self._share.spend_since(started_s)
