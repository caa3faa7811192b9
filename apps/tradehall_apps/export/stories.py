"""Finds an order's whole story in a journal, whether or not its venue remembered that order."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_protocol import OrderState, Port
from tradehall_server.core.admin.remembering import remember
from tradehall_server.core.order_ids import usual_port_of
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import Event, OrderRecord
from tradehall_server.core.records.search import has_client_id
from tradehall_server.engine.state.commands import Command
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import Snapshot
from tradehall_server.venue.order_views import OrderEvent, RecordedOrder, order_view, story

MAX_STORIES = 100  # a client may give one id to any number of orders


class Story(NamedTuple):
    order: RecordedOrder
    events: list[OrderEvent]


class _Found(NamedTuple):
    history: History
    record: OrderRecord
    events: list[Event]


class StoryFinder(Replay):
    """The id is the exchange's, or else a client's own. With a trader, it is that trader's own."""

    def __init__(self, wanted_id: str, trader: str | None) -> None:
        super().__init__()
        self._wanted_id = wanted_id
        self._trader = trader
        self._found: dict[int, _Found] = {}
        self._last_without_port = 0  # the number of a record
        self._partial: set[int] = set()  # of the records whose start the journal no longer holds
        self._remember_everyone()

    def load(self, snapshot: Snapshot) -> None:
        """Only one that the journal begins with, since the others remember less than this does."""
        if self.number == 0:
            super().load(snapshot)
            self._remember_everyone()

    def apply(self, commands: Iterable[tuple[Command, int]]) -> None:
        exchange = self.machine.exchange
        for command, time_ns in commands:
            self.machine.apply(command, time_ns)
            if not exchange.rules.remembers_orders:
                self._last_without_port = exchange.recorder.last_number

    def stories(self) -> list[Story]:
        """Call it once, at the journal's end."""
        for history in self.machine.exchange.recorder.histories.values():
            self._read_log(history, history.size)
            for record in history.records(0, False):
                self._consider(history, record)
        found = [self._found[number] for number in sorted(self._found)]
        by_exchange_id = [each for each in found if self._has_exchange_id(each.record)]
        return [self._story(*each) for each in by_exchange_id or found]

    def _remember_everyone(self) -> None:
        exchange = self.machine.exchange
        recorder, first = exchange.recorder, exchange.recorder.last_number + 1
        recorder.remembers_everyone, recorder.before_forgetting = True, self._read_log
        for trader in exchange.traders.values():
            remember(exchange, trader)
        for history in recorder.histories.values():
            for record in history.records(0, False):
                if record.number >= first or not history.has_all_events(record):
                    self._partial.add(record.number)

    def _read_log(self, history: History, count: int) -> None:
        for number in range(history.forgotten + 1, history.forgotten + count + 1):
            entry = history.entry(number)
            if not isinstance(entry, Event):
                self._consider(history, entry)
            elif found := self._consider(history, entry.record):
                found.events.append(entry)

    def _consider(self, history: History, record: OrderRecord) -> _Found | None:
        found = self._found.get(record.number)
        if found:  # a finished record is a copy, and this one is the later
            self._found[record.number] = found._replace(record=record)
        elif self._has_exchange_id(record) or (
            len(self._found) < MAX_STORIES and self._has_own_id(history, record)
        ):
            self._found[record.number] = _Found(history, record, [])
        return self._found.get(record.number)

    def _has_exchange_id(self, record: OrderRecord) -> bool:
        is_accepted = record.state != OrderState.REJECTED
        return self._trader is None and is_accepted and str(record.exchange_id) == self._wanted_id

    def _has_own_id(self, history: History, record: OrderRecord) -> bool:
        is_theirs = self._trader in (None, history.name, str(history.trader_id))
        return is_theirs and has_client_id(history, record, self._wanted_id)

    def _story(self, history: History, record: OrderRecord, events: list[Event]) -> Story:
        order, told = order_view(history, record), list(story(record, events))
        if record.number <= self._last_without_port and order.port == Port.BINARY:
            port = usual_port_of(order.order_id)
            order = order._replace(port=port)
            told = [each._replace(port=port if each.port is not None else None) for each in told]
        is_whole = record.number not in self._partial
        return Story(order._replace(has_all_events=is_whole), told)
