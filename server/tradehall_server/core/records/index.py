# mypyc: compile
"""One trader's orders as entered: an open one's record, and a finished one's entry in the log.

A slot is dead once its entry is forgotten. Dead slots are swept out later, a page at a time.
"""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.records.record import OrderRecord

# A slot's columns. The first two rise from slot to slot.
NUMBER: Final = 0
EXCHANGE_ID: Final = 1
ENTRY: Final = 2  # NEVER while the order is open
_COLUMNS: Final = 3
_MOST_SLOTS: Final = 256  # of a page


@final
class IndexPage:
    def __init__(self, size: i64) -> None:
        self.count: i64 = 0
        self.records: Final[list[OrderRecord | None]] = [None] * size
        self.oldest_entry: i64 = NEVER
        self._cells: Final = vec[i64]([0] * (_COLUMNS * size))

    def get(self, slot: i64, column: i64) -> i64:
        return self._cells[_COLUMNS * slot + column]

    def add(self, record: OrderRecord) -> None:
        record.page, record.slot = self, self.count
        self.records[self.count] = record
        self._add_slot(record.number, record.exchange_id, NEVER)

    def finish(self, slot: i64, entry: i64) -> None:
        self._cells[_COLUMNS * slot + ENTRY] = entry
        self.records[slot] = None
        self.oldest_entry = min(self.oldest_entry, entry)

    def first_above(self, column: i64, key: i64) -> i64:
        low: i64 = 0
        high = self.count
        while low < high:
            middle = (low + high) >> 1
            if self.get(middle, column) > key:
                high = middle
            else:
                low = middle + 1
        return low

    def swept(self, forgotten: i64) -> "IndexPage":
        alive: i64 = 0
        for slot in range(self.count):
            alive += i64(self.get(slot, ENTRY) > forgotten)
        page = IndexPage(alive)
        for slot in range(self.count if alive > 0 else i64(0)):
            entry = self.get(slot, ENTRY)
            if entry > forgotten:
                record = self.records[slot]
                if record is None:
                    page._add_slot(self.get(slot, NUMBER), self.get(slot, EXCHANGE_ID), entry)
                    page.oldest_entry = min(page.oldest_entry, entry)
                else:
                    page.add(record)
        return page

    def _add_slot(self, number: i64, exchange_id: i64, entry: i64) -> None:
        cells, at = self._cells, _COLUMNS * self.count
        cells[at + NUMBER] = number
        cells[at + EXCHANGE_ID] = exchange_id
        cells[at + ENTRY] = entry
        self.count += 1


@final
class Index:
    def __init__(self) -> None:
        self.pages: Final[list[IndexPage]] = []  # none is empty
        self._newest = IndexPage(0)
        self._next_swept: i64 = 0

    def add(self, record: OrderRecord) -> None:
        if self._newest.count == len(self._newest.records):
            self._open_page()
        self._newest.add(record)

    def first_above(self, column: i64, key: i64) -> tuple[i64, i64]:
        """The page and slot, which may be dead. With none, the page is past the last."""
        pages = self.pages
        low: i64 = 0
        high: i64 = len(pages)
        while low < high:
            middle = (low + high) >> 1
            page = pages[middle]
            if page.get(page.count - 1, column) > key:
                high = middle
            else:
                low = middle + 1
        return low, pages[low].first_above(column, key) if low < len(pages) else i64(0)

    def sweep(self, looks: i64, forgotten: i64) -> None:
        """Look at so many pages, going on from the last. The newest is left until it is full."""
        pages, at = self.pages, self._next_swept
        for _ in range(min(looks, i64(len(pages)))):
            at = at + 1 if at + 1 < len(pages) else i64(0)
            page = pages[at]
            if page.oldest_entry <= forgotten and page is not self._newest:
                page = pages[at] = page.swept(forgotten)
                if page.count == 0:
                    pages.pop(at)
                    at -= 1
        self._next_swept = at

    def _open_page(self) -> None:
        """They start small, since most traders have few orders."""
        self._newest = IndexPage(min(2 * self._newest.count + 4, i64(_MOST_SLOTS)))
        self.pages.append(self._newest)
