"""Time that passes only when it is told to, with no event loop. Every run is the same."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from tradehall_server.core.clock import NS_PER_SECOND

# Work takes no time here. It is counted by how often it is asked for, so that long turns still end.
_WORK_PER_READING_S = 0.0001


@dataclass(order=True, slots=True)
class _Timer:
    due_ns: int
    number: int
    callback: Callable[[], object] | None = field(compare=False)

    def cancel(self) -> None:
        self.callback = None


class VirtualScheduler:
    def __init__(self, start_ns: int) -> None:
        self._start_ns = self._now_ns = start_ns
        self._timers: list[_Timer] = []
        self._numbers = itertools.count()
        self._readings = itertools.count()

    def call_soon(self, callback: Callable[[], object], /) -> _Timer:
        return self.call_later(0, callback)

    def call_later(self, delay_s: float, callback: Callable[[], object], /) -> _Timer:
        due_ns = self._now_ns + max(0, math.ceil(delay_s * NS_PER_SECOND))
        timer = _Timer(due_ns, next(self._numbers), callback)
        heapq.heappush(self._timers, timer)
        return timer

    def time_ns(self) -> int:
        return self._now_ns

    def monotonic(self) -> float:
        return (self._now_ns - self._start_ns) / NS_PER_SECOND

    def work_s(self) -> float:
        return next(self._readings) * _WORK_PER_READING_S

    def run_until(self, time_ns: int) -> None:
        """Make each call that falls due by then, at its own time."""
        while self._timers and self._timers[0].due_ns <= time_ns:
            timer = heapq.heappop(self._timers)
            self._now_ns = timer.due_ns
            if timer.callback:
                timer.callback()
        self._now_ns = max(self._now_ns, time_ns)
