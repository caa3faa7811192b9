"""Where the core's events go. Each front end subclasses what it needs; the bases ignore all.

They are called in the middle of a request, so they must not call back into the core.
"""

from typing import TYPE_CHECKING

from mypy_extensions import i64, mypyc_attr, u64

if TYPE_CHECKING:
    from tradehall_server.core.book import Book
    from tradehall_server.core.order import Level
    from tradehall_server.core.trades import Trade


@mypyc_attr(allow_interpreted_subclasses=True)
class Reports:
    """What one trader is told."""

    def respond(self, request_id: u64, reason: i64) -> None:
        """A request is accepted (reason 0) or refused. Its reports follow."""

    def report(
        self,
        listing_id: u64,
        order_id: u64,
        exchange_id: i64,
        trade_id: u64,
        price: i64,
        quantity: i64,
        leaves: i64,
        side: i64,
        status: i64,
        reason: i64,
    ) -> None:
        """The fields of an ExecutionReport. Its time is that of the command being applied."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Watcher:
    """What the market is shown."""

    def order_changed(
        self, book: "Book", side: i64, level: "Level", exchange_id: i64, quantity: i64
    ) -> None:
        """An order now rests with this quantity, or has left (0). The level is up to date."""

    def traded(self, book: "Book", trade: "Trade") -> None:
        pass

    def busted(self, book: "Book", trade: "Trade") -> None:
        pass

    def status_changed(self, book: "Book") -> None:
        pass

    def settled(self, book: "Book") -> None:
        """The changes that one order caused are complete."""
