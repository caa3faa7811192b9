"""Lines from a pipe or a file."""

import asyncio
import os
import select
from collections.abc import AsyncGenerator

from tradehall_client._terminal.commands import MAX_LINE_LENGTH

# Enough that a line which was cut short is still too long, whatever its characters.
_KEPT_BYTES = 4 * (MAX_LINE_LENGTH + 2)
_POLL_S = 0.1


async def piped_lines(descriptor: int) -> AsyncGenerator[str, None]:
    unfinished = b""
    while (data := await asyncio.to_thread(_read, descriptor)) != b"":
        *lines, unfinished = (unfinished + (data or b"")).split(b"\n")
        unfinished = unfinished[:_KEPT_BYTES]
        for line in lines:
            yield _text(line)
    if unfinished:
        yield _text(unfinished)


def _read(descriptor: int) -> bytes | None:
    """None if nothing comes soon: a thread that waited for good would keep the process alive."""
    readable, _, _ = select.select([descriptor], [], [], _POLL_S)
    return os.read(descriptor, 65_536) if readable else None


def _text(line: bytes) -> str:
    return line.decode("utf-8-sig", "replace")
