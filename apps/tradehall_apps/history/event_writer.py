# mypyc: compile
"""Writes a recording's events, and marks where others may see the book and act."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter, write_i32_le, write_i64_le, write_u64_le
from mypy_extensions import i64, u8

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.core.simulation.recorded_events import (
    ENDS_ROW,
    EVENT_SIZE,
    MARKS_AT,
    NOTHING,
    WHOLE,
)

# More than this is played in several commands, though others may then act in between.
MAX_UNBROKEN_EVENTS: Final = 20_000
_MAX_UNBROKEN_BYTES: Final = MAX_UNBROKEN_EVENTS * EVENT_SIZE


@final
class EventWriter:
    """Writes nothing until the first row that is wanted. The books then open as they stand.

    A journal holds a checksum of the events that it has played. So that one of the first release
    can go on, `is_first_reading` has every reader give the very events that it gave then.
    """

    def __init__(self, from_ns: int | None, until_ns: int, is_first_reading: bool) -> None:
        self.on_opening: list[Callable[[], None]] = []
        self.has_opened = False
        self.is_first_reading = is_first_reading
        self.time_ns = 0
        self.price_decimals: dict[int, int] = {}  # by listing id, where they are not four
        self._from_ns = from_ns
        self._until_ns = until_ns
        self._has_end = until_ns != NEVER  # which is too large to compare quickly
        self._events: Final = BytesWriter()
        self._whole_bytes: i64 = 0
        self._marked_bytes: i64 = 0  # more than are whole, while a sweep may go on
        self._sweep_listing_id = 0
        self._sweep_side = 0
        self._sweep_ns = 0

    def begin_row(self, time_ns: int) -> bool:
        """False if the row is too late."""
        if not self.has_opened and (self._from_ns is None or time_ns >= self._from_ns):
            self.has_opened = True
            first_second_ns = time_ns // NS_PER_SECOND * NS_PER_SECOND
            self.time_ns = first_second_ns if self._from_ns is None else self._from_ns
            for write_opening in self.on_opening:
                write_opening()
        self.time_ns = time_ns
        return not self._has_end or time_ns < self._until_ns

    def write(
        self, kind: int, listing_id: int, side: int, size: int, price: int, order_id: int, name: int
    ) -> None:
        if self.has_opened:
            is_long = len(self._events) - self._whole_bytes >= _MAX_UNBROKEN_BYTES
            if is_long and not self.is_first_reading:
                self.mark(WHOLE)
            events = self._events
            events.append(kind)
            events.append(0)  # no marks yet
            events.append(side)
            write_i32_le(events, size)
            write_i64_le(events, self.time_ns)
            write_u64_le(events, listing_id)
            write_u64_le(events, order_id)
            write_u64_le(events, name)
            write_i64_le(events, price)

    def mark(self, marks: int) -> None:
        self._marked_bytes = len(self._events)
        at = self._marked_bytes - EVENT_SIZE + MARKS_AT
        self._events[at] = self._events[at] | u8(marks)
        if marks & WHOLE:
            self._whole_bytes = self._marked_bytes

    def end_row(self, listing_id: int, may_mark_last: bool) -> None:
        """`may_mark_last` says that any event since the last row is of this listing."""
        self._end_row(listing_id, may_mark_last, WHOLE | ENDS_ROW)

    def end_execution(self, listing_id: int, may_mark_last: bool, side: int) -> None:
        """End a row whose incoming order may go on. The side is the resting one, or 0 if unsure."""
        if side != 0 or self._marked_bytes == self._whole_bytes:
            self._sweep_side = side
        self._sweep_listing_id, self._sweep_ns = listing_id, self.time_ns
        self._end_row(
            listing_id, may_mark_last, WHOLE | ENDS_ROW if self.is_first_reading else ENDS_ROW
        )

    def go_on_with_sweep(self, listing_id: int, time_ns: int, side: int) -> None:
        """Before a row that executes this side, or adds to the other. Any other ends the sweep."""
        is_same_side = side == 0 or self._sweep_side in (0, side)
        if not is_same_side or time_ns != self._sweep_ns or listing_id != self._sweep_listing_id:
            self.end_sweep()

    def end_sweep(self) -> None:
        if self._marked_bytes > self._whole_bytes:
            self._whole_bytes = self._marked_bytes
            at = self._whole_bytes - EVENT_SIZE + MARKS_AT
            self._events[at] = self._events[at] | WHOLE

    def take(self) -> bytes:
        """The events so far, up to the last that leaves a book whole."""
        if self._whole_bytes == 0:
            return b""
        written = self._events.getvalue()
        events = written[: self._whole_bytes]
        self._events.truncate(0)
        self._events.write(written[self._whole_bytes :])
        self._marked_bytes -= self._whole_bytes
        self._whole_bytes = 0
        return events

    def _end_row(self, listing_id: int, may_mark_last: bool, marks: int) -> None:
        if self.has_opened:
            if not may_mark_last or len(self._events) == self._marked_bytes:
                self.write(NOTHING, listing_id, 0, 0, 0, 0, 0)
            self.mark(marks)
