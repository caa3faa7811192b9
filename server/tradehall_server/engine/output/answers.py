"""Sends one connection a long answer over several turns, with nothing between its rows.

The rows get an outbox and frame numbers of their own. What else is said to the connection meanwhile
is numbered after them, and deferred until they have gone.
"""

from collections.abc import Callable
from typing import Final

from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.engine.output.long_rows import Rows
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.output.postponed import Postponed

ROWS_PER_TURN: Final = 1024
# All unfinished answers take a turn between two reads of a socket, so they share one allowance.
_SHARED_ROWS: Final = 4096
_LEAST_ROWS: Final = 64
_COPY_BYTES: Final = 400  # what a row that was copied before it changed takes, or a little more


class Answers:
    """`on_backlog` is given the bytes that wait behind the rows, each time that this changes."""

    def __init__(
        self, matcher: Matcher, outbox: Outbox, on_backlog: Callable[[int], None] | None = None
    ) -> None:
        self.outbox = outbox
        self.unfinished: Rows | None = None
        self._matcher = matcher
        self._on_backlog = on_backlog
        self._rows_outbox = outbox
        self._deferred = bytearray()
        self._postponed = Postponed()  # it comes before the deferred bytes

    def send(self, rows: Rows) -> None:
        """If some are left over, call `proceed` in each later turn."""
        outbox = self.outbox
        rows.write(outbox, ROWS_PER_TURN)
        if rows.left > 0:
            self.unfinished = rows
            self._matcher.order_watchers.append(rows)
            self._rows_outbox = outbox.branch()
            outbox.frame_count += rows.left
            self._rows_outbox.deliver_postponed = outbox.deliver_postponed
            outbox.deliver, outbox.deliver_postponed = self._defer, self._defer_postponed

    def proceed(self) -> None:
        if rows := self.unfinished:
            share = _SHARED_ROWS // len(self._matcher.order_watchers)
            rows.write(self._rows_outbox, min(ROWS_PER_TURN, max(_LEAST_ROWS, share)))
            if rows.left == 0:
                self._end(bytes(self._deferred) + self.outbox.take())

    def abandon(self) -> None:
        """What was deferred goes too, or its Done would make the answer look whole."""
        if self.unfinished:
            self.outbox.take()
            self.outbox.frame_count = self._rows_outbox.frame_count
            self._postponed = Postponed()
            self._end(b"")

    def _defer(self, data: bytes) -> None:
        self._deferred += data
        if self._on_backlog and self.unfinished:
            size = self._postponed.size + len(self._deferred)
            self._on_backlog(size + _COPY_BYTES * len(self.unfinished.copies))

    def _defer_postponed(self, postponed: Postponed) -> None:
        self._postponed.add_bytes(bytes(self._deferred))
        self._postponed.extend(postponed)
        self._deferred.clear()
        self._defer(b"")

    def _end(self, following: bytes) -> None:
        assert self.unfinished is not None
        self._matcher.order_watchers.remove(self.unfinished)
        self.unfinished = None
        self._deferred = bytearray()
        self.outbox.deliver = self._rows_outbox.deliver
        self.outbox.deliver_postponed = self._rows_outbox.deliver_postponed
        self.outbox.send_bytes(self._rows_outbox.take())
        if self._postponed.size > 0:
            self.outbox.postpone().extend(self._postponed)
            self._postponed = Postponed()
        self.outbox.send_bytes(following)
        if self._on_backlog:
            self._on_backlog(0)
