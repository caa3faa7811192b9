# mypyc: compile
"""Virtual time, and the calls that wait on it. Work takes none, and it jumps when work runs out.

It is the sequencer's `Scheduler`, and the heart of the bots' event loop, so they have one clock.
"""

from collections import deque
from collections.abc import Callable
from contextvars import Context
from heapq import heapify, heappop, heappush
from typing import Any, Final, final

from mypy_extensions import i64

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_SECOND

_LONGEST_DELAY_S: Final = 1e9
_FEW_TIMERS: Final = 1024


class StandstillError(Exception):
    """There is always more work, so time can never pass."""


@final
class Call:
    """What asyncio knows as a handle."""

    def __init__(
        self,
        callback: Callable[..., object],
        arguments: tuple[Any, ...],
        context: Context | None,
        due_s: float,
    ) -> None:
        self.callback: Callable[..., object] | None = callback
        self.arguments = arguments
        self.context = context
        self._due_s = due_s

    def cancel(self) -> None:
        self.callback, self.arguments = None, ()

    def cancelled(self) -> bool:
        return self.callback is None

    def when(self) -> float:
        return self._due_s


@final
class Timeline:
    def __init__(self, start_ns: int, most_calls_at_one_time: int) -> None:
        self._most_calls: Final[i64] = most_calls_at_one_time
        self.start_ns: Final[i64] = start_ns
        self.now_ns: i64 = start_ns
        # Called before each jump. If it has something to do on the way, it moves the time there.
        self.before_jump: Callable[[], bool] | None = None
        self._ready: Final[deque[Call]] = deque()
        self._timers: list[tuple[int, int, Call]] = []
        self._timers_made = 0
        self._tidy_at: i64 = _FEW_TIMERS
        self._is_stopped = False

    def time_ns(self) -> int:
        return self.now_ns

    def monotonic(self) -> float:
        return float(self.now_ns - self.start_ns) / NS_PER_SECOND

    def work_s(self) -> float:
        return 0.0

    def call_soon(
        self, callback: Callable[..., object], *arguments: Any, context: Context | None = None
    ) -> Call:
        call = Call(callback, arguments, context, self.monotonic())
        self._ready.append(call)
        return call

    def call_later(
        self,
        delay_s: float,
        callback: Callable[..., object],
        *arguments: Any,
        context: Context | None = None,
    ) -> Call:
        call = Call(callback, arguments, context, self.monotonic() + delay_s)
        if delay_s > 0:
            # However short it is, so that nobody waits for ever on a rounding error.
            delay_ns = max(1, int(min(delay_s, _LONGEST_DELAY_S) * NS_PER_SECOND + 0.5))
            self._add_timer(int(self.now_ns) + delay_ns, call)
        else:
            self._ready.append(call)
        return call

    def at(self, time_ns: int, callback: Callable[[], object]) -> None:
        call = Call(callback, (), None, 0.0)
        if time_ns > self.now_ns:
            self._add_timer(time_ns, call)
        else:
            self._ready.append(call)

    def next_timer_ns(self) -> i64:
        timers = self._timers
        while timers and timers[0][2].callback is None:
            heappop(timers)
        return min(timers[0][0], NEVER) if timers else NEVER

    def run(self) -> None:
        """Until `stop`. Whatever a callback raises comes out here."""
        calls: i64 = 0
        self._is_stopped = False
        while not self._is_stopped:
            if not self._ready:
                before_ns = self.now_ns
                self._move_on()
                if self.now_ns > before_ns:
                    calls = 0
                continue
            call = self._ready.popleft()
            callback, context = call.callback, call.context
            if callback is None:
                continue
            if context is None:
                callback(*call.arguments)
            else:
                context.run(callback, *call.arguments)
            calls += 1
            if calls > self._most_calls:
                raise StandstillError

    def run_this_moment(self) -> None:
        """As `run`, but only until time would pass."""
        self.before_jump = self._stop_for_jump
        self.run()

    def stop(self) -> None:
        self._is_stopped = True

    def _stop_for_jump(self) -> bool:
        self.stop()
        return True

    def _move_on(self) -> None:
        before_jump = self.before_jump
        if self.next_timer_ns() > self.now_ns and before_jump is not None and before_jump():
            return
        self.now_ns = max(self.now_ns, self.next_timer_ns())
        assert self.now_ns != NEVER
        while self.next_timer_ns() <= self.now_ns:
            self._ready.append(heappop(self._timers)[2])

    def _add_timer(self, due_ns: int, call: Call) -> None:
        self._timers_made += 1
        heappush(self._timers, (due_ns, self._timers_made, call))
        if len(self._timers) > self._tidy_at:
            self._timers = [each for each in self._timers if each[2].callback is not None]
            heapify(self._timers)
            self._tidy_at = 2 * len(self._timers) + _FEW_TIMERS
