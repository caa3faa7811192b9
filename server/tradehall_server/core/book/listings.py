# mypyc: compile
"""The venue's books. Where any listing id may open one, this opens and closes them."""

from collections import OrderedDict
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import CALL, CONTINUOUS
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import RecentTrades
from tradehall_server.core.rules import Instrument, Rules, unlisted_instrument
from tradehall_server.core.traders.trader import Position, Trader


@final
class Listings:
    def __init__(self, rules: Rules, trades: RecentTrades) -> None:
        self._rules = rules
        self._named: set[int] = set()
        self._trades = trades
        self.books: Final[dict[u64, Book]] = {}
        # Books that have traded but that nobody holds now. They give way, oldest first.
        self.spare: OrderedDict[u64, Book] = OrderedDict()
        self.scaled: Final[set[int]] = set()  # the ids of books whose scale is not plain
        self.hides_scaled = False  # while the requests are of a client that would misread them
        self.phase: i64 = CONTINUOUS  # of the whole venue, in which a new book starts

    def adopt(self, rules: Rules) -> None:
        self._rules = rules
        self._named = {instrument.listing_id for instrument in rules.named}

    def note_scale(self, book: Book) -> None:
        if book.scale.is_plain:
            self.scaled.discard(book.listing_id)
        else:
            self.scaled.add(book.listing_id)

    def hides(self, listing_id: u64) -> bool:
        return self.hides_scaled and listing_id in self.scaled

    def new_book(self, instrument: Instrument) -> Book:
        book = Book(instrument)
        book.phase = self.phase
        book.needs_uncross = self.phase == CALL
        if self._rules.reuses_unused_books and self._rules.instruments is None:
            book.first_trade_id = self._trades.last_id + 1
        return book

    def find(self, listing_id: u64) -> Book | None:
        """The listing's book. If it may be opened, a blank one that is not yet in `books`."""
        book = self.books.get(listing_id)
        if book is not None:
            return book if book.listed else None
        if self._rules.instruments is None and self._in_use() < self._rules.max_books:
            return self.new_book(unlisted_instrument(listing_id))
        return None

    def find_for(self, trader: Trader, listing_id: u64) -> Book | None:
        """As `find`, but a guest may not take the room that is kept for accounts."""
        takes_room = listing_id not in self.books or listing_id in self.spare
        guests_most: i64 = self._rules.guests_share(self._rules.max_books)
        if takes_room and not trader.name and self._in_use() >= guests_most:
            return None
        return self.find(listing_id)

    def why_none(self, listing_id: u64) -> i64:
        book = self.books.get(listing_id)
        if (
            self._rules.instruments is None
            and (book is None or book.listed)
            and not self.hides(listing_id)
        ):
            return Reason.TOO_MANY_BOOKS
        if listing_id in self._rules.other_shards_listings:
            return Reason.WRONG_SHARD
        return Reason.UNKNOWN_LISTING

    def keep(self, book: Book) -> None:
        """Something is about to be done on this book, which may be a blank one."""
        self.spare.pop(book.listing_id, None)
        self.books[book.listing_id] = book
        while len(self.spare) > 0 and len(self.books) > self._rules.max_books:
            del self.books[self.spare.popitem(last=False)[0]]

    def hold(self, position: Position) -> None:
        position.kept = True
        position.trader.positions[position.book.listing_id] = position
        position.book.holders += 1
        self.keep(position.book)

    def release(self, position: Position) -> None:
        book = position.book
        book.holders -= 1
        if book.trade_count == 0 and self._is_unused(book):
            del self.books[book.listing_id]
        else:
            self.review(book)

    def review(self, book: Book) -> None:
        """Otherwise one visitor could use up an open venue's books for good."""
        if self._rules.reuses_unused_books and self._is_unused(book) and self._holds(book):
            self.spare[book.listing_id] = book
        else:
            self.spare.pop(book.listing_id, None)

    def _holds(self, book: Book) -> bool:
        return self.books.get(book.listing_id) is book

    def _in_use(self) -> i64:
        return len(self.books) - len(self.spare)

    def _is_unused(self, book: Book) -> bool:
        if book.holders > 0 or self._rules.instruments is not None:
            return False
        is_ordinary = book.listed and not book.halted and book.phase == self.phase
        return is_ordinary and book.listing_id not in self._named
