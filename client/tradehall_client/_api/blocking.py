"""The client for code that is not asynchronous.

It is the asyncio client, with a loop and a thread of its own. So it works where an event loop is
running already, as in a notebook, and heartbeats go on while the caller sleeps.
"""

import functools
from collections.abc import Awaitable, Callable, Iterator
from types import TracebackType
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, cast

from tradehall_client._api.book import BookTrade
from tradehall_client._api.client import Client, Connecting, connect
from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.loop_thread import LoopThread
from tradehall_client._api.records import Listing, Report
from tradehall_client._api.reports import Reports
from tradehall_client._api.shared_loop import SharedLoop
from tradehall_client._api.trade_stream import TradeStream
from tradehall_client._api.trading import Pipeline

P = ParamSpec("P")
T = TypeVar("T")
Inner = TypeVar("Inner")


class _Blocking(Generic[Inner]):
    def __init__(self, thread: LoopThread, inner: Inner) -> None:
        self._thread = thread
        self._inner = inner


def _blocking(
    method: Callable[Concatenate[Any, P], Awaitable[T]],
) -> Callable[Concatenate[_Blocking[Any], P], T]:
    @functools.wraps(method)
    def call(self: _Blocking[Any], /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self._thread.run_anywhere(lambda: method(self._inner, *arguments, **keywords))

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
            report = self._thread.run_anywhere(self._inner.next_if_here)
            return report or self._thread.run(self._inner.__anext__)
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
        # Only the loop can read through TLS.
        thread = LoopThread() if keywords.get("tls") else SharedLoop()
        try:
            client = thread.run(lambda: connecting)
        except BaseException:
            thread.stop()
            raise
        if isinstance(thread, SharedLoop):
            thread.sessions = client._router.sessions
        return BlockingClient(thread, client)

    return connect_blocking


connect_blocking = _with_arguments_of(connect)
