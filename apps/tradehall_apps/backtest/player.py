# mypyc: compile
"""Plays recordings in the gaps between the timeline's calls.

To wake the event loop for each recorded event would cost many times what the event does. So events
are played on until the next timer, or until one of them is news for which somebody is waiting.
Market data that wakes nobody is then written in one piece: see `link`.
"""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from tradehall_apps.backtest.timeline import Timeline
from tradehall_client.toolkit import SimulatedVenue
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.simulation.recording import Recording
from tradehall_server.engine.market_data.conflation import Conflation
from tradehall_server.engine.market_data.depth import Depth
from tradehall_server.engine.output.outbox import PendingOutput
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.playback.event_queue import EventQueue

_MOST_ROWS_PER_FLUSH: Final = 1024


@final
class Player:
    def __init__(
        self, timeline: Timeline, entrance: Entrance, clients: SimulatedVenue, has_rules: bool
    ) -> None:
        self._timeline: Final = timeline
        self._clients: Final = clients
        self._has_rules: Final = has_rules
        self._flush: Final[Callable[[], None]] = entrance.flush
        self._recording: Final[Recording] = entrance.machine.recording
        self._output: Final[PendingOutput] = entrance.machine.pending_output
        self._depth: Final[Depth] = entrance.depth
        self._conflation: Final[Conflation] = entrance.conflation
        self._queues: Final[list[EventQueue]] = []
        self._on_finished: Final[dict[EventQueue, Callable[[], None]]] = {}

    def add(self, queue: EventQueue, on_finished: Callable[[], None]) -> None:
        """Its events so far are played at once, so that its books are open."""
        self._queues.append(queue)
        self._on_finished[queue] = on_finished
        if queue.is_finished:
            self._finish(queue)
        while self._next_ns() <= self._timeline.now_ns:
            self._play_row()
        self._flush_output()

    def play(self) -> bool:
        """False if no event comes before the next timer."""
        timeline = self._timeline
        until_ns = timeline.next_timer_ns()
        if self._next_ns() > until_ns:
            return False
        is_watched = self._has_rules or self._clients.book_waiters > 0
        view_due_s = self._conflation.next_due_s()
        rows: i64 = 0
        while self._next_ns() <= until_ns:
            timeline.now_ns = max(timeline.now_ns, self._next_ns())
            rows += 1
            has_ended = self._play_row()
            if has_ended or rows >= _MOST_ROWS_PER_FLUSH or self._has_news(is_watched, view_due_s):
                until_ns = timeline.now_ns  # no order overtakes an event of its own time
            else:
                until_ns = min(until_ns, timeline.next_timer_ns())
        timeline.now_ns = until_ns
        self._flush_output()
        return True

    def _has_news(self, is_watched: bool, view_due_s: float) -> bool:
        return (
            len(self._output.touched) > 0
            or (is_watched and len(self._output.broadcasts) > 0)
            or self._conflation.next_due_s() != view_due_s
            or len(self._depth.changed_calls) > 0
            or self._depth.indications.has_work
        )

    def _next_ns(self) -> i64:
        next_ns: i64 = NEVER
        for queue in self._queues:
            next_ns = min(next_ns, queue.next_ns)
        return next_ns

    def _play_row(self) -> bool:
        """The earliest events that leave a book whole. True if they were a file's last."""
        first = self._queues[0]
        for queue in self._queues:
            if queue.next_ns < first.next_ns:
                first = queue
        self._recording.play(first.take(first.next_ns, 1)[0])
        if not first.is_finished:
            return False
        self._finish(first)
        return True

    def _finish(self, queue: EventQueue) -> None:
        self._queues.remove(queue)
        self._timeline.call_soon(self._on_finished.pop(queue))

    def _flush_output(self) -> None:
        self._output.clock.now_ns = self._timeline.now_ns
        flush = self._flush
        flush()
