# mypyc: compile
"""Numbered rows of bytes, in pages. Writing one makes no object, and forgetting one reads nothing.

The few values that are not numbers are kept in a list beside their page.
"""

from typing import Final, final

from librt.strings import BytesWriter, read_i64_le, read_u16_le, read_u64_le, write_u16_le
from mypy_extensions import i64, mypyc_attr, u16, u64

from tradehall_protocol.wire.fields import read_i128

_ROWS_PER_PAGE: Final = 128  # few enough that each one's start fits 16 bits


@final
class LogPage:
    def __init__(self, rows: bytes, starts: bytes, objects: list[object]) -> None:
        self.rows: Final = rows
        self.starts: Final = starts
        self.objects: Final = objects


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Row:
    """Reads a row's fields in turn."""

    def __init__(self, page: LogPage, start: i64) -> None:
        self._page: Final = page
        self._at = start

    def skip(self, size: i64) -> None:
        self._at += size

    def signed(self) -> i64:
        self._at += 8
        return read_i64_le(self._page.rows, self._at - 8)

    def unsigned(self) -> u64:
        self._at += 8
        return read_u64_le(self._page.rows, self._at - 8)

    def amount(self) -> int:
        self._at += 16
        return read_i128(self._page.rows, self._at - 16, True)

    def objects(self, count: i64) -> list[object]:
        self._at += 2
        first = i64(read_u16_le(self._page.rows, self._at - 2))
        return self._page.objects[first : first + count]


@final
class Log:
    def __init__(self, last: i64) -> None:
        self.last = last  # the number of the newest row
        self.out: Final = BytesWriter()  # the rows of the page that is not yet full
        self._starts: Final = BytesWriter()
        self._objects: list[object] = []
        self._as_read: LogPage | None = None  # that page, as it was when last read
        self._pages: Final[list[LogPage]] = []
        self._first = last + 1  # the number of the first page's first row

    def begin_row(self) -> BytesWriter:
        """The caller adds the fields."""
        if len(self._starts) == 2 * _ROWS_PER_PAGE:
            self._close_page()
        self.last += 1
        write_u16_le(self._starts, u16(len(self.out)))
        return self.out

    def begin_objects(self) -> list[object]:
        """The caller appends the row's."""
        write_u16_le(self.out, u16(len(self._objects)))
        return self._objects

    def row(self, number: i64) -> Row:
        page = self._page_of(number)
        return Row(page, self._start(page, number))

    def word(self, number: i64, offset: i64) -> i64:
        page = self._page_of(number)
        return read_i64_le(page.rows, self._start(page, number) + offset)

    def drop_through(self, number: i64) -> list[LogPage]:
        """The pages that hold no later row."""
        count = min((number + 1 - self._first) // _ROWS_PER_PAGE, i64(len(self._pages)))
        dropped = self._pages[:count]
        del self._pages[:count]
        self._first += count * _ROWS_PER_PAGE
        return dropped

    def _page_of(self, number: i64) -> LogPage:
        at = (number - self._first) // _ROWS_PER_PAGE
        return self._pages[at] if at < len(self._pages) else self._open_page()

    def _start(self, page: LogPage, number: i64) -> i64:
        return i64(read_u16_le(page.starts, (number - self._first) % _ROWS_PER_PAGE * 2))

    def _open_page(self) -> LogPage:
        page = self._as_read
        if page is None or len(page.rows) != len(self.out):
            page = LogPage(self.out.getvalue(), self._starts.getvalue(), self._objects)
            self._as_read = page
        return page

    def _close_page(self) -> None:
        self._pages.append(self._open_page())
        self.out.truncate(0)
        self._starts.truncate(0)
        self._objects, self._as_read = [], None
