"""Has the sequencer apply a Tick whenever one is due: at a deadline, or for pending cancels."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.matching.cancels import ALL_STEPS
from tradehall_server.errors import UserError
from tradehall_server.venue.time.clock import VenueClock

# How long a turn of ticks may keep the connections waiting.
TURN_S = 0.004
_FIRST_STEPS = 16
_LONGEST_SLEEP_S = 1.0  # so that a clock that has been set is noticed


class DeadlineScheduler:
    """`apply_tick` is given the steps to take, and `flush` ends the turn.

    A turn waits until the one before is in the journal. Otherwise a slow commit would let the
    output that is held for it grow until healthy clients were dropped.
    """

    def __init__(
        self,
        clock: VenueClock,
        next_due_ns: Callable[[], int],
        read_clock: Callable[[], int],
        apply_tick: Callable[[int], None],
        flush: Callable[[], None],
        when_durable: Callable[[Callable[[], object]], None],
    ) -> None:
        self.planned_ns = NEVER
        self._clock = clock
        self._next_due_ns = next_due_ns
        self._read_clock = read_clock
        self._apply_tick = apply_tick
        self._flush = flush
        self._when_durable = when_durable
        self._timer: asyncio.Handle | None = None
        self._is_stopped = False
        clock.on_changed = self.plan

    def plan(self) -> None:
        """Call it when `next_due_ns()` is no longer `planned_ns`."""
        self._forget_plan()
        if self._is_stopped:
            return
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            # With no event loop, nobody is kept waiting.
            if self._is_due():
                self._apply_tick(ALL_STEPS)
                self._flush()
            return
        self.planned_ns = self._next_due_ns()
        if self.planned_ns != NEVER:
            delay_s = min(self._clock.seconds_until(self.planned_ns), _LONGEST_SLEEP_S)
            self._timer = loop.call_later(
                delay_s, self._when_durable, partial(loop.call_soon, self._take_turn)
            )

    async def run_until(self, time_ns: int) -> None:
        """Set the clock to each deadline up to this time, and finish its work before the next."""
        ends_at = time.perf_counter() + TURN_S / 2
        while not self._is_stopped:
            due_ns = self._next_due_ns()
            self._clock.set_forward(min(due_ns, time_ns))
            if due_ns > time_ns:
                return
            self._take_turn()
            if time.perf_counter() > ends_at:
                committed = asyncio.Event()
                self._when_durable(committed.set)
                await committed.wait()
                await asyncio.sleep(0)
                ends_at = time.perf_counter() + TURN_S / 2
        raise UserError("the server is stopping")

    def stop(self) -> None:
        """For good. The next start of a server finishes what is pending."""
        self._is_stopped = True
        self._forget_plan()

    def _forget_plan(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self.planned_ns = None, NEVER

    def _is_due(self) -> bool:
        return self._read_clock() >= self._next_due_ns()

    def _take_turn(self) -> None:
        """A cancel's cost depends on who listens, so the steps grow until the time is up."""
        ends_at, steps = time.perf_counter() + TURN_S / 2, _FIRST_STEPS
        while not self._is_stopped and self._is_due() and time.perf_counter() < ends_at:
            self._apply_tick(steps)
            steps *= 2
        self._forget_plan()
        self._flush()
