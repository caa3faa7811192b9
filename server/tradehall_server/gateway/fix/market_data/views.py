"""What each order changes in the books that have subscribers.

With no subscriber this is not among the matcher's watchers at all.
"""

from mypy_extensions import i64

from tradehall_protocol import Phase
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import SHOWN, Level, Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.gateway.fix.market_data.book_feed import BookFeed, Subscriber, Waiting
from tradehall_server.gateway.fix.market_data.indications import Indications
from tradehall_server.gateway.fix.market_data.snapshots import DELETE, NEW, TRADE, Entry, kind_of
from tradehall_server.gateway.fix.requests.publisher import Publisher
from tradehall_server.venue.entrance import Entrance

# A waiting trade or level takes about this much, and all together may take half of what output may.
_ENTRY_BYTES = 256


class _LevelsBefore(OrderWatcher):
    """Notes the sizes that levels had before they changed."""

    def __init__(self, feeds: dict[int, BookFeed]) -> None:
        self._feeds = feeds

    def changing(self, order: Order, level: Level | None) -> None:
        feed = self._feeds.get(order.position.book.listing_id)
        if feed and level and level.place == SHOWN:
            size = level.quantity, level.count
            feed.before.setdefault((kind_of(order.side), level.price), size)


class Views(Watcher):
    def __init__(self, entrance: Entrance, publisher: Publisher) -> None:
        self.indications = Indications(entrance, publisher)
        self._entrance = entrance
        self._publisher = publisher
        self._matcher = entrance.exchange.matcher
        self._feeds: dict[int, BookFeed] = {}  # by listing id
        self._before = _LevelsBefore(self._feeds)
        self._waiting = Waiting()
        # Those changed in this turn. A long sweep is published turn by turn, before it settles.
        self._touched: dict[BookFeed, None] = {}

    def add(self, book: Book, depth: int, subscriber: Subscriber) -> None:
        """At its snapshot's moment."""
        if not self._feeds:
            self._matcher.watchers.append(self)
            self._matcher.order_watchers.append(self._before)
        if book.listing_id not in self._feeds:
            self._feeds[book.listing_id] = BookFeed(book, self._waiting)
        self._feeds[book.listing_id].add(depth, subscriber)

    def remove(self, listing_id: int, depth: int, subscriber: Subscriber) -> None:
        feed = self._feeds[listing_id]
        feed.remove(depth, subscriber)
        if not feed.subscribers:
            feed.clear()
            del self._feeds[listing_id]
        if not self._feeds:
            self._matcher.watchers.remove(self)
            self._matcher.order_watchers.remove(self._before)

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        if feed := self._touch(book):
            place = kind_of(side), level.price
            if place not in feed.after:
                feed.count_change()
            feed.after[place] = level.quantity, level.count

    def traded(self, book: Book, trade: Trade) -> None:
        self._add_trade(book, NEW, trade)

    def busted(self, book: Book, trade: Trade) -> None:
        self._add_trade(book, DELETE, trade)
        self.settled(book)

    def phase_changed(self, book: Book) -> None:
        self.indications.changed(book)

    def settled(self, book: Book) -> None:
        if feed := self._feeds.get(book.listing_id):
            self._publisher.request(feed.send)
        if book.phase == Phase.CALL:
            self.indications.changed(book)

    def _add_trade(self, book: Book, action: str, trade: Trade) -> None:
        if feed := self._touch(book):
            feed.trades.append(
                Entry(action, TRADE, trade.price, trade.quantity, None, trade.trade_id)
            )
            feed.count_change()

    def _touch(self, book: Book) -> BookFeed | None:
        if feed := self._feeds.get(book.listing_id):
            feed.book = book  # a listing that nobody has used gets another with its first order
            if not self._touched:
                self._entrance.before_flush(self._end_turn)
            self._touched[feed] = None
        return feed

    def _end_turn(self) -> None:
        touched, self._touched = self._touched, {}
        for feed in touched:
            self._publisher.request(feed.send)
        most = self._entrance.config.limits.max_total_output_bytes // 2 // _ENTRY_BYTES
        if self._waiting.entries > most:
            self._drop_worst(most)

    def _drop_worst(self, most_entries: int) -> None:
        for feed in sorted(self._feeds.values(), key=lambda each: -each.waiting_count):
            if self._waiting.entries <= most_entries - most_entries // 32:
                return
            feed.clear()
            for subscribers in feed.subscribers.values():
                for subscriber in subscribers:
                    subscriber.drop()
