# mypyc: compile
"""Timestamps each command, applies it and journals it. The state changes only here.

It has no event loop and never reads the machine's time: a `Scheduler` gives it both time and turns.
"""

import os
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Final, NoReturn, Protocol, final

import structlog
from mypy_extensions import mypyc_attr

from tradehall_protocol import Message, Reason, encode
from tradehall_protocol.wire.header import VERSION
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.records.record import VENUE_ORIGIN
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.market_data.conflation import Conflation
from tradehall_server.engine.market_data.depth import Depth
from tradehall_server.engine.output.stream import Stream
from tradehall_server.engine.requests import apply_requests
from tradehall_server.engine.state.commands import (
    Command,
    Disconnect,
    FinishJobs,
    Join,
    Note,
    PortRequests,
    Requests,
    SandboxCommand,
    SetClock,
    Tick,
)
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.sequencing.submissions import Submissions
from tradehall_server.venue.time.clock import open_clock
from tradehall_server.venue.time.deadlines import DeadlineScheduler
from tradehall_server.venue.time.schedule import PhasePlan
from tradehall_server.venue.time.scheduler import Scheduler
from tradehall_server.venue.time.throttle import Throttle
from tradehall_server.venue.time.timetable import Timetable

log = structlog.get_logger()

_EXIT_SOFTWARE = 70
_SCHEDULED_CHANGES_PER_TURN: Final = 64
# Time unused for so long can still be spent, so that work that is brief and rare never waits.
_CREDIT_S = 0.2


class Journal(Protocol):
    def record(self, command: Command, time_ns: int) -> None: ...

    def when_durable(self, callback: Callable[[], object]) -> None: ...


