"""Waiting by the venue's clock, which may be manual, or run at any speed."""

import asyncio
import math
from collections.abc import Awaitable, Callable

from tradehall_client._api.errors import LocalError

# The operator may move the clock at any moment, and the venue does not announce that.
_LONGEST_WAIT_S = 0.02
_SHORTEST_WAIT_S = 0.001


def checked_duration_ns(seconds: float) -> int:
    if not (isinstance(seconds, int | float) and math.isfinite(seconds)):
        raise LocalError(f"seconds is {seconds!r}, and must be a number")
    return round(seconds * 1_000_000_000)


async def poll_until(time_ns: int, now_ns: int, read_clock: Callable[[], Awaitable[int]]) -> None:
    """Each wait is what is left, at the speed that the last two readings show."""
    loop = asyncio.get_running_loop()
    wait_s = _SHORTEST_WAIT_S
    while now_ns < time_ns:
        before_ns, before_s = now_ns, loop.time()
        await asyncio.sleep(wait_s)
        now_ns = await read_clock()
        steps_left = (time_ns - now_ns) / max(1, now_ns - before_ns)
        wait_s = min(_LONGEST_WAIT_S, max(_SHORTEST_WAIT_S, steps_left * (loop.time() - before_s)))
