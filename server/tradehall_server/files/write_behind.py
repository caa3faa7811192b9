"""Writes to a file on a thread of its own, while the caller makes what comes next."""

import contextlib
import io
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO, cast


@contextlib.contextmanager
def write_behind(file: BinaryIO) -> Iterator[BinaryIO]:
    """A write that fails raises at the next one, or at the end. A pipe is written directly."""
    if not file.seekable():
        yield file
        return
    with ThreadPoolExecutor(1) as thread:
        writer = _Writer(file, thread)
        yield cast(BinaryIO, writer)
        writer.wait()


class _Writer(io.RawIOBase):
    def __init__(self, file: BinaryIO, thread: ThreadPoolExecutor) -> None:
        self._file = file
        self._thread = thread
        self._writing: Future[None] | None = None

    def write(self, data: Any) -> int:
        self.wait()
        self._writing = self._thread.submit(self._write_now, data)
        return len(data)

    def wait(self) -> None:
        if self._writing:
            self._writing.result()

    def _write_now(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
