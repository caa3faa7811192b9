"""The rate of one pipelining client while many others subscribe to the book that it trades.

The trader and the subscribers are sockets of this process, and one loop reads them all. The same
loop, against a server with no subscriber, gives the raw rate.
"""

import contextlib
import resource
import selectors
import socket
import statistics
import time
from collections.abc import Callable, Iterator

from benchmarks.flows import Flow, InProcess
from benchmarks.harness.processes import ServerProcess, wait_until
from benchmarks.harness.subscribers import (
    UPDATE_BYTES,
    Levels,
    Reader,
    catch_up,
    check_updates,
    levels_of,
    views,
)
from benchmarks.network import OUT_OF_THE_WAY
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_protocol import (
    DeleteOrder,
    Detail,
    Message,
    NewOrder,
    Side,
    Subscribe,
    SubscribeConflated,
    encode,
)

L2_SUBSCRIBERS = 100
L2_REQUESTS = 50_000  # all that the subscribers get is kept to be checked, which is 300 MB
CONFLATED_SUBSCRIBERS = 1000
LEVELS = 10
_ROOM_FOR_ALL = 2**30  # of address space, for what the subscribers are sent in one run


def market_data(flow: Flow, runs: int) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = 8192 if most_files == resource.RLIM_INFINITY else min(most_files, 8192)
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, most_files))
    _full_depth(Flow(flow.name, flow.rows[:L2_REQUESTS]), runs)
    for interval_ms in (100, 10):
        _conflated(flow, runs, interval_ms)


def _full_depth(flow: Flow, runs: int) -> None:
    def subscribed_s() -> float:
        with _trading(server, flow, subscribers) as started:
            catch_up(subscribers)
            elapsed_s = time.perf_counter() - started
            check_updates(subscribers, true_levels)
        return elapsed_s

    heading(f"{L2_SUBSCRIBERS} L2 subscribers, {len(flow.rows):,} requests of {flow.name}")
    true_levels = _true_levels(flow, None)
    with _audience(L2_SUBSCRIBERS, Subscribe(1, 1, Detail.LEVELS)) as (server, subscribers):
        _compare_with_raw(flow, runs, subscribed_s)
    line("updates for each", f"{subscribers[0].size // UPDATE_BYTES:,}")


def _conflated(flow: Flow, runs: int, interval_ms: int) -> None:
    def subscribed_s() -> float:
        with _trading(server, flow, subscribers) as started:
            elapsed_s = time.perf_counter() - started
            views_per_s.append(statistics.mean(map(len, map(views, subscribers))) / elapsed_s)
            wait_until(all_have_true_book)
        return elapsed_s

    def all_have_true_book() -> bool:
        catch_up(subscribers)
        return all(views(subscriber)[-1:] == [true_levels] for subscriber in subscribers)

    heading(f"{CONFLATED_SUBSCRIBERS:,} subscribers to {LEVELS} levels every {interval_ms} ms")
    true_levels, views_per_s = _true_levels(flow, LEVELS), []
    request = SubscribeConflated(1, 1, LEVELS, interval_ms)
    with _audience(CONFLATED_SUBSCRIBERS, request) as (server, subscribers):
        _compare_with_raw(flow, runs, subscribed_s)
    line("views a second for each", f"{statistics.median(views_per_s):.1f}")


def _compare_with_raw(flow: Flow, runs: int, subscribed_s: Callable[[], float]) -> None:
    def raw_s() -> float:
        with _trading(server, flow, []) as started:
            return time.perf_counter() - started

    with ServerProcess(*OUT_OF_THE_WAY) as server:
        alone_s, watched_s = median_of_turns(runs, raw=raw_s, subscribed=subscribed_s).values()
    line("raw", rate(len(flow.rows), alone_s))
    line("with the subscribers", rate(len(flow.rows), watched_s), f"{alone_s / watched_s:.1%}")


def _true_levels(flow: Flow, most: int | None) -> Levels:
    ours = InProcess(len)
    ours.time_s(flow.data)
    with contextlib.closing(ours.venue.exchange) as exchange:
        return levels_of(exchange.books[1], most)


@contextlib.contextmanager
def _audience(count: int, request: Message) -> Iterator[tuple[ServerProcess, list[Reader]]]:
    """Each changes the book as it joins, so that no two L2 subscribers are numbered alike."""
    joining = b"".join(map(encode, (request, NewOrder(1, 1, 1, 1, Side.BUY), DeleteOrder(1))))
    with ServerProcess(*OUT_OF_THE_WAY) as server, contextlib.ExitStack() as sockets:
        subscribers = []
        for _ in range(count):
            subscribers.append(subscriber := Reader(server.port, _ROOM_FOR_ALL // count))
            sockets.enter_context(subscriber.socket).sendall(joining)
            catch_up([subscriber])
        yield server, subscribers


@contextlib.contextmanager
def _trading(server: ServerProcess, flow: Flow, subscribers: list[Reader]) -> Iterator[float]:
    """Yields the time of the first byte once the last answer is in, while the orders still rest."""
    catch_up(subscribers)
    trader, unsent = Reader(server.port, flow.answer_bytes), memoryview(flow.data)
    trader.map_pages()
    with trader.socket, selectors.DefaultSelector() as selector:
        for subscriber in subscribers:
            subscriber.size = 0
            selector.register(subscriber.socket, selectors.EVENT_READ, subscriber)
        selector.register(trader.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, trader)
        started = time.perf_counter()
        while trader.size < flow.answer_bytes:
            for key, events in selector.select():
                if events & selectors.EVENT_READ:
                    key.data.read()
                if events & selectors.EVENT_WRITE:
                    unsent = unsent[trader.socket.send(unsent, socket.MSG_DONTWAIT) :]
                    if not unsent:
                        selector.modify(trader.socket, selectors.EVENT_READ, trader)
        yield started
        # The server closes once it has cancelled what is left, so the next run starts empty.
        trader.socket.shutdown(socket.SHUT_WR)
        trader.socket.recv(1)
    flow.check_answers([trader.data])
