"""An event loop on a thread of its own, which runs calls for threads that wait."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

from tradehall_client._api.errors import LocalError

T = TypeVar("T")


def _new_event_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


class Job(Generic[T]):
    """A call that one thread waits for and the loop's thread runs.

    A bare lock hands the result back sooner than a `concurrent.futures.Future` does.
    """

    def __init__(self, start: Callable[[], Awaitable[T]]) -> None:
        self.start = start
        self._task: asyncio.Task[T] | None = None
        self._running = threading.Lock()
        self._running.acquire()

    def begin(self, loop: asyncio.AbstractEventLoop) -> None:
        self._task = loop.create_task(self._work())
        self._task.add_done_callback(self._end)

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()

    def wait(self) -> None:
        self._running.acquire()

    def result(self) -> T:
        assert self._task is not None
        if self._task.cancelled():
            raise LocalError("the client is closed")
        return self._task.result()

    async def _work(self) -> T:
        return await self.start()

    def _end(self, _: object) -> None:
        self._running.release()


class LoopThread:
    def __init__(self, loop: asyncio.AbstractEventLoop | None = None) -> None:
        self.stopped = False
        self._loop = loop or _new_event_loop()
        self._stop = asyncio.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="tradehall-client", daemon=True)
        self._thread.start()

    def run(self, start: Callable[[], Awaitable[T]]) -> T:
        self._refuse_within_callback()
        job = Job(start)
        try:
            self._wait_for(job)
        except BaseException:
            # After Ctrl-C, the call must not go on to take a report that nobody will see.
            self._schedule(job.cancel)
            raise
        return job.result()

    def run_anywhere(self, start: Callable[[], Awaitable[T]]) -> T:
        """As `run`, for a call that needs no task of its own, as `asyncio.timeout` does."""
        return self.run(start)

    def stop(self) -> None:
        with self._lock:
            if not self.stopped:
                self.stopped = True
                self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _refuse_within_callback(self) -> None:
        if asyncio._get_running_loop() is self._loop:
            raise LocalError("a blocking call cannot be made from on_rejected")

    def _wait_for(self, job: Job[Any]) -> None:
        if not self._schedule(job.begin, self._loop):
            raise LocalError("the client is closed")
        job.wait()

    def _schedule(self, callback: Callable[..., object], *arguments: object) -> bool:
        with self._lock:
            if not self.stopped:
                self._loop.call_soon_threadsafe(callback, *arguments)
            return not self.stopped

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stop.wait())
