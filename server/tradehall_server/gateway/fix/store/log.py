# mypyc: compile
"""A window of rows that seldom change: a session's reports, finished orders or ClOrdIDs.

A row is packed once, as it is added, and few are ever read again. Its page is both what the session
remembers and what the journal stores, so a journal adds no work for a row.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.store.packing import FIRST_ROW, PageReader, PageWriter
from tradehall_server.gateway.fix.store.pages import Changes
from tradehall_server.gateway.fix.store.rings import Index, Ring

# A window of rows holds this much text for each on average, so that long ones fill it sooner.
_TEXT_BYTES_PER_ROW: Final = 512
_LEAST_WINDOW_BYTES: Final = 1_048_576
_PAGE_BYTES: Final = 32 * 1024
# What is kept beside each row.
_KEY: Final = 0
_START: Final = 1  # in its page
_TEXT_BYTES: Final = 2
_STRUCK: Final = -1  # in place of those


def bytes_in_window(rows: int) -> int:
    return max(rows * _TEXT_BYTES_PER_ROW, _LEAST_WINDOW_BYTES)


@final
@mypyc_attr(acyclic=True)
class _Page:
    """Its `position` and `key` are its first row's."""

    def __init__(self, number: int, position: int, key: int, data: bytes = b"") -> None:
        self.number: Final = number
        self.position: Final = position
        self.key: Final = key
        self.data = data  # once it is closed


_DROPPED: Final = _Page(0, -1, -1)


@final
class Log:
    """Each row begins with a number, its key. Its position counts the rows added before it."""

    def __init__(self, changes: Changes) -> None:
        self.count: i64 = 0
        self.text_bytes: i64 = 0
        self.index: Final = Index()  # for its owner to fill
        self._changes: Final = changes
        self._rows: Final = Ring()
        self._pages: Final[list[_Page]] = []
        self._dropped = 0  # so many of them, at the start, are `_DROPPED`
        self._last_number = 0
        self._out: PageWriter | None = None  # of the last page, while that is open
        self._changed: dict[int, _Page | None] = {}

    @property
    def newest(self) -> i64:
        return self._rows.end - 1

    @property
    def oldest_key(self) -> i64:
        """Its page may have older rows, which are forgotten."""
        return self._rows.get(self._rows.first, _KEY) if self._pages else 0

    def restore(self, saved: dict[int, bytes], read_row: Callable[[PageReader], int]) -> None:
        """`read_row` reads the `newest` row, and returns its text bytes."""
        for number, data in sorted(saved.items()):
            self._pages.append(_Page(number, self._rows.end, PageReader(data).key(), data))
            self._last_number = number
            page = PageReader(data)
            while page.has_more():
                self._rows.append(page.key(), page.at, _STRUCK)
                is_struck, text_bytes = page.is_struck(), read_row(page)
                if not is_struck:
                    self._rows.set(self.newest, _TEXT_BYTES, text_bytes)
                    self.count += 1
                    self.text_bytes += text_bytes

    def add(self, key: i64, text_bytes: i64) -> PageWriter:
        """The caller writes the row."""
        out = self._out
        if out is None or out.size >= _PAGE_BYTES:
            out = self._open_page(key)
        self._rows.append(key, out.size, text_bytes)
        self.count += 1
        self.text_bytes += text_bytes
        return out

    def forget_oldest(self) -> i64:
        """Returns its key. A restart brings it back, unless the rest of its page has gone too."""
        rows = self._rows
        while True:
            key, text_bytes = rows.get(rows.first, _KEY), rows.get(rows.first, _TEXT_BYTES)
            rows.drop_first()
            if not self._continues_page(rows.first):
                self._drop_page()
            if text_bytes != _STRUCK:
                break
        self.count -= 1
        self.text_bytes -= text_bytes
        self.index.forget_before(rows.first)
        return key

    def rows_with(self, hashed: i64) -> Iterator[tuple[int, PageReader]]:
        """The position of each row that has this hash in the index, and a reader at that row."""
        for position in self.index.positions(hashed):
            yield position, self._reader_at(position)

    def pages_of(self, keys: range) -> Iterator[PageReader]:
        """Where keys rise. Their rows can be read even if they are forgotten meanwhile."""
        start = bisect_right(self._pages, keys.start, key=attrgetter("key")) - 1
        stop = bisect_right(self._pages, keys.stop - 1, key=attrgetter("key"))
        pages = self._pages[max(start, self._dropped) : stop]
        return map(PageReader, map(self._data_of, pages))

    def rewrite(self, position: i64, row: bytes) -> None:
        """The row keeps its key and its place in the index."""
        rows = self._rows
        if position < rows.first:
            return
        page = self._page_at(position)
        data, start = self._data_of(page), rows.get(position, _START)
        later = position + 1
        end = rows.get(later, _START) if self._continues_page(later) else i64(len(data))
        self._change(page, data[:start] + row + data[end:])
        while self._continues_page(later):
            rows.set(later, _START, rows.get(later, _START) + len(row) - (end - start))
            later += 1

    def strike(self, position: i64) -> None:
        """The row stays in its page, since others may be packed as changes to it."""
        self.count -= 1
        self.text_bytes -= self._rows.get(position, _TEXT_BYTES)
        self._rows.set(position, _TEXT_BYTES, _STRUCK)
        self._change(self._page_at(position), self._reader_at(position).struck())

    def take_changed(self) -> list[tuple[int, bytes | None]]:
        """The number and bytes of each page that has changed, with None if it is forgotten."""
        self._close_page()
        changed, self._changed = self._changed, {}
        return [(number, None if page is None else page.data) for number, page in changed.items()]

    def _continues_page(self, position: i64) -> bool:
        """Whether there is such a row, in the page of the one before it."""
        return position < self._rows.end and self._rows.get(position, _START) != FIRST_ROW

    def _page_at(self, position: int) -> _Page:
        return self._pages[bisect_right(self._pages, position, key=attrgetter("position")) - 1]

    def _reader_at(self, position: int) -> PageReader:
        return PageReader(self._data_of(self._page_at(position)), self._rows.get(position, _START))

    def _data_of(self, page: _Page) -> bytes:
        return page.data if page.data or self._out is None else self._out.finish()

    def _change(self, page: _Page, data: bytes) -> None:
        if page.data or self._out is None:
            page.data = data
            self._note(page.number, page)
        else:
            self._out.replace(data)

    def _open_page(self, key: i64) -> PageWriter:
        out = self._out or PageWriter()  # whose buffer has grown, and is in the processor's cache
        self._close_page()
        out.clear()
        self._last_number += 1
        self._pages.append(page := _Page(self._last_number, self._rows.end, key))
        self._note(page.number, page)
        self._out = out
        return out

    def _close_page(self) -> None:
        if self._out is not None:
            self._pages[-1].data = self._out.finish()
            self._out = None

    def _drop_page(self) -> None:
        if self._dropped == len(self._pages) - 1:
            self._close_page()
        self._note(self._pages[self._dropped].number, None)
        self._pages[self._dropped] = _DROPPED
        self._dropped += 1
        if 2 * self._dropped >= len(self._pages):
            del self._pages[: self._dropped]
            self._dropped = 0

    def _note(self, number: int, page: _Page | None) -> None:
        if self._changes.are_stored:
            self._changed[number] = page
            self._changes.note()
