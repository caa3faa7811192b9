"""An asyncio event loop on a `Timeline`. It has no sockets and no threads."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, TypeVarTuple

from tradehall_apps.backtest.timeline import Timeline

_Ts = TypeVarTuple("_Ts")
# The stubs call every method abstract. In fact one that is left out raises NotImplementedError.
if TYPE_CHECKING:
    _Loop = asyncio.SelectorEventLoop
else:
    _Loop = asyncio.AbstractEventLoop


class _Task(asyncio.Task[Any]):
    """Hashed by its number, since `asyncio.wait` and task groups keep their tasks in sets."""

    def __init__(self, number: int, coroutine: Any, **options: Any) -> None:
        self._number = number
        super().__init__(coroutine, **options)

    def __hash__(self) -> int:
        return self._number


class VirtualLoop(_Loop):
    def __init__(self, timeline: Timeline) -> None:
        # By host name. Each connects the client's protocol that it is given.
        self.hosts: dict[str, Callable[[asyncio.Protocol], object]] = {}
        self._timeline = timeline
        self._task_numbers = itertools.count()
        self._tasks: dict[asyncio.Task[Any], None] = {}
        # Straight to the compiled methods, since every `await` comes this way.
        vars(self).update(call_soon=timeline.call_soon, time=timeline.monotonic)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        asyncio._set_running_loop(self)
        try:
            yield
        finally:
            asyncio._set_running_loop(None)

    def unfinished_tasks(self) -> list[asyncio.Task[Any]]:
        """The oldest first."""
        return list(self._tasks)

    def call_later(
        self, delay: float, callback: Callable[[*_Ts], Any], *args: *_Ts, context: Any = None
    ) -> Any:
        context = copy_context() if context is None else context
        return self._timeline.call_later(float(delay), callback, *args, context=context)

    def call_at(
        self, when: float, callback: Callable[[*_Ts], Any], *args: *_Ts, context: Any = None
    ) -> Any:
        return self.call_later(when - self.time(), callback, *args, context=context)

    def call_soon_threadsafe(
        self, callback: Callable[[*_Ts], Any], *args: *_Ts, context: Any = None
    ) -> Any:
        return self._timeline.call_soon(callback, *args, context=context)

    def create_future(self) -> asyncio.Future[Any]:
        return asyncio.Future(loop=self)

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:
        task = _Task(next(self._task_numbers), coro, loop=self, **options)
        self._tasks[task] = None
        task.add_done_callback(self._tasks.pop)
        return task

    def run_in_executor(
        self, executor: Any, func: Callable[[*_Ts], Any], *args: *_Ts
    ) -> asyncio.Future[Any]:
        """At once, since a thread would finish at another virtual time in every run."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future

    async def create_connection(
        self, protocol_factory: Any, host: Any = None, *_: Any, **__: Any
    ) -> Any:
        if host not in self.hosts:
            raise OSError("a backtest has no network")
        protocol = protocol_factory()
        return self.hosts[host](protocol), protocol

    async def getaddrinfo(self, *_: Any, **__: Any) -> Any:
        raise OSError("a backtest has no network")

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        logging.getLogger("asyncio").error(context["message"], exc_info=context.get("exception"))

    def get_debug(self) -> bool:
        return False

    def is_running(self) -> bool:
        return True

    def is_closed(self) -> bool:
        return False
