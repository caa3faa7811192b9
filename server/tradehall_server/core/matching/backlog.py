# mypyc: compile
"""All the work that commands have left for Tick commands: pending cancels, and books' jobs.

A request first carries out whatever of it is in its way. So that this takes no long time, a front
end holds the request back while there is much. Holding back changes no outcome.
"""

from typing import Final, final

from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.jobs import Jobs
from tradehall_server.core.traders.trader import Trader


@final
class Backlog:
    def __init__(self, cancels: PendingCancels, jobs: Jobs) -> None:
        self._cancels: Final = cancels
        self._jobs: Final = jobs

    def is_due(self) -> bool:
        return self._jobs.busy_books > 0 or self._cancels.are_due()

    def concerns(self, trader: Trader) -> bool:
        """Whether something that this trader asked for, or that befell it, is still under way."""
        return self._cancels.concern(trader) or self._jobs.concern(trader)

    def is_in_the_way(self, trader: Trader, book: Book, terms: OrderTerms) -> bool:
        return book.is_busy or (
            self._cancels.are_due() and self._cancels.are_in_the_way(trader, book, terms)
        )

    def make_way_for(self, trader: Trader, book: Book, terms: OrderTerms) -> None:
        self._jobs.complete(book)
        if self._cancels.are_due():
            for _ in self._cancels.clear_the_way(trader, book, terms):
                pass

    def busy_books_of(self, trader: Trader, listing_id: int | None) -> list[Book]:
        """Those on which it may have orders, of this listing or of all."""
        books = (book for book in self._jobs.books() if book.listing_id in trader.positions)
        return [book for book in books if listing_id in (None, int(book.listing_id))]
