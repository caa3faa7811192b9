"""The one way into a running venue, for every front end.

Requests go through a `Channel`, questions to `queries`, and other commands to `execute`. Whatever
a front end then tells the outside world must wait for `when_durable` or `durable`.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING

from tradehall_protocol import Fault, Port, Reason
from tradehall_server.core.admin.control import RefusedError as RefusedError
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.market_data.ticker import Ticker
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.output.rows import send_rows
from tradehall_server.engine.output.stream import Stream
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.errors import UserError
from tradehall_server.journal.committer import Committer
from tradehall_server.venue.api_keys import ApiKeys
from tradehall_server.venue.channel import Channel, Rules
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import Authenticator, LogonError
from tradehall_server.venue.monitoring import Monitoring
from tradehall_server.venue.order_queries import OrderQueries
from tradehall_server.venue.queries import Queries
from tradehall_server.venue.sequencing.sequencer import Sequencer
from tradehall_server.venue.time.clock import LAST_TIME_NS, format_time
from tradehall_server.venue.time.deadlines import TURN_S
from tradehall_server.venue.time.loop_scheduler import LoopScheduler
from tradehall_server.venue.time.scheduler import Scheduler

if TYPE_CHECKING:
    from tradehall_server.venue.playback.player import Playback

_LONGEST_WAIT_FOR_JOBS_S = 4.0


class Entrance(Sequencer):
    def __init__(
        self,
        config: VenueConfig,
        machine: StateMachine,
        committer: Committer | None,
        scheduler: Scheduler | None = None,
    ) -> None:
        super().__init__(config, machine, committer, scheduler or LoopScheduler())
        self.committer = committer
        self.queries = Queries(self.exchange, self.indications)
        self.orders = OrderQueries(self.exchange)
        self.monitoring = Monitoring(self.exchange)
        self.notes: Mapping[str, bytes] = machine.notes  # see `put_note`
        self.remembers_raw_guests = False  # as a sandbox does
        self.authenticator = Authenticator(self.token_hash_of)
        self.api_keys = ApiKeys(self)
        # Each is given the account, the asset and the amount of a deposit or a withdrawal.
        # The amount is 0 if the balance may have been set in another way, as by a reset.
        self.on_transfer: list[Callable[[str, str, int], None]] = []
        self.playback: Playback | None = None
        self.reload_refusal: str | None = None  # of the venue file, until a reload succeeds
        # For consoles to count down to, if a call is timed by `time.monotonic` and not the clock.
        self.call_ends_at = 0.0

    def token_hash_of(self, account: str) -> str | None:
        return self.machine.directory.token_hashes.get(account)

    def authenticate(self, name: str, token: str, host: str) -> None:
        """No name asks to be a guest. Raises LogonError."""
        if name:
            self.authenticator.admit(name, token, host)
        elif self.config.require_logon:
            raise LogonError(Fault.LOGON_REQUIRED, "this venue admits only accounts")

    def guest_channel(
        self,
        reports: ReportSink,
        rules: Rules | None = None,
        port: Port = Port.BINARY,
        *,
        is_remembered: bool = False,
    ) -> Channel:
        """For a new anonymous trader, which must `leave` in the end.

        The orders of the binary port's guests are remembered only on request, or in a sandbox.
        """
        trader = self.join(port != Port.BINARY or is_remembered or self.remembers_raw_guests)
        trader.reports = reports
        return Channel(self, trader, reports, rules, port)

    def account_channel(
        self, name: str, rules: Rules | None = None, port: Port = Port.BINARY
    ) -> Channel:
        return Channel(self, self.exchange.accounts[name], self.account_stream(name), rules, port)

    def channel_for(
        self, trader: Trader, rules: Rules | None = None, port: Port = Port.BINARY
    ) -> Channel:
        """For a port that keeps a trader between connections, and hears its reports already."""
        return Channel(self, trader, ReportSink(), rules, port)

    def account_stream(self, name: str) -> Stream:
        """Add to its `listeners` to hear the account's reports."""
        return self.stream_of(self.exchange.accounts[name])

    def begin_turn(self) -> None:
        """Before a connection's calls of `Channel.submit`. It flushes after them."""
        self.read_clock()
        self.exchange.effort.steps = 0

    def is_turn_spent(self) -> bool:
        return self.exchange.effort.is_spent()

    def outbox(self, deliver: Callable[[bytes], None]) -> Outbox:
        """It encodes messages, and each flush delivers them."""
        return Outbox(self.machine.pending_output, deliver)

    def answers(self, outbox: Outbox, on_backlog: Callable[[int], None]) -> Answers:
        """It writes a connection's long answers, a part in each turn."""
        return Answers(self.exchange.matcher, outbox, on_backlog)

    def send_rows(self, channel: Channel, subject: int, answers: Answers) -> Reason:
        """Answer a Query of the binary protocol, but for its Done."""
        return send_rows(self.exchange, channel.trader, subject, answers)

    def ticker(self, deliver: Callable[[bytes], None]) -> Ticker:
        """It encodes the feed once for all its subscribers, and costs nothing without any."""
        return Ticker(self.outbox(deliver), self.exchange.effort)

    def subscribe_to(self, ticker: Ticker) -> bytes:
        """Returns the quotes from which the new subscriber's feed goes on."""
        if not ticker.subscribers:
            self.exchange.matcher.watchers.append(ticker)
        quotes = ticker.current_quotes(list(self.exchange.books.values()))
        ticker.subscribers += 1
        return quotes

    def unsubscribe_from(self, ticker: Ticker) -> None:
        ticker.subscribers -= 1
        if not ticker.subscribers:
            self.exchange.matcher.watchers.remove(ticker)

    def watch(self, watcher: Watcher) -> None:
        """From now on, for as long as the venue runs."""
        self.exchange.matcher.watchers.append(watcher)

    async def durable(self) -> None:
        done = asyncio.Event()
        self.when_durable(done.set)
        await done.wait()

    async def backlog_done(self, trader: Trader | None = None) -> None:
        """Wait until this trader, or everyone, has no pending cancel or long matching."""
        backlog = self.exchange.backlog
        while backlog.concerns(trader) if trader else backlog.is_due():
            await asyncio.sleep(TURN_S)

    async def jobs_done(self) -> None:
        """Before a command that would otherwise finish the busy books' jobs in one turn.

        It gives up after a while, so that no trader can keep the operator out.
        """
        ends_at = self.scheduler.monotonic() + _LONGEST_WAIT_FOR_JOBS_S
        while self.exchange.jobs.busy_books and self.scheduler.monotonic() < ends_at:
            await asyncio.sleep(TURN_S)

    async def run_until(self, time_ns: int) -> None:
        """Move a clock that is not real forward, and do all that falls due, each at its own time.

        Other connections are served meanwhile.
        """
        while not self.ticks.advance_towards(time_ns):
            await self.durable()
            await asyncio.sleep(0)

    async def advance_to(self, time_ns: int) -> None:
        """As `run_until`, but it returns only when the new time is durable."""
        await self.run_until(time_ns)
        self.record_time()
        await self.durable()

    def advance_by(self, duration_ns: int) -> Awaitable[None]:
        """As `advance_to`, on top of any advance under way. It goes on if nobody waits for it."""
        goal_ns = max(self.clock.read(), self.advance_goal_ns) + duration_ns
        if goal_ns > LAST_TIME_NS:
            raise UserError(f"the clock cannot go past {format_time(LAST_TIME_NS)}")
        self.advance_goal_ns = goal_ns
        return asyncio.shield(self.advance_to(goal_ns))
