"""Lines from a pipe or a file."""

import asyncio
import os
import threading
from collections.abc import AsyncGenerator
from concurrent.futures import Future

from tradehall_apps.terminal.commands import MAX_LINE_LENGTH

# Enough that a line which was cut short is still too long, whatever its characters.
_KEPT_BYTES = 4 * (MAX_LINE_LENGTH + 2)


async def piped_lines(descriptor: int) -> AsyncGenerator[str, None]:
    unfinished = b""
    while data := await _read(descriptor):
        *lines, unfinished = (unfinished + data).split(b"\n")
        unfinished = unfinished[:_KEPT_BYTES]
        for line in lines:
            yield _text(line)
    if unfinished:
        yield _text(unfinished)


async def _read(descriptor: int) -> bytes:
    """On a daemon thread, which cannot keep the process alive. Windows cannot poll a pipe."""
    result: Future[bytes] = Future()
    result.set_running_or_notify_cancel()

    def read() -> None:
        try:
            result.set_result(os.read(descriptor, 65_536))
        except OSError as error:
            result.set_exception(error)

    threading.Thread(target=read, daemon=True).start()
    return await asyncio.wrap_future(result)


def _text(line: bytes) -> str:
    return line.decode("utf-8-sig", "replace")
