# mypyc: compile
"""A connection in memory between the SDK's protocol and the trading port's, with latency.

A frame leaves the venue at the time in its header. So the market data of many recorded events can
be written at once, and each frame still arrives when it would have.
"""

import asyncio
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, Final, final

from mypy_extensions import i64

from tradehall_apps.backtest.timeline import Timeline
from tradehall_protocol import (
    BookSnapshot,
    ConflatedBook,
    ConflatedLevel,
    Done,
    LevelUpdate,
    OrderUpdate,
    PhaseUpdate,
    PublicBust,
    PublicTrade,
    TradingStatus,
)
from tradehall_protocol.wire.fields import read_u64
from tradehall_protocol.wire.header import (
    HEADER_SIZE,
    PREFIX_SIZE,
    read_payload_size,
    read_timestamp,
    read_type,
)

_BOOK_SNAPSHOT: Final[i64] = BookSnapshot.TYPE
_CONFLATED_BOOK: Final[i64] = ConflatedBook.TYPE
_CONFLATED_LEVEL: Final[i64] = ConflatedLevel.TYPE
_DONE: Final[i64] = Done.TYPE
# Each starts with a listing id and a sequence number, which is 0 in an answer.
_UPDATES: Final = frozenset(
    each.TYPE
    for each in (
        ConflatedBook,
        LevelUpdate,
        OrderUpdate,
        PhaseUpdate,
        PublicBust,
        PublicTrade,
        TradingStatus,
    )
)
_END: Final = b""


@final
class Lane:
    """One direction, in which nothing overtakes. What leaves together arrives together."""

    def __init__(self) -> None:
        self.draw_ns: Callable[[], int] = int
        self.last_arrival_ns: i64 = 0
        self._last_departure_ns: i64 = -1

    def set_latency(self, draw_ns: Callable[[], int]) -> None:
        self.draw_ns, self._last_departure_ns = draw_ns, -1

    def arrival_ns(self, departure_ns: i64) -> i64:
        if departure_ns != self._last_departure_ns:
            self._last_departure_ns = departure_ns
            draw_ns = self.draw_ns
            self.last_arrival_ns = max(self.last_arrival_ns, departure_ns + draw_ns())
        return self.last_arrival_ns


@final
class Route:
    """Between one bot and the venue. It outlasts a connection."""

    def __init__(self) -> None:
        self.requests: Final = Lane()
        self.answers: Final = Lane()
        self.market_data = self.answers  # unless it has a latency of its own


@final
class End:
    """The transport of one side."""

    def __init__(self, timeline: Timeline, protocol: asyncio.Protocol, lane: Lane) -> None:
        self.peer = self
        self.sorter: FrameSorter | None = None
        self._timeline: Final = timeline
        self._protocol: Final = protocol
        self._lane: Final = lane  # of what it writes
        self._coming: Final[list[tuple[int, int, bytes]]] = []
        self._count = 0
        self._is_paused = False
        self._is_closing = False

    def write(self, data: bytes | bytearray) -> None:
        if self._is_closing or not data:
            return
        if self.sorter is None:
            self.peer.expect(bytes(data), self._lane.arrival_ns(self._timeline.now_ns))
        else:
            self.sorter.send(bytes(data), self.peer)

    def expect(self, data: bytes, arrival_ns: i64) -> None:
        self._count += 1
        heappush(self._coming, (max(arrival_ns, self._timeline.now_ns), self._count, data))
        self._timeline.at(arrival_ns, self._receive)

    def close(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self.peer.expect(_END, self._lane.arrival_ns(self._timeline.now_ns))
            self._timeline.call_soon(self._protocol.connection_lost, None)

    def abort(self) -> None:
        self.close()

    def is_closing(self) -> bool:
        return self._is_closing

    def pause_reading(self) -> None:
        self._is_paused = True

    def resume_reading(self) -> None:
        self._is_paused = False
        if self._coming:
            self._timeline.call_soon(self._receive)

    def can_write_eof(self) -> bool:
        return False

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return default

    def get_write_buffer_size(self) -> int:
        return 0

    def set_write_buffer_limits(self, high: int, low: int) -> None:
        """It takes whatever it is given."""

    def _receive(self) -> None:
        coming, now_ns = self._coming, self._timeline.now_ns
        while coming and coming[0][0] <= now_ns and not (self._is_paused or self._is_closing):
            if data := heappop(coming)[2]:
                self._protocol.data_received(data)
            elif not self._protocol.eof_received():
                self.close()


@final
class FrameSorter:
    """Gives each of the venue's frames its lane, and its time of arrival."""

    def __init__(self, timeline: Timeline, route: Route, leaves_when_stamped: bool) -> None:
        self._timeline: Final = timeline
        self._route: Final = route
        self._leaves_when_stamped: Final = leaves_when_stamped
        self._unfinished = b""
        self._is_in_snapshot = False

    def send(self, data: bytes, client: End) -> None:
        now_ns, route = self._timeline.now_ns, self._route
        if not self._leaves_when_stamped and route.market_data is route.answers:
            # As it is, so that a sandbox's rule can split a frame.
            client.expect(data, route.answers.arrival_ns(now_ns))
            return
        if self._unfinished:
            data = self._unfinished + data
        start: i64 = 0
        at: i64 = 0
        run_arrival_ns: i64 = 0
        while at + PREFIX_SIZE <= len(data):
            end = at + HEADER_SIZE + read_payload_size(data, at, False)
            if end > len(data):
                break
            left_ns = read_timestamp(data, at, False) if self._leaves_when_stamped else now_ns
            arrival_ns = max(now_ns, self._arrival_ns(data, at, left_ns))
            if arrival_ns != run_arrival_ns and at > start:
                client.expect(data[start:at], run_arrival_ns)
                start = at
            run_arrival_ns, at = arrival_ns, end
        if at > start:
            client.expect(data[start:at], run_arrival_ns)
        self._unfinished = data[at:]

    def _arrival_ns(self, data: bytes, at: i64, left_ns: i64) -> i64:
        answers, market_data = self._route.answers, self._route.market_data
        if market_data is answers:
            return answers.arrival_ns(left_ns)
        kind = read_type(data, at, False)
        is_update = kind in _UPDATES and read_u64(data, at + PREFIX_SIZE + 8, False) != 0
        if kind == _BOOK_SNAPSHOT or (kind == _CONFLATED_BOOK and not is_update):
            self._is_in_snapshot = True
        if not self._is_in_snapshot:
            is_market_data = is_update or kind == _CONFLATED_LEVEL
            return (market_data if is_market_data else answers).arrival_ns(left_ns)
        # A snapshot is both an answer and the start of the updates, so it is in both queues.
        self._is_in_snapshot = kind != _DONE
        arrival_ns = max(answers.arrival_ns(left_ns), market_data.arrival_ns(left_ns))
        answers.last_arrival_ns = arrival_ns
        market_data.last_arrival_ns = arrival_ns
        return arrival_ns


def link(
    timeline: Timeline,
    route: Route,
    client: asyncio.Protocol,
    server: asyncio.Protocol,
    has_rules: bool,
) -> End:
    """Returns the client's end. A sandbox's rules may hold a frame back after it is stamped."""
    near, far = End(timeline, client, route.requests), End(timeline, server, route.answers)
    near.peer, far.peer = far, near
    far.sorter = FrameSorter(timeline, route, not has_rules)
    ends: list[Any] = [far, near]
    server.connection_made(ends[0])
    client.connection_made(ends[1])
    return near