class CommandSource(Protocol):
    """Commands that have times of their own, such as a recorded market's."""

    @property
    def next_ns(self) -> int: ...

    def take(self, now_ns: int) -> tuple[Command, int]:
        """The next command, of what is due by then, and its time."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Sequencer:
    """What every turn calls is `final`, or compiled code would look for it in the subclass."""

    def __init__(
        self,
        config: VenueConfig,
        machine: StateMachine,
        journal: Journal | None,
        scheduler: Scheduler,
    ) -> None:
        self.config = config
        self.machine = machine
        self.exchange = machine.exchange
        self.scheduler = scheduler
        self._pending_output: Final = machine.pending_output
        self._journal = journal
        most_subscriptions = config.limits.max_total_subscriptions
        self.depth = Depth(self.exchange, most_subscriptions)
        self.indications = self.depth.indications
        self.conflation = Conflation(self.exchange, self.indications, most_subscriptions)
        # Each is told how many listings have been given a name or symbol.
        self.on_named: list[Callable[[int], None]] = []
        # Each is given a cause by account, or for guests by "", and ends those sessions.
        self.on_revoked: list[Callable[[dict[str, str]], None]] = []
        # Given the seconds that one read's requests took.
        self.on_batch: Callable[[float], None] | None = None
        # As `submit`, for a channel, whose connection reads the clock and flushes.
        self.submissions = Submissions(
            self.exchange, scheduler.monotonic, self._record_submitted, _exit_at_once
        )
        self._before_flush: list[Callable[[], None]] = []
        self.clock = open_clock(
            scheduler, config.clock, machine.last_command_ns, machine.has_real_clock
        )
        machine.set_time(self.clock.read())
        self._calls = self.exchange.matcher.volatility_calls
        self._timetable = Timetable(machine, self._apply)
        self._changes_left = _SCHEDULED_CHANGES_PER_TURN
        self.source: CommandSource | None = None
        # Whether some connection has a large backlog, and is reading it.
        self.has_readers_catching_up: Callable[[], bool] = lambda: False
        self.ticks = DeadlineScheduler(
            scheduler,
            self.clock,
            self._next_due_ns,
            self.read_clock,
            self._apply_tick,
            self.flush,
            self.when_durable,
            self._awaits_readers,
        )
        self.advance_goal_ns = 0  # where a clock that is being advanced will stop
        self._indicating = self.throttled(self.depth.publish_indications)
        self.indications.ask_for_turn = partial(self._indicating.request_at, 0.0)
        self._viewing = self.throttled(self._publish_views, credit_s=0.0)

    def throttled(self, work: Callable[[], None], credit_s: float = _CREDIT_S) -> Throttle:
        """For work that tells of the market. The clock is read before it, and a flush follows."""

        def work_on_time() -> None:
            self.read_clock()
            work()

        return Throttle(self.scheduler, work_on_time, self.flush, self.when_durable, credit_s)

    @final
    def read_clock(self) -> int:
        """Bring the time and the phases up to date, for a command or answer. Returns the time."""
        now_ns = self.clock.read()
        if self.source:
            # Time waits for a recording that has fallen behind, so no order overtakes an event.
            now_ns = min(now_ns, self.source.next_ns)
        if self._calls.next_end_ns <= now_ns or self._timetable.next_ns <= now_ns:
            now_ns = self._catch_up(now_ns)
        self.exchange.clock.now_ns = now_ns
        return now_ns

    def follow_schedules(self, since_ns: int | None = None) -> None:
        """Those of `config`. With a time, first make the changes that were missed since then."""
        now_ns = self.read_clock()
        self._timetable.follow(self.config.schedules, since_ns or now_ns, now_ns)
        self.flush()

    def set_plan(self, plan: PhasePlan) -> None:
        """In place of the file's schedules, from the next `follow_schedules` on."""
        self.config = replace(self.config, schedules={None: plan})

    def record_time(self) -> int:
        """Journal the time, so that the next server starts no earlier. Returns the time."""
        now_ns, machine = self.read_clock(), self.machine
        if now_ns != machine.last_command_ns or self.clock.is_real != machine.has_real_clock:
            self._apply(SetClock(self.clock.is_real), now_ns)
        self.flush()
        return now_ns

    def execute(self, command: Command) -> None:
        """Apply and record a command. RefusedError leaves both state and journal as they were."""
        try:
            self._apply(command, self.read_clock())
        finally:
            self.flush()

    def arrange(self, command: SandboxCommand, requester: ReportSink | None = None) -> None:
        """Apply and record what a sandbox's rule has arranged. The caller flushes."""
        self._apply(command, self.read_clock(), requester)

    def join(self, is_remembered: bool = False) -> Trader:
        """A new anonymous trader. Set its `reports`, and have it `leave` in the end."""
        self.execute(Join(is_remembered))
        return self.exchange.traders[self.exchange.last_trader_id]

    def leave(self, trader: Trader) -> None:
        if not trader.name:
            trader.reports = ReportSink()
        if not trader.name or trader.limits.cancel_on_disconnect:
            self.execute(Disconnect(trader.trader_id))

    def stream_of(self, account: Trader) -> Stream:
        """Add to its `listeners` to hear the account's reports."""
        return self.machine.streams[account.trader_id]

    @final
    def run_requests(
        self,
        trader: Trader,
        requester: ReportSink,
        data: bytes,
        start: int,
        stop: int,
        little: bool,
        version: int,
        answer_all: bool,
        may_wait: bool = False,
    ) -> int:
        """Apply and record frames as `apply_requests` does. The caller flushes."""
        self.submissions.end_run()
        now_ns = self.read_clock()
        started = self.scheduler.monotonic() if self.on_batch else 0.0
        listings = self.exchange.listings
        listings.hides_scaled = hides = len(listings.scaled) > 0 and not requester.knows_scales()
        try:
            end: int = apply_requests(
                self.exchange,
                trader,
                requester,
                data,
                start,
                stop,
                little,
                version,
                answer_all,
                may_wait,
            )
        except Exception as error:
            _exit_at_once(error)
        listings.hides_scaled = False
        if self._journal and end > start:
            self.machine.last_command_ns = now_ns
            in_session = isinstance(requester, Stream)
            command = Requests(
                trader.trader_id, little, version, in_session, data[start:end], hides_scaled=hides
            )
            self._journal.record(command, now_ns)
        if self.on_batch and end > start:
            self.on_batch(self.scheduler.monotonic() - started)
        return end

    def submit(self, trader: Trader, request: Message, flush: bool = True) -> Reason:
        """Carry out a request of the house's, never held back. Its reports come before it returns.

        They come before it is recorded, too, so send them by an Outbox, which waits for the flush.
        """
        self.read_clock()
        reason = self.submissions.submit(trader, encode(request), VENUE_ORIGIN)
        if flush:
            self.flush()
        return Reason(reason)

    @final
    def flush(self) -> None:
        """Hand each touched connection its output. Call it before returning to the event loop."""
        while self._before_flush:
            self._before_flush.pop()()
        self.submissions.end_run()
        self._pending_output.flush()
        self._changes_left = _SCHEDULED_CHANGES_PER_TURN
        if self._next_due_ns() != self.ticks.planned_ns:
            self.ticks.plan()
        if self.depth.changed_calls or self.indications.has_work:
            self._indicating.request()
        if self.conflation.has_due():
            self._viewing.request_at(self.conflation.next_due_s())

    def before_flush(self, callback: Callable[[], None]) -> None:
        """Call back once, at the start of the next flush.

        What the callback records is in the same batch as the commands since the last flush, and
        their output waits for it too.
        """
        self._before_flush.append(callback)

    def put_note(self, key: str, value: bytes | None) -> None:
        """Set or delete one of `machine.notes`. Call it from a `before_flush` callback."""
        self._apply(Note(key, value), self.exchange.clock.now_ns)

    def when_durable(self, callback: Callable[[], object]) -> None:
        self.submissions.end_run()
        if self._journal:
            self._journal.when_durable(callback)
        else:
            callback()

    def retire(self) -> None:
        """Another takes over the journal. Whatever still reaches this one is of no consequence."""
        self.ticks.stop()
        self._journal = None

    def _catch_up(self, now_ns: int) -> int:
        """Make the changes of phase that are due, stamped with their own time if nothing later is.

        Returns the time that it reached. If a turn is too short for them all, time waits for the
        rest, so that no order is stamped later than a change that it has overtaken.
        """
        while (due_ns := min(self._calls.next_end_ns, self._timetable.next_ns)) <= now_ns:
            time_ns = max(due_ns, self.exchange.clock.now_ns)
            # The schedule goes first, so that a call that ends at the close does not reopen.
            if due_ns != self._timetable.next_ns:
                # One Tick ends them all, each at its own time.
                self._apply(Tick(0), max(time_ns, min(now_ns, self._timetable.next_ns - 1)))
            elif self._changes_left:
                self._changes_left -= 1
                self._timetable.make_next_change(time_ns)
            else:
                return time_ns
        return now_ns

    @final
    def _next_due_ns(self) -> int:
        due_ns = self._next_deadline_ns()
        return min(due_ns, self.source.next_ns) if self.source else due_ns

    @final
    def _next_deadline_ns(self) -> int:
        tick_ns, change_ns = self.exchange.next_tick_ns(), self._timetable.next_ns
        return tick_ns if tick_ns < change_ns else change_ns

    def _awaits_readers(self) -> bool:
        """Only work that an earlier turn left over does, and never the clock or a recording."""
        is_left_over = self.exchange.next_tick_ns() <= self.exchange.clock.now_ns
        return is_left_over and self.has_readers_catching_up()

    def _apply_tick(self, steps: int) -> None:
        now_ns, deadline_ns = self.exchange.clock.now_ns, self._next_deadline_ns()
        if self._timetable.next_ns <= now_ns:
            self._changes_left = _SCHEDULED_CHANGES_PER_TURN
            self._catch_up(now_ns)
            return
        if self.source is None or deadline_ns <= now_ns:
            self._apply(Tick(steps), now_ns)
            return
        # An advance need not stop at each recorded event, but only at the venue's own deadlines.
        until_ns = min(max(self.clock.read(), self.advance_goal_ns), deadline_ns - 1)
        command, time_ns = self.source.take(until_ns)
        self._apply(command, time_ns)
        if time_ns > self.clock.read():
            self.clock.set_forward(time_ns)

    def _apply(self, command: Command, now_ns: int, requester: ReportSink | None = None) -> None:
        self.submissions.end_run()
        if self.machine.must_finish_jobs_before(command):
            self._apply(FinishJobs(), now_ns)
        try:
            self.machine.apply(command, now_ns, requester)
        except RefusedError:
            raise
        except Exception as error:
            _exit_at_once(error)
        if self._journal:
            self._journal.record(command, now_ns)

    def _record_submitted(
        self,
        trader: Trader,
        frames: bytes,
        port: int,
        client_ids: bytes,
        now_ns: int,
        started: float,
    ) -> None:
        if self._journal:
            self.machine.last_command_ns = now_ns
            head = (trader.trader_id, False, VERSION, False)
            self._journal.record(PortRequests(*head, frames, port, client_ids), now_ns)
        if self.on_batch:
            self.on_batch(self.scheduler.monotonic() - started)

    def _publish_views(self) -> None:
        # The frames' time lies between these two readings, so it shows whole intervals.
        due_by_s = self.scheduler.monotonic()
        self.read_clock()
        self.conflation.publish(due_by_s, self.scheduler.monotonic())


def _exit_at_once(error: Exception) -> NoReturn:
    """A half-applied command leaves a state that no journal describes. Nothing more may be sent."""
    if isinstance(error, MemoryError):
        try:
            log.critical("out of memory")
        finally:
            os._exit(_EXIT_SOFTWARE)
    place = traceback.extract_tb(error.__traceback__)[-1]
    log.critical("internal error", error=repr(error), at=f"{place.filename}:{place.lineno}")
    os._exit(_EXIT_SOFTWARE)
