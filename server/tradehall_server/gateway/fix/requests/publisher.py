"""Sends what subscribers are owed: at once while that is cheap, and otherwise over later turns.

One order can be news to any number of subscriptions, and one command can make thousands of trades.
A job is a generator that sends all that waits in some queue. After each short step it yields its
work, in units of about a microsecond.
"""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Iterator

from tradehall_server.venue.entrance import Entrance

# In each pass of the event loop.
WORK_PER_PASS = 30_000
MESSAGE_WORK = 10

Work = Iterator[int]


class Publisher:
    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._effort = entrance.exchange.effort
        self._unfinished: OrderedDict[Callable[[], Work], Work] = OrderedDict()
        self._work_done = 0
        self._is_pass_planned = False

    def request(self, job: Callable[[], Work]) -> None:
        """Start a job, unless it is under way. Safe within a request."""
        if job in self._unfinished:
            return
        if not self._is_pass_planned:
            self._plan_pass()
        steps = job()
        while self._work_done <= WORK_PER_PASS:
            if (work := next(steps, None)) is None:
                return
            self._work_done += work
            self._effort.steps += work
        self._unfinished[job] = steps

    def _plan_pass(self) -> None:
        self._is_pass_planned = True
        asyncio.get_running_loop().call_soon(self._begin_pass)

    def _begin_pass(self) -> None:
        self._work_done, self._is_pass_planned = 0, False
        if not self._unfinished:
            return
        self._plan_pass()
        while self._unfinished and self._work_done <= WORK_PER_PASS:
            job, steps = next(iter(self._unfinished.items()))
            if (work := next(steps, None)) is None:
                del self._unfinished[job]
            else:
                self._unfinished.move_to_end(job)
            self._work_done += work or 1
        self._entrance.flush()
