"""The machine's own time, and the timers of the running event loop."""

import asyncio
import time
from collections.abc import Callable

from tradehall_server.venue.time.scheduler import Timer


class LoopScheduler:
    time_ns = staticmethod(time.time_ns)
    monotonic = staticmethod(time.monotonic)
    work_s = staticmethod(time.thread_time)

    def call_soon(self, callback: Callable[[], object], /) -> Timer:
        return asyncio.get_running_loop().call_soon(callback)

    def call_later(self, delay_s: float, callback: Callable[[], object], /) -> Timer:
        return asyncio.get_running_loop().call_later(delay_s, callback)
