"""Sends conflated views as they fall due, but for no more than a tenth of the time.

On a busy venue that falls to a twentieth, since the work done in a rest makes the rest longer.
A turn's views wait for the journal as all output does. The next turn is planned only once they
have gone, so that a slow journal makes no backlog of them.
"""

from collections.abc import Callable
from math import inf

from tradehall_server.engine.market_data.conflation import Conflation
from tradehall_server.venue.time.scheduler import Scheduler, Timer
from tradehall_server.venue.time.throttle import REST_PER_WORK


class ConflationTimer:
    def __init__(
        self,
        scheduler: Scheduler,
        conflation: Conflation,
        read_clock: Callable[[], object],
        flush: Callable[[], None],
        when_durable: Callable[[Callable[[], None]], None],
    ) -> None:
        self._scheduler = scheduler
        self._conflation = conflation
        self._read_clock = read_clock
        self._flush = flush
        self._when_durable = when_durable
        self._timer: Timer | None = None
        self._planned_s = inf
        self._is_sending = False
        self._rests_until_s = 0.0
        self._rest_s = 0.0
        self._resting_since_cpu_s = 0.0
        self._writing_cpu_s = 0.0
        self._sending_since_cpu_s = 0.0

    def plan(self) -> None:
        due_s = max(self._conflation.next_due_s(), self._rests_until_s)
        if due_s < self._planned_s and not self._is_sending:
            if self._timer:
                self._timer.cancel()
            self._planned_s = due_s
            self._timer = self._scheduler.call_later(
                due_s - self._scheduler.monotonic(), self._wake
            )

    def _wake(self) -> None:
        self._rests_until_s += min(
            self._rest_s, self._scheduler.work_s() - self._resting_since_cpu_s
        )
        self._rest_s, self._planned_s = 0.0, inf
        if self._scheduler.monotonic() < self._rests_until_s:
            self.plan()
        else:
            self._publish()

    def _publish(self) -> None:
        self._is_sending = True
        started_cpu_s = self._scheduler.work_s()
        # The frames' time lies between these two readings, so it shows whole intervals.
        due_by_s = self._scheduler.monotonic()
        self._read_clock()
        self._conflation.publish(due_by_s, self._scheduler.monotonic())
        self._writing_cpu_s = self._scheduler.work_s() - started_cpu_s
        # Callbacks come in order, so these two enclose the writes to the sockets.
        self._when_durable(self._begin_sending)
        self._flush()
        self._when_durable(self._rest)

    def _begin_sending(self) -> None:
        self._sending_since_cpu_s = self._scheduler.work_s()

    def _rest(self) -> None:
        self._resting_since_cpu_s = self._scheduler.work_s()
        sending_cpu_s = self._resting_since_cpu_s - self._sending_since_cpu_s
        self._rest_s = REST_PER_WORK * (self._writing_cpu_s + sending_cpu_s)
        self._rests_until_s = self._scheduler.monotonic() + self._rest_s
        self._is_sending = False
        self.plan()
