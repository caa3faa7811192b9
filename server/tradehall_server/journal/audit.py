"""Replays a journal's whole history, to check it or to show what happened."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import (
    AddAccount,
    Command,
    Join,
    LoadFile,
    OpenRecording,
    Start,
)
from tradehall_server.engine.state.snapshot import load_state, state_hash
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import JournalError, Snapshot


@dataclass(frozen=True, slots=True)
class Observers:
    market: Watcher
    orders: OrderWatcher
    reports_of: Callable[[Trader], ReportSink]
    applied: Callable[[Command], None]
    applying: Callable[[StateMachine, Command], None] = lambda machine, command: None


class Audit(Replay):
    """Holds each snapshot on the way equal to the state that the commands before it give."""

    def __init__(self, observers: Observers | None = None) -> None:
        super().__init__()
        self.snapshots = 0
        self.commands = 0
        self._observers = observers
        self._last_observed_id = 0

    def load(self, snapshot: Snapshot) -> None:
        self.snapshots += 1
        if self.number == 0:
            super().load(snapshot)
            self._observe_newcomers()
            return
        stored = load_state(snapshot.state)
        agree = snapshot.number == self.number and state_hash(stored) == state_hash(self.machine)
        stored.exchange.close()
        if not agree:
            raise JournalError(f"snapshot {snapshot.number} differs from what its commands give")

    def apply(self, commands: Iterable[tuple[Command, int]]) -> None:
        for command, time_ns in commands:
            self.commands += 1
            if self._observers is not None:
                self._observers.applying(self.machine, command)
            self.machine.apply(command, time_ns)
            if self._observers is not None:
                self._observers.applied(command)
            if isinstance(command, Start | Join | LoadFile | AddAccount | OpenRecording):
                self._observe_newcomers()

    def _observe_newcomers(self) -> None:
        if self._observers is None:
            return
        exchange = self.machine.exchange
        exchange.matcher.watchers[:] = [self._observers.market]
        if self._observers.orders not in exchange.matcher.order_watchers:
            exchange.matcher.order_watchers.append(self._observers.orders)
        for trader in reversed(exchange.traders.values()):
            if trader.trader_id <= self._last_observed_id:
                break
            reports = self._observers.reports_of(trader)
            if trader.trader_id in self.machine.streams:
                self.machine.streams[trader.trader_id].listeners.append(reports)
            else:
                trader.reports = reports
        self._last_observed_id = exchange.last_trader_id
