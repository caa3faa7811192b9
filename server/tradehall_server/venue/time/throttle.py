"""Runs a piece of work when asked, but for no more than a tenth of the time."""

from collections.abc import Callable

from tradehall_server.venue.time.scheduler import Scheduler

REST_PER_WORK = 9
_FREE_S = 0.0002  # work as short as this needs no rest


class Throttle:
    def __init__(self, scheduler: Scheduler, work: Callable[[], None]) -> None:
        self._scheduler = scheduler
        self._work = work
        self._is_planned = False
        self._rests_until = 0.0

    def request(self) -> None:
        if self._is_planned:
            return
        rest_s = self._rests_until - self._scheduler.monotonic()
        if rest_s > 0:
            self._is_planned = True
            self._scheduler.call_later(rest_s, self._run)
        else:
            self._run()

    def _run(self) -> None:
        self._is_planned = False
        started_s = self._scheduler.work_s()
        self._work()
        work_s = self._scheduler.work_s() - started_s
        self._rests_until = self._scheduler.monotonic() + REST_PER_WORK * (work_s - _FREE_S)
