# mypyc: compile
"""A session's open orders, saved many to a note. `notes` has their format.

A page holds rows that were first saved in the same turn, and most rows stay in theirs. A slow
client therefore writes small pages, and a pipelining one writes few.
"""

from collections.abc import Callable
from typing import Final, TypeVar, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.store.packing import PageWriter

# A changed row rewrites its page, so pages are small, and a row that is long has few neighbours.
_ROWS_PER_PAGE: Final = 128
_PAGE_TEXT_BYTES: Final = 8192


@mypyc_attr(acyclic=True)
class Row:
    """Hidden from the garbage collector, so that a large session never lengthens its pauses."""

    def __init__(self) -> None:
        self.page: Page | None = None

    def write(self, out: PageWriter) -> None:
        raise NotImplementedError


AnyRow = TypeVar("AnyRow", bound=Row)


@final
@mypyc_attr(acyclic=True)
class Page:
    def __init__(self, number: int) -> None:
        self.number: Final = number
        self.rows: list[Row] = []  # as last written, with those added since
        self.wanted: i64 = 0  # how many of them are not deleted
        self.text_bytes = 0
        self.is_changed = False


@final
class Changes:
    """Whether a turn has changed a session. With no callback, the session is not stored."""

    def __init__(self, on_first: Callable[[], None] | None) -> None:
        self.are_stored: Final = on_first is not None
        self.are_pending = False
        self._on_first = on_first

    def note(self) -> None:
        if not self.are_pending and self._on_first is not None:
            self.are_pending = True
            self._on_first()


@final
class Table:
    """Rows that change often. Each is packed when the turn ends."""

    def __init__(self, changes: Changes) -> None:
        self._changes: Final = changes
        self._next_number = 1
        self._newest: Page | None = None  # until the turn ends
        self._changed: list[Page] = []

    def restore(self, number: int, rows: list[AnyRow]) -> list[AnyRow]:
        """Those of a saved page."""
        page = Page(number)
        self._next_number = max(self._next_number, number + 1)
        for row in rows:
            _add(page, row)
        return rows

    def save(self, row: Row) -> None:
        """It is written as it is at the end of the turn."""
        if self._changes.are_stored:
            page = row.page
            if page is None:
                page = self._page_with_room()
                _add(page, row)
            self._rewrite(page)

    def save_longer(self, row: Row, added_bytes: int, text_bytes: int) -> None:
        """For a row that has gained text. It leaves a page that is full."""
        page = row.page
        if page is not None and page.text_bytes >= _PAGE_TEXT_BYTES:
            self.delete(row)
        is_placed = row.page is not None
        self.save(row)
        page = row.page
        if page is not None:
            page.text_bytes += added_bytes if is_placed else text_bytes
            if page.text_bytes >= _PAGE_TEXT_BYTES and page is self._newest:
                self._newest = None

    def delete(self, row: Row) -> None:
        page = row.page
        if page is not None:
            row.page = None
            page.wanted -= 1
            self._rewrite(page)
            if page.wanted == 0:
                page.rows = []  # or one long command would hold on to all its orders

    def take_changed(self) -> list[tuple[int, bytes | None]]:
        """The number and bytes of each page that has changed, with None if it is now empty."""
        changed, self._changed, self._newest = self._changed, [], None
        return [(page.number, _encode(page)) for page in changed]

    def _page_with_room(self) -> Page:
        page = self._newest
        if page is None or len(page.rows) == _ROWS_PER_PAGE:
            page = self._newest = Page(self._next_number)
            self._next_number += 1
        return page

    def _rewrite(self, page: Page) -> None:
        if not page.is_changed:
            page.is_changed = True
            self._changed.append(page)
            self._changes.note()


def _add(page: Page, row: Row) -> None:
    row.page = page
    page.rows.append(row)
    page.wanted += 1


def _encode(page: Page) -> bytes | None:
    page.is_changed = False
    if page.wanted == 0:
        return None
    if page.wanted < len(page.rows):
        page.rows = [row for row in page.rows if row.page is page]
    out = PageWriter()
    for row in page.rows:
        row.write(out)
    return out.finish()
