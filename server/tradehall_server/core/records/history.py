# mypyc: compile
"""One trader's records, in order of entry, and the log that says which to forget first.

The log has an entry for each event, and one for each order's end. Only an open order's record is an
object. A finished one is a row in its last entry, is forgotten with that, and is read as a copy.
"""

from collections.abc import Iterator
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from tradehall_protocol import Port
from tradehall_protocol.wire.codes import BUSTED, ORDER_REJECTED
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.records.index import ENTRY, EXCHANGE_ID, NUMBER, Index, IndexPage
from tradehall_server.core.records.log import Log
from tradehall_server.core.records.record import Event, OrderRecord, Origin
from tradehall_server.core.records.rows import (
    fills_trade_id,
    is_event,
    previous_event,
    read_event,
    read_record,
    record_number,
    write_event,
    write_record,
)

_EARLY_EVENTS: Final = 16  # of each order, which are searched for an id that it bore for a while
_FORGOTTEN_PER_LOOK: Final = 4  # entries, for each page of the index that is looked at
_SEARCHING_PORT: Final[i64] = Port.BINANCE.value  # the one that finds orders here by client id


@final
class History:
    def __init__(self, trader_id: i64, name: str, forgotten: i64 = 0) -> None:
        self.trader_id: Final = trader_id
        self.name: Final = name
        self.size: i64 = 0  # of the log
        self.forgotten = forgotten  # entries. They are numbered from 1, and keep their numbers
        self._log: Final = Log(forgotten)
        self._index: Final = Index()
        # These two may hold what was forgotten, until its page of the log is dropped.
        self._numbers: Final[dict[str, int]] = {}  # of records, by client id
        self._busted: Final[set[int]] = set()  # the entries of fills
        # The entries of `early_events`, by record, where finding them was a longer walk.
        self._early: Final[dict[int, list[int]]] = {}
        # `_numbers` is slow to keep, so it stays empty until the trader shows a need for it.
        self._keeps_client_ids = False
        self._has_client_ids = False

    def is_empty(self) -> bool:
        return len(self._index.pages) == 0

    def add(self, record: OrderRecord) -> None:
        if record.origin.port == _SEARCHING_PORT:
            self._keep_client_ids()
        self._index.add(record)
        if len(record.latest_client_id) > 0:
            self._has_client_ids = True
            if self._keeps_client_ids:
                self._name_by_both(record)

    def rename(self, record: OrderRecord, client_id: str) -> None:
        latest = record.latest_client_id
        if latest != record.origin.client_id and self._numbers.get(latest) == record.number:
            del self._numbers[latest]
        record.latest_client_id = client_id
        self._has_client_ids = True
        if self._keeps_client_ids:
            self._name(client_id, record)

    def log_end(self, record: OrderRecord) -> None:
        self._log.begin_row()
        self.size += 1
        self._store(record)

    def log_event(self, event: Event) -> None:
        record = event.record
        self._log.begin_row()
        self.size += 1
        write_event(self._log, event)
        record.last_event = self._log.last
        if event.is_busted:
            self._busted.add(self._log.last)
        if i64(event.status) == BUSTED and not record.is_open():
            self._store(record)

    def mark_busted(self, record: OrderRecord, trade_id: i64) -> None:
        for number in self._events_after(record, trade_id - 1):
            if fills_trade_id(self._log, number) == trade_id:
                self._busted.add(number)

    def forget(self, count: i64) -> None:
        """The oldest entries."""
        self.size -= count
        self.forgotten += count
        self._index.sweep(count // _FORGOTTEN_PER_LOOK + 1, self.forgotten)
        for page in self._log.drop_through(self.forgotten):
            for each in page.objects if self._keeps_client_ids else []:
                client_id = each.client_id if isinstance(each, Origin) else each
                if isinstance(client_id, str) and self._slot_named(client_id)[0] is None:
                    self._numbers.pop(client_id, None)
        if len(self._busted) > 0:
            self._busted.difference_update(range(self.forgotten - count, self.forgotten + 1))
        if len(self._early) > 0:
            self._early.clear()

    def records(self, beyond: i64, newest_first: bool) -> Iterator[OrderRecord]:
        """Those past that number, in that direction, or with 0, all. Use it within the turn."""
        pages = self._index.pages
        if newest_first:
            at, slot = self._index.first_above(NUMBER, beyond - 1 if beyond else i64(NEVER))
            while at > 0 or slot > 0:
                if slot == 0:
                    at -= 1
                    slot = pages[at].count
                slot -= 1
                if (record := self._record_in(pages[at], slot)) is not None:
                    yield record
        else:
            at, slot = self._index.first_above(NUMBER, beyond)
            while at < len(pages):
                if (record := self._record_in(pages[at], slot)) is not None:
                    yield record
                slot += 1
                if slot == pages[at].count:
                    at, slot = at + 1, 0

    def find(self, exchange_id: i64) -> OrderRecord | None:
        page, slot = self._slot_of(EXCHANGE_ID, exchange_id)
        record = self._record_in(page, slot)
        return None if record is None or _is_refused(record) else record

    def by_client_id(self, client_id: str) -> OrderRecord | None:
        self._keep_client_ids()
        page, slot = self._slot_named(client_id)
        return self._record_in(page, slot)

    def entry(self, number: i64) -> OrderRecord | Event:
        page, slot = self._slot_of(NUMBER, record_number(self._log, number))
        record = self._record_in(page, slot)
        assert record is not None
        return self._event(number, record) if is_event(self._log, number) else record

    def is_fill(self, number: i64) -> bool:
        """Of an entry. This and `ended_by` are much quicker than reading it."""
        return fills_trade_id(self._log, number) != 0

    def ended_by(self, number: i64) -> i64:
        """The number of the record whose end this entry is, or 0."""
        return i64(0) if is_event(self._log, number) else record_number(self._log, number)

    def events(self, record: OrderRecord, after_trade_id: i64 = 0) -> Iterator[Event]:
        """Those that are remembered, oldest first."""
        numbers = self._events_after(record, after_trade_id)
        for at in range(len(numbers) - 1, -1, -1):
            yield self._event(numbers[at], record)

    def early_events(self, record: OrderRecord) -> Iterator[Event]:
        """The first few of `events`. A search may ask again for each fill of the order."""
        numbers = self._early.get(record.number)
        if numbers is None:
            every = self._events_after(record, 0)
            numbers = []
            for at in range(min(len(every), _EARLY_EVENTS)):
                numbers.append(int(every[len(every) - 1 - at]))
            if len(every) > _EARLY_EVENTS:
                self._early[record.number] = numbers
        for number in numbers:
            yield self._event(number, record)

    def updated_ns(self, record: OrderRecord) -> i64:
        time_ns = max(record.entered_ns, record.ended_ns)
        if record.last_event <= self.forgotten:
            return time_ns
        return max(time_ns, self._event(record.last_event, record).time_ns)

    def has_all_events(self, record: OrderRecord, most_entries: i64 = NEVER) -> bool:
        """Whether none is forgotten, and with its end they are no more than so many."""
        number, left = record.last_event, most_entries - i64(not record.is_open())
        while number > self.forgotten and left > 0:
            number, left = previous_event(self._log, number), left - 1
        return number == 0

    def _store(self, record: OrderRecord) -> None:
        """In the newest entry."""
        write_record(self._log, record)
        page = record.page
        assert page is not None
        page.finish(record.slot, self._log.last)

    def _slot_of(self, column: i64, key: i64) -> tuple[IndexPage | None, i64]:
        """The first with this key, unless that is dead."""
        at, slot = self._index.first_above(column, key - 1)
        if at == len(self._index.pages):
            return None, slot
        page = self._index.pages[at]
        is_it = page.get(slot, column) == key and page.get(slot, ENTRY) > self.forgotten
        return page if is_it else None, slot

    def _slot_named(self, client_id: str) -> tuple[IndexPage | None, i64]:
        number = self._numbers.get(client_id)
        return (None, i64(0)) if number is None else self._slot_of(NUMBER, number)

    def _record_in(self, page: IndexPage | None, slot: i64) -> OrderRecord | None:
        if page is None or page.get(slot, ENTRY) <= self.forgotten:
            return None
        record = page.records[slot]
        if record is None:
            row = self._log.row(page.get(slot, ENTRY))
            record = read_record(row, page.get(slot, EXCHANGE_ID))
            record.page, record.slot = page, slot
        return record

    def _events_after(self, record: OrderRecord, trade_id: i64) -> vec[i64]:
        """Their entries, newest first, back to a fill of this trade or an earlier one."""
        numbers, number = vec[i64](), record.last_event
        while number > self.forgotten:
            if trade_id > 0 and 0 < fills_trade_id(self._log, number) <= trade_id:
                break
            numbers = append(numbers, number)
            number = previous_event(self._log, number)
        return numbers

    def _event(self, number: i64, record: OrderRecord) -> Event:
        event = read_event(self._log.row(number), record)
        event.is_busted = len(self._busted) > 0 and number in self._busted
        return event

    def _keep_client_ids(self) -> None:
        if not self._keeps_client_ids:
            self._keeps_client_ids = True
            if self._has_client_ids:
                for record in self.records(0, False):
                    self._name_by_both(record)

    def _name_by_both(self, record: OrderRecord) -> None:
        if len(record.latest_client_id) > 0:
            self._name(record.origin.client_id, record)
            if record.latest_client_id != record.origin.client_id:
                self._name(record.latest_client_id, record)

    def _name(self, client_id: str, record: OrderRecord) -> None:
        """An id stands for its newest order, but a refused copy does not hide the original."""
        earlier = self.by_client_id(client_id) if _is_refused(record) else None
        if earlier is None or _is_refused(earlier):
            self._numbers[client_id] = record.number


def _is_refused(record: OrderRecord) -> bool:
    return i64(record.state) == ORDER_REJECTED
