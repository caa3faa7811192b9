"""Where log lines go. Nothing that happens to the reader of the log may stop the venue."""

import io
import os
import select
import stat
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_MAX_QUEUED_BYTES = 2**20
_STUCK_AFTER_S = 1.0
_LONGEST_DRAIN_S = 5.0


class LogOutput(io.RawIOBase):
    """Takes whole lines. Those that cannot be written are dropped and counted.

    A file is written at once. A pipe, socket or terminal can block for ever, so a thread writes to
    it from a bounded queue. A full queue drops its oldest lines, since the last say why we stopped.
    """

    name = "<stderr>"

    def __init__(self, descriptor: int, report_dropped: Callable[[int], object]) -> None:
        self.dropped_lines = 0
        self._reported_lines = 0
        self._descriptor = descriptor
        self._report_dropped = report_dropped
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0  # with those that are being written
        self._changed = threading.Condition()
        self._may_block = not stat.S_ISREG(os.fstat(descriptor).st_mode)
        if self._may_block:
            threading.Thread(target=self._write_queued, name="log", daemon=True).start()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: "ReadableBuffer") -> int:
        lines = bytes(data)
        with self._changed:
            if self._may_block:
                self._enqueue(lines)
            else:
                self._account_for(self._send(lines))
        return len(lines)

    def drain(self) -> None:
        """Wait for the queue to be written, unless its reader is stuck or very slow."""
        deadline = time.monotonic() + _LONGEST_DRAIN_S
        with self._changed:
            while self._queued_bytes and time.monotonic() < deadline:
                if not self._changed.wait(_STUCK_AFTER_S):
                    return

    def _enqueue(self, lines: bytes) -> None:
        while self._queue and self._queued_bytes + len(lines) > _MAX_QUEUED_BYTES:
            oldest = self._queue.popleft()
            self._queued_bytes -= len(oldest)
            self.dropped_lines += oldest.count(b"\n")
        self._queue.append(lines)
        self._queued_bytes += len(lines)
        self._changed.notify_all()

    def _write_queued(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                lines = self._queue.popleft()
                # A pipe takes this much whole or not at all, so an exit leaves no half line.
                while self._queue and len(lines) + len(self._queue[0]) <= select.PIPE_BUF:
                    lines += self._queue.popleft()
            unsent = self._send(lines)
            with self._changed:
                self._queued_bytes -= len(lines)
                self._account_for(unsent)
                self._changed.notify_all()

    def _send(self, lines: bytes) -> bytes:
        """Returns what a full disk or a closed pipe left unwritten."""
        while lines:
            try:
                lines = lines[os.write(self._descriptor, lines) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:
                break
        return lines

    def _account_for(self, unsent: bytes) -> None:
        self.dropped_lines += unsent.count(b"\n")
        if not unsent and not self._queue and self.dropped_lines > self._reported_lines:
            count = self.dropped_lines - self._reported_lines
            self._reported_lines = self.dropped_lines
            self._report_dropped(count)
