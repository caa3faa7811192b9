"""The time by which peers are judged. It stands still while the server is not running."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable

_POLL_S = 0.002


class DeadlineClock:
    """Stops when a tick is overdue, be it for SIGSTOP, swapping or one long call."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self.monotonic = monotonic  # which never stops
        self._tick_due_at = math.inf
        self._stopped_s = 0.0
        self._timeouts: dict[asyncio.Timeout, float] = {}

    def now(self) -> float:
        real = self.monotonic()
        return (real if real < self._tick_due_at else self._tick_due_at) - self._stopped_s

    async def tick(self, interval_s: float) -> float:
        """Wait, and return a time by which all that peers had sent has been read."""
        self._stopped_s += max(0, self.monotonic() - self._tick_due_at)
        self._tick_due_at = self.monotonic() + interval_s
        await asyncio.sleep(interval_s)
        now = self.now()
        # After a pause, the event loop runs its timers before it looks at the sockets.
        await asyncio.sleep(_POLL_S)
        for timeout, deadline in self._timeouts.items():
            if now > deadline and not timeout.expired():
                timeout.reschedule(0)
        return now

    @contextlib.asynccontextmanager
    async def timeout(self, delay_s: float) -> AsyncIterator[None]:
        """`asyncio.timeout`, by this clock."""
        async with asyncio.timeout(None) as timeout:
            self._timeouts[timeout] = self.now() + delay_s
            try:
                yield
            finally:
                del self._timeouts[timeout]
