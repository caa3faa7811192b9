"""Indicative prices for the consoles. Finding one walks the book, so they all share it."""

import time

from tradehall_protocol import Phase, format_price
from tradehall_server.core.book.book import Book
from tradehall_server.core.matching.auction import Auction
from tradehall_server.network.cpu_budget import CPU_SHARE
from tradehall_server.network.json_views import Json


class Indications:
    def __init__(self, fresh_s: float) -> None:
        self._fresh_s = fresh_s
        self._found: dict[Book, Json | None] = {}
        self._stale_at = 0.0

    def of(self, book: Book) -> Json | None:
        """None outside a call, and while nothing would trade."""
        started = time.monotonic()
        if started >= self._stale_at:
            self._found.clear()
            self._stale_at = started + self._fresh_s
        if book.phase != Phase.CALL:
            return None
        if book not in self._found:
            price, paired, imbalance = Auction(book).indication()
            view = {"price": format_price(price), "paired": paired, "imbalance": imbalance}
            self._found[book] = view if price else None
            # The CPU budget pauses for this walk, and the result must outlast that pause.
            self._stale_at += (time.monotonic() - started) / CPU_SHARE
        return self._found[book]
