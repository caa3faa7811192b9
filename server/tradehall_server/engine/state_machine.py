"""The whole of a venue's durable state. The same commands always lead to the same state."""

from collections.abc import Callable

from tradehall_server.core.admin import busts, control, desk_setup, funds, phases
from tradehall_server.core.admin.directory import Directory
from tradehall_server.core.admin.remembering import remember
from tradehall_server.core.desk.owner import OPERATOR, Owner
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.core.records.record import BINARY_ORIGIN, Origin
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Rules
from tradehall_server.core.simulation.recording import Recording
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.origins import replay_with_origins
from tradehall_server.engine.output.outbox import PendingOutput
from tradehall_server.engine.output.stream import Stream
from tradehall_server.engine.requests import apply_requests
from tradehall_server.engine.sandbox_commands import apply_sandbox_command
from tradehall_server.engine.state import commands

_NOBODY = ReportSink()


class StateMachine:
    def __init__(self) -> None:
        self.exchange = Exchange()
        self.directory = Directory(self.exchange)
        self.recording = Recording(self.exchange)
        self.pending_output = PendingOutput(self.exchange.clock)
        self.pending_output.scaled = self.exchange.listings.scaled
        self.streams: dict[int, Stream] = {}  # by the trader id of each account
        self.notes: dict[str, bytes] = {}
        self.last_command_ns = 0  # not kept under the rules of version 1
        self.has_real_clock = True
        # For an export: puts another sink in front of the one that hears a trader's responses.
        self.overhear: Callable[[Trader, ReportSink], ReportSink] | None = None
        # Traders whose connections a rewind cut off. Their orders outlive the next start.
        self.cut_off: list[int] = []

    def set_time(self, time_ns: int) -> None:
        self.exchange.clock.now_ns = time_ns

    def apply(
        self, command: commands.Command, time_ns: int, requester: ReportSink | None = None
    ) -> None:
        """Raises RefusedError, having changed nothing, for a command that cannot be carried out.

        `requester` hears the response to an arranged request that is in no account's stream.
        """
        exchange = self.exchange
        self.set_time(time_ns)
        if self.must_finish_jobs_before(command):
            exchange.jobs.proceed(ALL_STEPS)
        match command:
            case commands.PortRequests(trader_id, frames=frames, port=port, client_ids=ids):
                replay_with_origins(exchange, self._trader(trader_id), frames, port, ids)
            case commands.Requests():
                exchange.listings.hides_scaled = command.hides_scaled
                self._apply_requests(command)
                exchange.listings.hides_scaled = False
            case commands.Note(key, None):
                self.notes.pop(key, None)
            case commands.Note(key, bytes(value)):
                self.notes[key] = value
            case commands.Start(rules):
                self._start(rules)
            case commands.Join(is_remembered):
                guest = control.join(exchange)
                if is_remembered:
                    remember(exchange, guest)
            case commands.Disconnect(trader_id):
                control.disconnect(exchange, self._trader(trader_id))
            case commands.BeginSession(trader_id, session_id):
                stream = self.streams[trader_id]
                stream.session_id, stream.requests_done = session_id, 0
                stream.session_start = stream.frame_count + 1
            case commands.SetHalted(listing_id, halted):
                phases.set_halted(exchange, listing_id, halted)
            case commands.SetBlocked(trader_id, blocked):
                control.set_blocked(exchange, self._trader(trader_id), blocked)
            case commands.SetGroupBlocked(name, blocked):
                desk_setup.set_group_blocked(exchange, self._owner(name), blocked)
            case commands.SetCloseOnly(owner, close_only):
                by = OPERATOR if close_only else ""
                desk_setup.set_close_only(exchange, self._owner(owner), by)
            case commands.SetLimits(trader_id, changes):
                self.directory.own_limits.give(self._trader(trader_id), changes)
            case commands.Bust(trade_id):
                busts.bust(exchange, trade_id)
            case commands.Transfer(trader_id, amount):
                funds.transfer(exchange, self._trader(trader_id), amount)
            case commands.TransferAsset(trader_id, asset, amount):
                funds.transfer_asset(exchange, self._trader(trader_id), asset, amount)
            case commands.ResetTrader(trader_id):
                funds.reset(exchange, self._trader(trader_id))
            case commands.Tick(steps):
                phases.tick(exchange, steps)
            case commands.FinishJobs():
                exchange.jobs.proceed(ALL_STEPS)
            case commands.SetPhase(listing_ids, phase):
                phases.set_phase(exchange, listing_ids, phase)
            case commands.SetVenuePhase(phase, but_for):
                phases.set_venue_phase(exchange, phase, but_for)
            case commands.SetClock(is_real):
                self.has_real_clock = is_real
            case commands.Rewound():
                self.has_real_clock, self.cut_off = False, list(exchange.traders)
            case commands.OpenRecording(listing_id):
                self.recording.open(listing_id)
            case commands.PlayRecording(events):
                self.recording.play(events)
            case _ if isinstance(command, commands.DirectoryChange):
                self._change_directory(command)
            case _ if isinstance(command, commands.SandboxCommand):
                self._apply_sandbox_command(command, requester or _NOBODY)
        if exchange.desk.agenda.reviews and not isinstance(command, commands.Requests):
            desk_setup.review(exchange)
        if exchange.cancels.departed:
            control.remove_departed(exchange)
        if exchange.rules.keeps_the_time:
            self.last_command_ns = time_ns

    def must_finish_jobs_before(self, command: commands.Command) -> bool:
        """If so, apply FinishJobs first, since this command may be refused, and not journalled."""
        return self.exchange.jobs.busy_books > 0 and not isinstance(command, commands.BesideJobs)

    def open_stream(self, account: Trader) -> Stream:
        stream = Stream(self.exchange.clock, self.exchange.rules.retained_messages)
        account.reports = self.streams[account.trader_id] = stream
        return stream

    def _apply_requests(self, command: commands.Requests) -> None:
        """All of them, though they may take more effort here than they did when they came."""
        trader = self._trader(command.trader_id)
        requester = self.streams[command.trader_id] if command.in_session else _NOBODY
        if self.overhear:
            requester = self.overhear(trader, requester)
        frames, little, version = command.frames, command.little, command.version
        offset = 0
        while True:
            offset = apply_requests(
                self.exchange,
                trader,
                requester,
                frames,
                offset,
                len(frames),
                little,
                version,
                True,
                False,
            )
            if not self.exchange.effort.is_spent():
                return

    def _apply_sandbox_command(
        self, command: commands.SandboxCommand, requester: ReportSink
    ) -> None:
        if isinstance(command, commands.Refuse | commands.EnterAgainstHouse):
            self.exchange.recorder.origin = Origin(*command.origin)
            if command.in_session:
                requester = self.streams[command.trader_id]
        self.exchange.requester = requester
        apply_sandbox_command(self.exchange, command)
        self.exchange.recorder.origin = BINARY_ORIGIN

    def _start(self, rules: Rules) -> None:
        self.directory.load_file(rules, self.directory.file_token_hashes)
        self._open_streams()
        cut_off, self.cut_off = set(self.cut_off), []
        for trader in list(self.exchange.traders.values()):
            if trader.trader_id not in cut_off:
                control.disconnect(self.exchange, trader)
            elif not trader.name:
                self.cut_off.append(trader.trader_id)  # a guest never comes back to its orders
        # Nobody is connected yet, to be kept waiting.
        self.exchange.jobs.proceed(ALL_STEPS)
        self.exchange.cancels.proceed(ALL_STEPS)

    def _change_directory(self, command: commands.DirectoryChange) -> None:
        directory = self.directory
        match command:
            case commands.LoadFile(rules, token_hashes, has_file):
                directory.load_file(rules, token_hashes)
                directory.has_file = has_file
            case commands.AddAccount(name, limits, token_hash):
                directory.add_account(name, limits, token_hash)
            case commands.RemoveAccount(name):
                directory.remove_account(name)
            case commands.SetToken(name, token_hash):
                directory.set_token(name, token_hash)
            case commands.SetInstrument(instrument):
                directory.set_instrument(instrument)
            case commands.AddAsset(asset, decimals):
                directory.add_asset(asset, decimals)
            case commands.SetGroup(name, group):
                directory.set_group(name, group)
            case commands.Delist(listing_id):
                directory.delist(listing_id)
        self._open_streams()

    def _open_streams(self) -> None:
        for account in self.exchange.accounts.values():
            stream = self.streams.get(account.trader_id) or self.open_stream(account)
            stream.retained = self.exchange.rules.retained_messages

    def _owner(self, name: int | str) -> Owner:
        if isinstance(name, int):
            trader = self._trader(name)
            if not trader.owners:
                desk_setup.link(self.exchange, [trader], must_own=True)
            return trader.owners[0]
        if group := self.exchange.desk.groups.get(name):
            return group
        raise control.RefusedError(f"there is no group {name}")

    def _trader(self, trader_id: int) -> Trader:
        if trader := self.exchange.traders.get(trader_id):
            return trader
        raise control.RefusedError(f"there is no trader {trader_id}")
