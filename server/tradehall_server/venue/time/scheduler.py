"""All that the sequencer knows of time: the machine's in a server, or a simulation's own."""

from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Scheduler(Protocol):
    def call_soon(self, callback: Callable[[], object], /) -> Timer:
        """In a turn of its own, after those that are waiting."""

    def call_later(self, delay_s: float, callback: Callable[[], object], /) -> Timer: ...

    def time_ns(self) -> int:
        """Since 1970. It is the venue's time, unless the venue has a clock of its own."""

    def monotonic(self) -> float:
        """In seconds. Delays are measured by it."""

    def work_s(self) -> float:
        """The work done so far, as seconds of a processor. It decides where a long turn ends."""
