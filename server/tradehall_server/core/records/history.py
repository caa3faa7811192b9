# mypyc: compile
"""One trader's records, in order of entry, and the log that says which to forget first.

The log has an entry for each event, and one for each order's end. A record is forgotten with its
last entry, and so never while the order is open.
"""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import ORDER_REJECTED
from tradehall_server.core.records.record import Event, OrderRecord

_PAGE_SIZE: Final = 256


@final
class History:
    def __init__(self, trader_id: i64, name: str) -> None:
        self.trader_id: Final = trader_id
        self.name: Final = name
        self.size: i64 = 0  # of the log
        self.forgotten: i64 = 0  # entries. They are numbered from 1, and keep their numbers
        self.by_client_id: Final[dict[str, OrderRecord]] = {}
        # Pages, so that a record leaves from the middle without moving the rest. None is empty.
        self._pages: Final[list[list[OrderRecord]]] = []
        self._log: Final[list[OrderRecord | Event | None]] = []
        self._log_start: i64 = 0

    def is_empty(self) -> bool:
        return len(self._pages) == 0

    def add(self, record: OrderRecord) -> None:
        pages = self._pages
        if len(pages) == 0 or len(pages[-1]) == _PAGE_SIZE:
            pages.append([record])
        else:
            pages[-1].append(record)
        if len(record.latest_client_id) > 0:
            self._index(record.origin.client_id, record)
            self._index(record.latest_client_id, record)

    def rename(self, record: OrderRecord, client_id: str) -> None:
        if record.latest_client_id != record.origin.client_id:
            self._unindex(record.latest_client_id, record)
        record.latest_client_id = client_id
        self._index(client_id, record)

    def log_end(self, record: OrderRecord) -> None:
        record.entries += 1
        self._log.append(record)
        self.size += 1

    def log_event(self, event: Event) -> None:
        record = event.record
        last = record.last_event
        if last is None:
            record.first_event = event
        else:
            last.following = event
        record.last_event = event
        record.entries += 1
        self._log.append(event)
        self.size += 1

    def forget(self, count: i64) -> None:
        """The oldest entries."""
        log, start = self._log, self._log_start
        page_number: i64 = -1  # of one that has records to drop
        first: i64 = 0
        last: i64 = 0
        for at in range(start, start + count):
            record = _release(log[at])
            log[at] = None
            if _is_forgotten(record):
                if len(record.latest_client_id) > 0:
                    self._unindex(record.origin.client_id, record)
                    self._unindex(record.latest_client_id, record)
                if not first <= record.number <= last:
                    self._tidy(page_number)
                    page_number = self._page_of(record.number)
                    page = self._pages[page_number]
                    first, last = page[0].number, page[-1].number
        self._tidy(page_number)
        self.size -= count
        self.forgotten += count
        self._log_start += count
        if self._log_start > self.size:
            del log[: self._log_start]
            self._log_start = 0

    def records(self, beyond: i64, newest_first: bool) -> Iterator[OrderRecord]:
        """Those past that number, in that direction, or with 0, all. Use it within the turn."""
        pages = self._pages
        if newest_first:
            for at in range(self._page_of(beyond) if beyond else len(pages) - 1, -1, -1):
                for record in reversed(pages[at]):
                    if beyond == 0 or record.number < beyond:
                        yield record
        else:
            for at in range(max(0, self._page_of(beyond)), len(pages)):
                for record in pages[at]:
                    if record.number > beyond:
                        yield record

    def entry(self, number: i64) -> OrderRecord | Event:
        found = self._log[self._log_start + number - self.forgotten - 1]
        assert found is not None
        return found

    def find(self, exchange_id: i64) -> OrderRecord | None:
        pages = self._pages
        low: i64 = 0
        high: i64 = len(pages)
        while low < high:
            middle = (low + high) // 2
            if pages[middle][-1].exchange_id < exchange_id:
                low = middle + 1
            else:
                high = middle
        if low < len(pages):
            for record in pages[low]:
                if record.exchange_id >= exchange_id:
                    is_it = record.exchange_id == exchange_id and not _is_refused(record)
                    return record if is_it else None
        return None

    def _page_of(self, number: i64) -> i64:
        """The last that starts at this number or before it, or -1."""
        low: i64 = 0
        high: i64 = len(self._pages)
        while low < high:
            middle = (low + high) // 2
            if self._pages[middle][0].number <= number:
                low = middle + 1
            else:
                high = middle
        return low - 1

    def _tidy(self, page_number: i64) -> None:
        if page_number >= 0:
            kept = [each for each in self._pages[page_number] if not _is_forgotten(each)]
            if len(kept) > 0:
                self._pages[page_number] = kept
            else:
                self._pages.pop(page_number)

    def _index(self, client_id: str, record: OrderRecord) -> None:
        """An id stands for its newest order, but a refused copy does not hide the original."""
        earlier = self.by_client_id.get(client_id)
        if earlier is None or _is_refused(earlier) or not _is_refused(record):
            self.by_client_id[client_id] = record

    def _unindex(self, client_id: str, record: OrderRecord) -> None:
        if self.by_client_id.get(client_id) is record:
            del self.by_client_id[client_id]


def _release(entry: OrderRecord | Event | None) -> OrderRecord:
    if isinstance(entry, Event):
        record = entry.record
        record.first_event = entry.following
        if entry.following is None:
            record.last_event = None
        record.has_lost_events = True
    else:
        assert entry is not None
        record = entry
    record.entries -= 1
    return record


def _is_forgotten(record: OrderRecord) -> bool:
    return record.entries == 0 and not record.is_open()


def _is_refused(record: OrderRecord) -> bool:
    return i64(record.state) == ORDER_REJECTED
