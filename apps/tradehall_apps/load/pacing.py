"""When requests are sent: as soon as there is room for them, or by the clock."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Sequence

from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.sender import Sender

# The event loop's timers count whole milliseconds, so the last stretch of a wait is spun.
_SPIN_NS = 2_000_000
# The most of the schedule in one write, so that catching up favours no connection.
_WRITE_SPAN_NS = 200_000


class ClosedLoop:
    """Keeps each connection's window full."""

    def __init__(self, senders: Sequence[Sender]) -> None:
        self._senders = senders

    def start(self) -> None:
        for sender in self._senders:
            sender.on_room = self._fill
            self._fill(sender)

    def stop(self) -> None:
        for sender in self._senders:
            sender.on_room = None

    def _fill(self, sender: Sender) -> None:
        sender.send(sender.room, time.perf_counter_ns())


class OpenLoop:
    """Request n is due n intervals after the start, and its latency counts from then.

    What is due goes to the next connection that has room. If none has, the requests wait, and the
    wait is part of their latency.
    """

    def __init__(
        self, senders: Sequence[Sender], rate: float, duration_s: float, start_s: float
    ) -> None:
        self.planned = math.ceil(round(rate * duration_s, 6)) or 1
        # How late the tester was by its own fault, which leaves out the waits for room.
        self.lateness = Latencies()
        self._senders = senders
        self._with_room = deque(senders)
        self._interval_ns = 1e9 / rate
        self._most_in_a_write = math.ceil(_WRITE_SPAN_NS / self._interval_ns)
        self._sent = 0
        self._start_ns = int(start_s * 1e9)
        self._room_since_ns = 0
        self._loop = asyncio.get_running_loop()
        self._next_tick: asyncio.Handle | None = None

    def start(self) -> None:
        self._tick()

    def stop(self) -> None:
        self._send_due()
        if self._next_tick:
            self._next_tick.cancel()
        for sender in self._senders:
            sender.on_room = None

    def _tick(self) -> None:
        self._send_due()
        if self._sent == self.planned or not self._with_room:
            return
        wait_ns = self._due_ns() - time.perf_counter_ns()
        if wait_ns > _SPIN_NS:
            self._next_tick = self._loop.call_later((wait_ns - _SPIN_NS) / 1e9, self._tick)
        else:
            self._next_tick = self._loop.call_soon(self._tick)

    def _due_ns(self) -> float:
        return self._start_ns + self._sent * self._interval_ns

    def _send_due(self) -> None:
        now_ns = time.perf_counter_ns()
        due = min(self.planned, int((now_ns - self._start_ns) / self._interval_ns) + 1)
        while self._sent < due and self._with_room:
            sender = self._with_room.popleft()
            count = min(due - self._sent, sender.room, self._most_in_a_write)
            due_ns = self._due_ns()
            sender.send(count, due_ns, self._interval_ns)
            self.lateness.record(
                now_ns - max(due_ns, self._room_since_ns), count, self._interval_ns
            )
            self._sent += count
            if sender.room:
                self._with_room.append(sender)
            else:
                sender.on_room = self._regain

    def _regain(self, sender: Sender) -> None:
        sender.on_room = None
        self._with_room.append(sender)
        if len(self._with_room) == 1:
            self._room_since_ns = time.perf_counter_ns()
            self._tick()
