"""Lets a blocking call write its request and read its answer on the caller's own thread.

Handing a call to another thread and back takes longer than a nearby venue takes to answer. So while
the loop's thread sleeps, a caller may borrow the loop, and step the asyncio client's coroutine
itself. Whatever does not end at once, such as a reconnect, is left for the loop's thread to finish.
"""

import asyncio
import selectors
import threading
import types
from collections.abc import Awaitable, Callable, Generator, Sequence
from time import monotonic
from typing import Any, Generic, TypeVar

from tradehall_client._api.held_signals import with_signals_held
from tradehall_client._api.loop_thread import Job, LoopThread
from tradehall_client._session.connection import DIRECT_READ_S, Connection
from tradehall_client._session.session import Session

T = TypeVar("T")

# While calls keep coming, the loop's thread looks at its sockets and timers only this often.
_REST_S = 0.01


class _LendingSelector(selectors.DefaultSelector):
    """Whoever holds `turn` may touch the loop. Its thread lets go only while it waits in here."""

    def __init__(self) -> None:
        super().__init__()
        self.turn = threading.Lock()
        self.turn.acquire()
        self.was_lent = False
        self.is_watching = False
        # Held while the loop's thread waits for its turn, so that no caller goes ahead of it.
        self._gate = threading.Lock()
        self.jobs: set[Job[Any]] = set()
        self.end_rest = threading.Event()

    def lend(self) -> bool:
        """Take the turn, if that is possible soon."""
        if self._gate.locked():
            if not self._gate.acquire(True, DIRECT_READ_S):
                return False
            self._gate.release()
        return self.turn.acquire(True, DIRECT_READ_S)

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0:
            return super().select(0)
        self.end_rest.clear()
        # Watching would wake this thread for each answer that a caller is about to read.
        is_watching = self.is_watching = bool(self.jobs) or not self.was_lent
        self.was_lent = False
        self.turn.release()
        try:
            if is_watching:
                ready = super().select(timeout)
            else:
                self.end_rest.wait(min(timeout or _REST_S, _REST_S))
        finally:
            with self._gate:
                self.turn.acquire()
            self.is_watching = False
        return ready if is_watching and not self.was_lent else super().select(0)


class _Call(Generic[T]):
    """A coroutine, which one thread may begin and another finish."""

    result: T
    has_returned = False
    steps: Generator[Any, None, T] | None = None
    awaited: asyncio.Future[Any] | None = None

    def __init__(self, start: Callable[[], Awaitable[T]]) -> None:
        self._start = start

    def step(self) -> None:
        self.steps = self.steps or self._start().__await__()
        try:
            self.awaited = next(self.steps)
        except StopIteration as end:
            self.result, self.has_returned = end.value, True

    @types.coroutine
    def finish(self) -> Generator[Any, None, T]:
        if self.steps is None:
            return (yield from self._start().__await__())
        try:
            yield self.awaited
        except BaseException as error:
            self.steps.throw(error)
            raise
        return (yield from self.steps)


class SharedLoop(LoopThread):
    def __init__(self) -> None:
        self.sessions: Sequence[Session] = ()
        self._selector = _LendingSelector()
        loop = asyncio.SelectorEventLoop(self._selector)
        loop.set_debug(False)  # which would refuse every thread but its own
        super().__init__(loop)

    def run_anywhere(self, start: Callable[[], Awaitable[T]]) -> T:
        self._refuse_within_callback()
        call = _Call(start)
        try:
            with_signals_held(lambda: self._borrow_for(call))
            return call.result if call.has_returned else self.run(call.finish)
        except BaseException:
            if call.awaited and not call.awaited.done():
                # After Ctrl-C, a request that has yet to leave never does.
                self._schedule(call.awaited.cancel)
            raise

    def _borrow_for(self, call: _Call[Any]) -> None:
        selector = self._selector
        if not selector.lend():
            return
        own_loop = asyncio._get_running_loop()  # as in a notebook
        asyncio._set_running_loop(self._loop)
        try:
            self._advance(call)
        finally:
            asyncio._set_running_loop(own_loop)
            selector.was_lent = True
            if selector.is_watching:  # and so knows nothing of what the call has scheduled
                selector.is_watching = False
                self._schedule(lambda: None)
            selector.turn.release()

    def _advance(self, call: _Call[Any]) -> None:
        until_s = monotonic() + DIRECT_READ_S
        while True:
            call.step()
            connection = self._write()
            if call.has_returned or call.awaited is None or connection is None:
                return
            while not call.awaited.done():
                if monotonic() > until_s or not connection.read_directly():
                    return

    def _write(self) -> Connection | None:
        """The connection on which an answer is now due."""
        written = None
        for session in self.sessions:
            if session.write_batch():
                written = session.connection
        return written

    def _wait_for(self, job: Job[Any]) -> None:
        try:
            self._selector.jobs.add(job)
            self._selector.end_rest.set()
            super()._wait_for(job)
        finally:
            self._selector.jobs.discard(job)
