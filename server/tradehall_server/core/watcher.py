"""Where the market's public events go."""

from mypy_extensions import i64, mypyc_attr

from tradehall_server.core.book import Book
from tradehall_server.core.order import Level
from tradehall_server.core.trades import Trade


@mypyc_attr(allow_interpreted_subclasses=True)
class Watcher:
    """Called in the middle of a request, so it must not call back into the core."""

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        """An order now rests with this quantity, or has left (0). The level is up to date."""

    def traded(self, book: Book, trade: Trade) -> None:
        pass

    def busted(self, book: Book, trade: Trade) -> None:
        pass

    def status_changed(self, book: Book) -> None:
        pass

    def settled(self, book: Book) -> None:
        """The changes that one order caused are complete."""
