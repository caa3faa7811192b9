"""The venue's time: the scheduler's, or one that stands, or runs at any speed, from a start.

Network timeouts never use it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from tradehall_protocol.wire.times import to_datetime, to_ns
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.venue.time.scheduler import Scheduler

MAX_SPEED = 1_000_000
# Of a real clock that is ahead of the machine. To stand still would stop expiries and rate limits.
_CATCH_UP_SPEED = 0.99


def format_time(time_ns: int) -> str:
    return to_datetime(time_ns).isoformat(timespec="milliseconds").replace("+00:00", "Z")


# The clock stops here, well short of where 64 bits of nanoseconds run out.
LAST_TIME_NS = to_ns(datetime(2200, 1, 1, tzinfo=UTC))


@dataclass(frozen=True, slots=True)
class ClockSettings:
    """With neither, the clock is real. A speed of 0 makes it manual."""

    start_ns: int | None = None
    speed: float | None = None


class VenueClock:
    """It is real until it is first set or given a speed. It never goes back.

    While the machine's clock is behind a time that was read, or `not_before_ns`, a real clock goes
    on from there, a little slowly, until the two meet.
    """

    def __init__(self, scheduler: Scheduler, not_before_ns: int = 0) -> None:
        self._time_ns = scheduler.time_ns
        self._monotonic = scheduler.monotonic
        self.read: Callable[[], int] = self._read_real
        self.is_ahead = False  # of the machine's clock, when a real one was last read
        self._latest_ns = not_before_ns
        self.is_real = True
        self.speed = 1.0
        self.on_changed: Callable[[], None] = lambda: None
        self._set_to_ns = 0
        self._set_at_s = 0.0  # on the monotonic clock

    @property
    def mode(self) -> str:
        return "real" if self.is_real else "scaled" if self.speed else "manual"

    def start(self, time_ns: int, speed: float) -> None:
        """Leave real time, for any other. Only before the venue's first command."""
        self._set_to_ns, self._set_at_s = min(time_ns, LAST_TIME_NS), self._monotonic()
        self.read, self.is_real, self.speed = self._read_own, False, speed
        self.on_changed()

    def set_forward(self, time_ns: int) -> None:
        """Jump, unless the clock is there already. `Entrance.advance_to` stops on the way."""
        self.start(max(time_ns, self.read()), self.speed)

    def set_speed(self, speed: float) -> None:
        """0 pauses the clock."""
        self.start(self.read(), speed)

    def seconds_until(self, time_ns: int) -> float:
        """By the scheduler's time."""
        ahead_s = (time_ns - self.read()) / NS_PER_SECOND
        if ahead_s <= 0:
            return 0
        return ahead_s / self.speed if self.speed else math.inf

    def _read_real(self) -> int:
        now_ns = self._time_ns()
        if now_ns < self._latest_ns or self.is_ahead:
            if not self.is_ahead:
                self._set_to_ns, self._set_at_s = self._latest_ns, self._monotonic()
            elapsed_ns = self._elapsed_ns(_CATCH_UP_SPEED)
            self.is_ahead = now_ns < self._set_to_ns + elapsed_ns
            now_ns = max(now_ns, self._set_to_ns + elapsed_ns)
        self._latest_ns = now_ns
        return now_ns

    def _read_own(self) -> int:
        elapsed_ns = self._elapsed_ns(self.speed)
        return min(self._set_to_ns + elapsed_ns, LAST_TIME_NS)

    def _elapsed_ns(self, speed: float) -> int:
        return round((self._monotonic() - self._set_at_s) * speed * NS_PER_SECOND)


def open_clock(
    scheduler: Scheduler, settings: ClockSettings, journal_ns: int, was_real: bool
) -> VenueClock:
    """A clock for a journal whose last command has this time."""
    clock, now_ns = VenueClock(scheduler, journal_ns), scheduler.time_ns()
    if settings == ClockSettings() and (was_real or journal_ns <= now_ns):
        return clock
    default_ns = now_ns // NS_PER_SECOND * NS_PER_SECOND if was_real else journal_ns
    start_ns = default_ns if settings.start_ns is None else settings.start_ns
    clock.start(max(start_ns, journal_ns), 1.0 if settings.speed is None else settings.speed)
    return clock
