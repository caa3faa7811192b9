"""Keeps work that can wait, such as views of the market, to a tenth of the server's time."""

from collections.abc import Callable
from math import inf

from tradehall_server.venue.time.scheduler import Scheduler, Timer

_SHARE = 0.1


class TimeShare:
    """The rest that work has earned. Time unused for `credit_s` can still be spent.

    On a busy venue the share falls to a twentieth, since other work done in a rest lengthens it.
    """

    def __init__(self, scheduler: Scheduler, credit_s: float) -> None:
        self._scheduler = scheduler
        self._credit_s = credit_s
        self._rests_until_s = -inf
        self._longest_extension_s = 0.0
        self._work_before_rest_s = 0.0

    def spend_since(self, started_work_s: float) -> None:
        """It is given an earlier reading of the scheduler's `work_s`."""
        now_s, self._work_before_rest_s = self._scheduler.monotonic(), self._scheduler.work_s()
        cost_s = (self._work_before_rest_s - started_work_s) / _SHARE
        self._rests_until_s = max(self._rests_until_s, now_s - self._credit_s) + cost_s
        self._longest_extension_s = self._rests_until_s - now_s

    def rest_s(self) -> float:
        """Ask again when it has passed."""
        now_s = self._scheduler.monotonic()
        if self._longest_extension_s > 0 and now_s >= self._rests_until_s:
            other_work_s = self._scheduler.work_s() - self._work_before_rest_s
            self._rests_until_s += min(self._longest_extension_s, other_work_s)
            self._longest_extension_s = 0.0
        return max(0.0, self._rests_until_s - now_s)


class Throttle:
    """Runs a piece of work when asked, and flushes its output, within a `TimeShare`.

    The next piece waits until that output has gone, so a slow journal makes no backlog of it.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        work: Callable[[], None],
        flush: Callable[[], None],
        when_durable: Callable[[Callable[[], object]], None],
        credit_s: float,
    ) -> None:
        self._scheduler = scheduler
        self._work = work
        self._flush = flush
        self._when_durable = when_durable
        self._share = TimeShare(scheduler, credit_s)
        self._timer: Timer | None = None
        self._due_s = inf
        self._is_running = False
        self._sending_since_s = 0.0

    def request(self) -> None:
        """At once, unless it is resting."""
        if self._is_running or self._timer or self._share.rest_s() > 0:
            self.request_at(0.0)
        else:
            self._run()

    def request_at(self, due_s: float) -> None:
        """In a later turn, and no sooner than this time of the scheduler's `monotonic`."""
        if due_s < self._due_s:
            self._due_s = due_s
            if not self._is_running:
                self._plan()

    def cancel(self) -> None:
        """What has been asked for so far."""
        if self._timer:
            self._timer.cancel()
        self._timer, self._due_s = None, inf

    def _plan(self) -> None:
        if self._timer:
            self._timer.cancel()
        delay_s = max(self._due_s - self._scheduler.monotonic(), self._share.rest_s())
        self._timer = self._scheduler.call_later(delay_s, self._wake)

    def _wake(self) -> None:
        self._timer = None
        if self._share.rest_s() > 0:
            self._plan()
        else:
            self._run()

    def _run(self) -> None:
        self._is_running, self._due_s = True, inf
        started_s = self._scheduler.work_s()
        self._work()
        self._share.spend_since(started_s)
        # Callbacks come in order, so these two enclose the writes to the sockets.
        self._when_durable(self._begin_sending)
        self._flush()
        self._when_durable(self._end_sending)

    def _begin_sending(self) -> None:
        self._sending_since_s = self._scheduler.work_s()

    def _end_sending(self) -> None:
        self._share.spend_since(self._sending_since_s)
        self._is_running = False
        if self._due_s < inf:
            self._plan()
