"""The client for code that is not asynchronous.

It runs the asyncio client on a thread of its own. So it works where an event loop is running
already, as in a notebook, and heartbeats go on while the caller sleeps.
"""

import asyncio
import functools
import threading
from collections.abc import Awaitable, Callable, Iterator
from types import TracebackType
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, cast

from tradehall_client._api.book import BookTrade
from tradehall_client._api.client import Client, Connecting, connect
from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.records import Listing, Report
from tradehall_client._api.reports import Reports
from tradehall_client._api.trade_stream import TradeStream
from tradehall_client._api.trading import Pipeline

P = ParamSpec("P")
T = TypeVar("T")
Inner = TypeVar("Inner")


def _new_event_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


class _Job(Generic[T]):
    """A call that one thread waits for and the loop's thread runs.

    A bare lock hands the result back sooner than a `concurrent.futures.Future` does.
    """

    task: asyncio.Task[T]

    def __init__(self, start: Callable[[], Awaitable[T]]) -> None:
        self._start = start
        self.running = threading.Lock()
        self.running.acquire()

    def begin(self, loop: asyncio.AbstractEventLoop) -> None:
        self.task = loop.create_task(self._work())
        self.task.add_done_callback(self._end)

    def cancel(self) -> None:
        self.task.cancel()

    async def _work(self) -> T:
        return await self._start()

    def _end(self, _: object) -> None:
        self.running.release()


class LoopThread:
    def __init__(self) -> None:
        self.stopped = False
        self._loop = _new_event_loop()
        self._stop = asyncio.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="tradehall-client", daemon=True)
        self._thread.start()

    def run(self, start: Callable[[], Awaitable[T]]) -> T:
        if threading.get_ident() == self._thread.ident:
            raise LocalError("a blocking call cannot be made from on_rejected")
        job = _Job(start)
        if not self._schedule(job.begin, self._loop):
            raise LocalError("the client is closed")
        try:
            job.running.acquire()
        except BaseException:
            # After Ctrl-C, the call must not go on to take a report that nobody will see.
            self._schedule(job.cancel)
            raise
        if job.task.cancelled():
            raise LocalError("the client is closed")
        return job.task.result()

    def stop(self) -> None:
        with self._lock:
            if not self.stopped:
                self.stopped = True
                self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _schedule(self, callback: Callable[..., None], *arguments: object) -> bool:
        with self._lock:
            if not self.stopped:
                self._loop.call_soon_threadsafe(callback, *arguments)
            return not self.stopped

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stop.wait())


class _Blocking(Generic[Inner]):
    def __init__(self, thread: LoopThread, inner: Inner) -> None:
        self._thread = thread
        self._inner = inner


def _blocking(
    method: Callable[Concatenate[Any, P], Awaitable[T]],
) -> Callable[Concatenate[_Blocking[Any], P], T]:
    @functools.wraps(method)
    def call(self: _Blocking[Any], /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self._thread.run(lambda: method(self._inner, *arguments, **keywords))

    return call


class BlockingPipeline(_Blocking[Pipeline]):
    """A `Pipeline` for a plain `with` block."""

    buy = _blocking(Pipeline.buy)
    sell = _blocking(Pipeline.sell)
    enter = _blocking(Pipeline.enter)
    enter_for_amount = _blocking(Pipeline.enter_for_amount)
    oco = _blocking(Pipeline.oco)
    bracket = _blocking(Pipeline.bracket)
    cancel = _blocking(Pipeline.cancel)
    amend = _blocking(Pipeline.amend)
    modify = _blocking(Pipeline.modify)
    replace = _blocking(Pipeline.replace)
    report_trade = _blocking(Pipeline.report_trade)

    def __enter__(self) -> Self:
        self._thread.run(self._inner.__aenter__)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._thread.run(lambda: self._inner.__aexit__(kind, error, traceback))


class _BlockingReports(_Blocking[Reports]):
    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Report:
        try:
            return self._next()
        except StopAsyncIteration:
            raise StopIteration from None

    def _next(self) -> Report:
        try:
            return self._thread.run(self._inner.__anext__)
        except LocalError:
            if not self._thread.stopped:
                raise
        return self._inner.next_after_end()


class _BlockingTrades(_Blocking[TradeStream]):
    def __iter__(self) -> Self:
        return self

    def __next__(self) -> BookTrade:
        try:
            return self._thread.run(self._inner.__anext__)
        except StopAsyncIteration:
            raise StopIteration from None


class BlockingClient(_Blocking[Client]):
    """A `Client` whose calls block. Any thread may use it."""

    buy = _blocking(Client.buy)
    sell = _blocking(Client.sell)
    enter = _blocking(Client.enter)
    enter_for_amount = _blocking(Client.enter_for_amount)
    oco = _blocking(Client.oco)
    bracket = _blocking(Client.bracket)
    cancel = _blocking(Client.cancel)
    amend = _blocking(Client.amend)
    modify = _blocking(Client.modify)
    replace = _blocking(Client.replace)
    report_trade = _blocking(Client.report_trade)
    cancel_all = _blocking(Client.cancel_all)
    barrier = _blocking(Client.barrier)
    open_orders = _blocking(Client.open_orders)
    order = _blocking(Client.order)
    orders = _blocking(Client.orders)
    fills = _blocking(Client.fills)
    candles = _blocking(Client.candles)
    limits = _blocking(Client.limits)
    positions = _blocking(Client.positions)
    balances = _blocking(Client.balances)
    balance = _blocking(Client.balance)
    instruments = _blocking(Client.instruments)
    venue_time = _blocking(Client.venue_time)
    sleep = _blocking(Client.sleep)
    sleep_until = _blocking(Client.sleep_until)
    depth = _blocking(Client.depth)

    @property
    def connected(self) -> bool:
        return self._inner.connected

    @property
    def risk_only(self) -> bool:
        return self._inner.risk_only

    def pipeline(
        self, on_rejected: Callable[[RejectedError], object] | None = None
    ) -> BlockingPipeline:
        return BlockingPipeline(self._thread, self._inner.pipeline(on_rejected))

    def reports(self, wait_s: float | None = None) -> Iterator[Report]:
        return _BlockingReports(self._thread, cast(Reports, self._inner.reports(wait_s)))

    def trades(self, listing: Listing, wait_s: float | None = None) -> Iterator[BookTrade]:
        stream = self._thread.run(lambda: self._inner.trades(listing, wait_s))
        return _BlockingTrades(self._thread, stream)

    def close(self) -> None:
        try:
            self._thread.run(self._inner.close)
        except LocalError:
            if not self._thread.stopped:  # otherwise it was closed already, perhaps just now
                raise
        else:
            self._thread.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _with_arguments_of(start: Callable[P, Connecting]) -> Callable[P, BlockingClient]:
    def connect_blocking(*arguments: P.args, **keywords: P.kwargs) -> BlockingClient:
        """Connect to a venue, with the arguments of `connect`."""
        connecting = start(*arguments, **keywords)
        thread = LoopThread()
        try:
            return BlockingClient(thread, thread.run(lambda: connecting))
        except BaseException:
            thread.stop()
            raise

    return connect_blocking


connect_blocking = _with_arguments_of(connect)
