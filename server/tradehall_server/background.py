"""Tasks that run for as long as a server does, so that one which ends has failed."""

import asyncio
from collections.abc import Awaitable, Coroutine
from typing import Any


class BackgroundTasks:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    async def unless_one_fails(self, *works: Awaitable[object]) -> None:
        """Wait for the first of some works, or raise what ended a background task."""
        tasks = [asyncio.ensure_future(work) for work in works]
        try:
            done, _ = await asyncio.wait([*tasks, *self._tasks], return_when="FIRST_COMPLETED")
        finally:
            for task in tasks:
                task.cancel()
        for task in done:
            task.result()

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def wait_ended(self) -> None:
        await asyncio.gather(*self._tasks, return_exceptions=True)
