"""Keeps the event loop awake for an answer that is about to come.

Going to sleep and waking can take longer than a nearby venue takes to answer. Other tasks run as
usual meanwhile. Each poll that ends with no answer makes polls rarer, so they cost next to nothing
where the venue is far away, or needs this very core.
"""

import asyncio
from collections.abc import Callable
from time import perf_counter

POLL_S = 0.0002
MOST_WRITES_SKIPPED = 1024


class Polling:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, clock: Callable[[], float] = perf_counter
    ) -> None:
        self._loop = loop
        self._clock = clock
        self._is_polling = False
        self._is_due = False
        self._was_answered = False
        self._ends_at = 0.0
        self._backoff = 0
        self._writes_to_skip = 0

    def on_write(self) -> None:
        if self._writes_to_skip:
            self._writes_to_skip -= 1
        elif not self._is_polling:
            self._is_polling, self._was_answered = True, False
            self._ends_at = self._clock() + POLL_S
            if not self._is_due:
                self._is_due = True
                self._loop.call_soon(self._poll)

    def on_read(self) -> None:
        self._was_answered = True

    def goes_on(self) -> bool:
        """Whether to look for the answer again without sleeping."""
        if not self._is_polling:
            return False
        if self._was_answered:
            self._backoff //= 2
        elif self._clock() < self._ends_at:
            return True
        else:
            self._writes_to_skip = self._backoff = min(2 * self._backoff + 1, MOST_WRITES_SKIPPED)
        self._is_polling = False
        return False

    def _poll(self) -> None:
        self._is_due = self.goes_on()
        if self._is_due:
            # With a callback due, the loop looks at its sockets without sleeping.
            self._loop.call_soon(self._poll)
