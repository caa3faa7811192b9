"""Has the sequencer apply a Tick whenever one is due: at a deadline, or for pending cancels."""

from collections.abc import Callable
from functools import partial
from math import inf

from tradehall_server.core.bounds import NEVER
from tradehall_server.errors import UserError
from tradehall_server.venue.time.clock import VenueClock
from tradehall_server.venue.time.scheduler import Scheduler, Timer
from tradehall_server.venue.time.throttle import TimeShare

# How long a turn of ticks may keep the connections waiting.
TURN_S = 0.004
_FIRST_STEPS = 16
MOST_STEPS = 1024  # of one Tick
_LONGEST_WAIT_FOR_READERS_S = 0.1


class DeadlineScheduler:
    """`apply_tick` is given the steps to take, and `flush` ends the turn.

    A turn waits until the one before is in the journal. Otherwise a slow commit would let the
    output that is held for it grow until healthy clients were dropped. While
    `awaits_readers`, it also waits for them, but it always keeps its `TimeShare`.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        clock: VenueClock,
        next_due_ns: Callable[[], int],
        read_clock: Callable[[], int],
        apply_tick: Callable[[int], None],
        flush: Callable[[], None],
        when_durable: Callable[[Callable[[], object]], None],
        awaits_readers: Callable[[], bool] = lambda: False,
    ) -> None:
        self.planned_ns = NEVER
        self.longest_sleep_s = 1.0  # so that it notices when the machine's clock has been set
        self._scheduler = scheduler
        self._clock = clock
        self._next_due_ns = next_due_ns
        self._read_clock = read_clock
        self._apply_tick = apply_tick
        self._flush = flush
        self._when_durable = when_durable
        self._awaits_readers = awaits_readers
        self._share = TimeShare(scheduler, credit_s=0.0)
        self._turn_ended_s = -inf
        self._timer: Timer | None = None
        self._is_stopped = False
        clock.on_changed = self.plan

    def plan(self) -> None:
        """Call it when `next_due_ns()` is no longer `planned_ns`."""
        self._forget_plan()
        if self._is_stopped:
            return
        self.planned_ns = self._next_due_ns()
        if self.planned_ns != NEVER:
            delay_s = min(self._clock.seconds_until(self.planned_ns), self.longest_sleep_s)
            take_turn = partial(self._scheduler.call_soon, self._take_turn_after_readers)
            self._timer = self._scheduler.call_later(
                delay_s, partial(self._when_durable, take_turn)
            )

    def advance_towards(self, time_ns: int) -> bool:
        """For one turn, set the clock to each deadline, and finish its work before the next.

        Returns whether it has reached this time.
        """
        ends_at = self._scheduler.work_s() + TURN_S / 2
        while not self._is_stopped:
            due_ns = self._next_due_ns()
            self._clock.set_forward(min(due_ns, time_ns))
            if due_ns > time_ns:
                return True
            self._take_turn()
            if self._scheduler.work_s() > ends_at:
                return False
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

    def _take_turn_after_readers(self) -> None:
        scheduler = self._scheduler
        may_wait = scheduler.monotonic() - self._turn_ended_s < _LONGEST_WAIT_FOR_READERS_S
        if may_wait and self._share.rest_s() > 0 and self._awaits_readers():
            if self._timer:
                self._timer.cancel()
            self._timer = scheduler.call_later(TURN_S / 2, self._take_turn_after_readers)
            return
        started_s = scheduler.work_s()
        self._take_turn()
        self._share = TimeShare(scheduler, credit_s=0.0)  # turns that did not wait owe nothing
        self._share.spend_since(started_s)
        self._turn_ended_s = scheduler.monotonic()

    def _take_turn(self) -> None:
        """A cancel's cost depends on who listens, so the steps grow until the time is up."""
        work_s = self._scheduler.work_s
        ends_at, steps = work_s() + TURN_S / 2, _FIRST_STEPS
        while not self._is_stopped and self._is_due():
            self._apply_tick(steps)
            steps = min(2 * steps, MOST_STEPS)
            if work_s() >= ends_at:
                break
        self._forget_plan()
        self._flush()
