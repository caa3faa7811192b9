"""What each order changes in the books that have subscribers.

A subscriber is added at its snapshot's moment, so no update falls between them. With no subscriber
this is not among the matcher's watchers at all.
"""

from collections.abc import Callable, Generator
from itertools import islice

from mypy_extensions import i64

from tradehall_protocol import Phase
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import SHOWN, Level, Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.gateway.fix.market_data.snapshots import (
    BID,
    CHANGE,
    DELETE,
    NEW,
    OFFER,
    TRADE,
    Entry,
    indication,
    kind_of,
)
from tradehall_server.gateway.fix.requests.backlog import WAIT
from tradehall_server.venue.sequencer import Sequencer

# Quantity and count of orders, by entry type and price.
_Levels = dict[tuple[str, int], tuple[int, int]]
_GONE = (0, 0)

Subscriber = Callable[[list[Entry]], None]


class _View:
    """One book to one depth. That of a whole book keeps no copy of it."""

    def __init__(self, book: Book, depth: int) -> None:
        self.subscribers: list[Subscriber] = []
        self._depth = depth
        self._shown = _best_levels(book, depth)

    def update(self, book: Book, before: _Levels, after: _Levels) -> list[Entry]:
        if self._depth and after:
            before, self._shown = self._shown, _best_levels(book, self._depth)
            # Departures first, so that the subscriber never holds more levels than it asked for.
            after = {place: _GONE for place in before if place not in self._shown} | self._shown
        entries = []
        for place, size in after.items():
            earlier = before.get(place, _GONE)
            if size == _GONE != earlier:
                entries.append(Entry(DELETE, *place))
            elif size != earlier:
                entries.append(Entry(NEW if earlier == _GONE else CHANGE, *place, *size))
        return entries


class _LevelsBefore(OrderWatcher):
    """The sizes that levels had before the order being matched."""

    def __init__(self, views: dict[int, dict[int, _View]]) -> None:
        self.sizes: _Levels = {}
        self._views = views

    def changing(self, order: Order, level: Level | None) -> None:
        if level and level.place == SHOWN and order.position.book.listing_id in self._views:
            self.sizes.setdefault((kind_of(order.side), level.price), (level.quantity, level.count))


class Views(Watcher):
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._matcher = sequencer.exchange.matcher
        self._views: dict[int, dict[int, _View]] = {}  # by listing id, then depth
        # What the order being matched has done so far.
        self._trades: list[Entry] = []
        self._before = _LevelsBefore(self._views)
        self._after: _Levels = {}
        # An indicative price takes a walk through the book, so it is not found for each order.
        self._indication_subscribers: dict[int, list[Subscriber]] = {}
        self._changed_calls: dict[int, Book] = {}
        self._throttle = sequencer.throttled(self._publish_indications, credit_s=0.002)

    def add(self, book: Book, depth: int, subscriber: Subscriber) -> None:
        if not self._views:
            self._matcher.watchers.append(self)
            self._matcher.order_watchers.append(self._before)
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
            self._matcher.order_watchers.remove(self._before)

    def add_for_indications(self, listing_id: int, subscriber: Subscriber) -> None:
        """It is given the whole indication, changed or not."""
        self._indication_subscribers.setdefault(listing_id, []).append(subscriber)

    def find_indication(self, book: Book) -> Generator[bool, None, list[Entry]]:
        """As part of a task. It waits for the throttle, like the updates that follow it."""
        if book.phase != Phase.CALL:
            return []
        found: list[list[Entry]] = []
        self.add_for_indications(book.listing_id, found.append)
        try:
            self.phase_changed(book)
            while not found:
                yield WAIT
        finally:
            self.remove_for_indications(book.listing_id, found.append)
        return found[-1]

    def remove_for_indications(self, listing_id: int, subscriber: Subscriber) -> None:
        self._indication_subscribers[listing_id].remove(subscriber)
        if not self._indication_subscribers[listing_id]:
            del self._indication_subscribers[listing_id]

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        if book.listing_id in self._views:
            self._after[kind_of(side), level.price] = level.quantity, level.count

    def traded(self, book: Book, trade: Trade) -> None:
        if book.listing_id in self._views:
            self._trades.append(_trade_entry(NEW, trade))

    def busted(self, book: Book, trade: Trade) -> None:
        self._trades.append(_trade_entry(DELETE, trade))
        self.settled(book)

    def phase_changed(self, book: Book) -> None:
        if book.listing_id in self._indication_subscribers:
            if not self._changed_calls:
                self._sequencer.before_flush(self._throttle.request)
            self._changed_calls[book.listing_id] = book

    def settled(self, book: Book) -> None:
        trades, before, after = self._trades, self._before.sizes, self._after
        self._trades, self._before.sizes, self._after = [], {}, {}
        for view in self._views.get(book.listing_id, {}).values():
            entries = trades + view.update(book, before, after)
            for subscriber in view.subscribers:
                subscriber(entries)
        if book.phase == Phase.CALL:
            self.phase_changed(book)

    def _publish_indications(self) -> None:
        books, self._changed_calls = self._changed_calls, {}
        for listing_id, book in books.items():
            entries = indication(book)
            for subscriber in self._indication_subscribers.get(listing_id, ()):
                subscriber(entries)


def _trade_entry(action: str, trade: Trade) -> Entry:
    return Entry(action, TRADE, trade.price, trade.quantity, trade_id=trade.trade_id)


def _best_levels(book: Book, depth: int) -> _Levels:
    return {
        (kind, level.price): (level.quantity, level.count)
        for kind, ladder in ((BID, book.bids), (OFFER, book.asks))
        for level in islice(ladder.levels(), depth)
    }
