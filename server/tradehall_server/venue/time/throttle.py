"""Runs a piece of work when asked, but for no more than a tenth of the time."""

import asyncio
import time
from collections.abc import Callable

REST_PER_WORK = 9
_FREE_S = 0.0002  # work as short as this needs no rest


class Throttle:
    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._is_planned = False
        self._rests_until = 0.0

    def request(self) -> None:
        if self._is_planned:
            return
        rest_s = self._rests_until - time.perf_counter()
        try:
            loop = asyncio.get_running_loop() if rest_s > 0 else None
        except RuntimeError:
            loop = None
        if loop:
            self._is_planned = True
            loop.call_later(rest_s, self._run)
        else:
            self._run()

    def _run(self) -> None:
        self._is_planned = False
        started = time.perf_counter()
        self._work()
        ended = time.perf_counter()
        self._rests_until = ended + REST_PER_WORK * (ended - started - _FREE_S)
