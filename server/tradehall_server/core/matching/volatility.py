# mypyc: compile
"""The calls that a price corridor began, and that end by themselves."""

from typing import final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER


@final
class VolatilityCalls:
    def __init__(self) -> None:
        self.next_end_ns: i64 = NEVER
        self._books: set[Book] = set()

    def set_end(self, book: Book, ends_ns: i64) -> None:
        """0 means that the book is in no such call."""
        if ends_ns == book.call_ends_ns:
            return
        was_next = book.call_ends_ns == self.next_end_ns
        book.call_ends_ns = ends_ns
        if ends_ns == 0:
            self._books.discard(book)
        else:
            self._books.add(book)
            self.next_end_ns = min(self.next_end_ns, ends_ns)
        if was_next:
            self.next_end_ns = self.next_to_end().call_ends_ns if self._books else NEVER

    def next_to_end(self) -> Book:
        return min(self._books, key=lambda book: (book.call_ends_ns, book.listing_id))
