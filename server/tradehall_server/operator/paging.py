"""Long lists: a part at a time, and each part over several turns."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

MAX_ROWS = 10_000
_DEFAULT_ROWS = 100
_TURN_S = 0.002

Row = TypeVar("Row")


def page(limit: int | None, offset: int) -> slice:
    return slice(offset, offset + (limit or _DEFAULT_ROWS))


async def in_turns(rows: Iterable[Row]) -> AsyncIterator[Row]:
    """Traders are served in between, however long the caller's work on the rows takes in all."""
    ends_at = time.perf_counter() + _TURN_S
    for row in rows:
        yield row
        if time.perf_counter() > ends_at:
            await asyncio.sleep(0)
            ends_at = time.perf_counter() + _TURN_S
