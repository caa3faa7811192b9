# mypyc: compile
"""Where the market's events go."""

from mypy_extensions import i64, mypyc_attr

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.book.trades import Trade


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

    def phase_changed(self, book: Book) -> None:
        pass

    def venue_phase_changed(self) -> None:
        """The books follow. A listing that nobody has used has none, so this is its only news."""

    def settled(self, book: Book) -> None:
        """The changes that one order caused are complete."""


@mypyc_attr(allow_interpreted_subclasses=True)
class OrderWatcher:
    """Sees every order, hidden ones too, so it must show the market nothing that is not SHOWN."""

    def admitted(self, order: Order) -> None:
        """A new order is open, and has not yet traded."""

    def changing(self, order: Order, level: Level | None) -> None:
        """The order is about to change, or to join or leave this level."""

    def paused(self) -> None:
        """A job has taken some steps. Catch up now, so that no later request has to."""
