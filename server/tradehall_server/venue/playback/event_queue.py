# mypyc: compile
"""The events of a recording that are yet to be played, read from its file as they are needed."""

import zlib
from collections.abc import Iterator

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.simulation.recorded_events import (
    EVENT_SIZE,
    end_of_due,
    next_whole,
    time_at,
)


class EventQueue:
    """Raises UserError, whenever it reads, if the file is at fault."""

    def __init__(self, batches: Iterator[bytes]) -> None:
        self.next_ns = NEVER
        self._batches = batches
        self._batch = b""
        self._at = 0
        self._move_to(0)

    @property
    def is_finished(self) -> bool:
        return self.next_ns == NEVER

    def take(self, now_ns: int, most: int) -> tuple[bytes, int]:
        """About so many of the events that are due, and the time of the last. One must be."""
        events = self._batch[self._at : end_of_due(self._batch, self._at, now_ns, most)]
        self._move_to(self._at + len(events))
        return events, time_at(events, len(events) - EVENT_SIZE)

    def skip(self, count: int) -> int:
        """Pass over so many events, or all that there are. Returns their CRC-32."""
        checksum, left = 0, count * EVENT_SIZE
        while left and not self.is_finished:
            events = self._batch[self._at : self._at + left]
            checksum, left = zlib.crc32(events, checksum), left - len(events)
            self._move_to(self._at + len(events))
        return checksum

    def _move_to(self, offset: int) -> None:
        self._at, self.next_ns = offset, NEVER
        if offset == len(self._batch):
            self._batch, self._at = next(self._batches, b""), 0
        if self._batch:
            self.next_ns = time_at(self._batch, next_whole(self._batch, self._at))
