# mypyc: compile
"""The calls that a price corridor began, and that end by themselves."""

from typing import Final, final

from mypy_extensions import i64
from sortedcontainers import SortedDict

from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER


@final
class VolatilityCalls:
    def __init__(self) -> None:
        self.next_end_ns: i64 = NEVER
        self._books: Final[SortedDict[tuple[int, int], Book]] = SortedDict()  # by end and id

    def set_end(self, book: Book, ends_ns: i64) -> None:
        """0 means that the book is in no such call."""
        if ends_ns == book.call_ends_ns:
            return
        self._books.pop((int(book.call_ends_ns), int(book.listing_id)), None)
        book.call_ends_ns = ends_ns
        if ends_ns != 0:
            self._books[int(ends_ns), int(book.listing_id)] = book
        self._find_next_end()

    def take_next(self) -> Book:
        """Its call goes on until the caller ends it, but is no longer due."""
        book = self._books.popitem(0)[1]
        self._find_next_end()
        return book

    def _find_next_end(self) -> None:
        self.next_end_ns = self._books.peekitem(0)[1].call_ends_ns if self._books else i64(NEVER)
