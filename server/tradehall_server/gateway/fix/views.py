"""Books as their subscribers have last seen them, and what has changed since.

A snapshot is taken and its subscriber added between two requests, so no update falls between
them. With no subscriber this is not among the matcher's watchers at all.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from mypy_extensions import i64

from tradehall_protocol import Side
from tradehall_server.core.book import Book
from tradehall_server.core.matcher import Matcher
from tradehall_server.core.order import Level
from tradehall_server.core.trades import Trade
from tradehall_server.core.watcher import Watcher

BID, OFFER, TRADE = "0", "1", "2"  # MDEntryType
NEW, CHANGE, DELETE = "0", "1", "2"  # MDUpdateAction

# Quantity and count of orders, by entry type and price.
_Levels = dict[tuple[str, int], tuple[int, int]]
_GONE = (0, 0)


class Entry(NamedTuple):
    action: str
    kind: str
    price: int
    quantity: int | None = None
    orders: int | None = None
    trade_id: int | None = None


Subscriber = Callable[[list[Entry]], None]


def snapshot(book: Book, depth: int) -> list[Entry]:
    """Bids and then offers, best first, and the last price. A depth of 0 is the whole book."""
    entries = [Entry(NEW, *place, *size) for place, size in _best_levels(book, depth).items()]
    return [*entries, Entry(NEW, TRADE, book.last_price)] if book.last_price else entries


class _View:
    """One book to one depth."""

    def __init__(self, book: Book, depth: int) -> None:
        self.subscribers: list[Subscriber] = []
        self._depth = depth
        self._shown = _best_levels(book, depth)

    def update(self, book: Book, touched: _Levels) -> list[Entry]:
        if self._depth and touched:
            # Departures first, so that the subscriber never holds more levels than it asked for.
            best = _best_levels(book, self._depth)
            touched = {place: _GONE for place in self._shown if place not in best} | best
        entries = []
        for place, size in touched.items():
            before = self._shown.get(place, _GONE)
            if size == before:
                continue
            if size == _GONE:
                del self._shown[place]
                entries.append(Entry(DELETE, *place))
            else:
                self._shown[place] = size
                entries.append(Entry(NEW if before == _GONE else CHANGE, *place, *size))
        return entries


class Views(Watcher):
    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._views: dict[int, dict[int, _View]] = {}  # by listing id, then depth
        # What the order being matched has done so far.
        self._trades: list[Entry] = []
        self._touched: _Levels = {}

    def add(self, book: Book, depth: int, subscriber: Subscriber) -> None:
        if not self._views:
            self._matcher.watchers.append(self)
        views = self._views.setdefault(book.listing_id, {})
        if depth not in views:
            views[depth] = _View(book, depth)
        views[depth].subscribers.append(subscriber)

    def remove(self, listing_id: int, depth: int, subscriber: Subscriber) -> None:
        views = self._views[listing_id]
        views[depth].subscribers.remove(subscriber)
        if not views[depth].subscribers:
            del views[depth]
        if not views:
            del self._views[listing_id]
        if not self._views:
            self._matcher.watchers.remove(self)

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        if book.listing_id in self._views:
            kind = BID if side == Side.BUY else OFFER
            self._touched[kind, level.price] = level.quantity, level.count

    def traded(self, book: Book, trade: Trade) -> None:
        if book.listing_id in self._views:
            self._trades.append(_trade_entry(NEW, trade))

    def busted(self, book: Book, trade: Trade) -> None:
        self._trades.append(_trade_entry(DELETE, trade))
        self.settled(book)

    def settled(self, book: Book) -> None:
        trades, touched = self._trades, self._touched
        self._trades, self._touched = [], {}
        for view in self._views.get(book.listing_id, {}).values():
            entries = trades + view.update(book, touched)
            for subscriber in view.subscribers:
                subscriber(entries)


def _trade_entry(action: str, trade: Trade) -> Entry:
    return Entry(action, TRADE, trade.price, trade.quantity, trade_id=trade.trade_id)


def _best_levels(book: Book, depth: int) -> _Levels:
    return {
        (kind, level.price): (level.quantity, level.count)
        for kind, ladder in ((BID, book.bids), (OFFER, book.asks))
        for level in islice(ladder.levels(), depth or None)
    }
