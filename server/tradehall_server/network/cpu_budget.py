"""Shares out the trading thread's time among the consoles, or other readers of the venue."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

CPU_SHARE = 0.1
# Time unused for this long can still be spent, so that one costly turn delays nobody.
_CREDIT_S = 2.0


class CpuBudget:
    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._paid_until = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Turns go in order, with pauses between them that keep their CPU time to CPU_SHARE."""
        async with self._queue:
            await asyncio.sleep(max(0, self._paid_until - time.monotonic()))
            started = time.thread_time()
            yield
            cost_s = (time.thread_time() - started) / CPU_SHARE
            self._paid_until = max(self._paid_until, time.monotonic() - _CREDIT_S) + cost_s
