# mypyc: compile
"""Conflated subscriptions: a book's best levels, sent whole, no more often than each one asks.

A subscription is either current, or waits in a heap for the time at which it may next be sent a
view. A change to a book only moves its current subscriptions to the heap. The view is taken when
that time comes, so nothing is kept for a subscriber but a hash of the last one that it was sent.

With no subscriber this is not among the matcher's watchers at all. Times are the caller's seconds.
"""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from math import inf
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason, SubscribeConflated
from tradehall_protocol.wire.codes import CALL
from tradehall_protocol.wire.conflated import MAX_INTERVAL_MS, MAX_LEVELS
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.core.exchange import Exchange
from tradehall_server.engine.market_data.book_view import BookView
from tradehall_server.engine.market_data.indications import Indications
from tradehall_server.engine.market_data.subscription_limits import SubscriptionPool
from tradehall_server.engine.output.outbox import Outbox

_VIEWS_PER_TURN: Final = 256
# Asking whether a connection is behind takes a system call, so it is done once in so many frames.
_FRAMES_PER_CHECK: Final = 256
_RETRY_S: Final = 0.05


@final
class _Subscriber:
    def __init__(self, outbox: Outbox, is_behind: Callable[[], bool]) -> None:
        self.outbox: Final = outbox
        self.subscriptions: Final[dict[u64, _Subscription]] = {}
        self._is_behind: Final = is_behind
        self._checked_at_frame = outbox.frame_count

    def keeps_up(self) -> bool:
        if self.outbox.frame_count - self._checked_at_frame >= _FRAMES_PER_CHECK:
            is_behind = self._is_behind
            if is_behind():
                return False
            self._checked_at_frame = self.outbox.frame_count
        return True


@final
class _Subscription:
    def __init__(self, subscriber: _Subscriber, book: Book, levels: int, interval_s: float) -> None:
        self.subscriber: Final = subscriber
        self.book: Final = book
        self.levels: Final = levels
        self.interval_s: Final = interval_s
        self.due_s = 0.0
        self.has_ended = False
        self._sent: int | None = None
        self._sequence: i64 = 0

    def send_if_news(self, view: BookView) -> None:
        if view.fingerprint != self._sent:
            view.write(self.subscriber.outbox, self._sequence)
            self._sequence += 1
        self._sent = view.fingerprint


@final
class Conflation(Watcher):
    def __init__(self, exchange: Exchange, indications: Indications, most: int) -> None:
        self._pool: Final = SubscriptionPool(most)
        self._indications: Final = indications
        indications.on_found.append(self._changed)
        self._exchange: Final = exchange
        self._subscribers: Final[dict[Outbox, _Subscriber]] = {}
        # By listing. Not in sets, so that they are served in the same order in every run.
        self._current: Final[dict[u64, dict[_Subscription, None]]] = {}
        self._waiting: list[tuple[float, int, _Subscription]] = []
        self._tickets = 0  # to order those that are due together
        self._changed_last: Book | None = None  # it has no current subscription

    def subscribe(
        self,
        outbox: Outbox,
        is_behind: Callable[[], bool],
        request: SubscribeConflated,
        now_s: float,
    ) -> Reason:
        listing_id: u64 = request.listing_id
        subscriber = self._subscribers.setdefault(outbox, _Subscriber(outbox, is_behind))
        if request.levels == 0:
            self._remove(subscriber, listing_id)
            return Reason.NONE
        if request.levels > MAX_LEVELS:
            return Reason.TOO_MANY_LEVELS
        if not 0 < request.interval_ms <= MAX_INTERVAL_MS:
            return Reason.INVALID_INTERVAL
        if outbox.hides(listing_id):
            return Reason.UNKNOWN_LISTING
        book = self._exchange.listings.find(listing_id)
        if book is None:
            return Reason(self._exchange.listings.why_none(listing_id))
        self._remove(subscriber, listing_id)
        if refusal := self._pool.take(len(subscriber.subscriptions)):
            return refusal
        if self._pool.count == 1:
            self._exchange.matcher.watchers.append(self)
        subscription = _Subscription(subscriber, book, request.levels, request.interval_ms / 1000)
        subscriber.subscriptions[listing_id] = subscription
        self._bring_up_to_date(subscription, self._view_of(book, request.levels), now_s)
        return Reason.NONE

    def forget(self, outbox: Outbox) -> None:
        subscriber = self._subscribers.pop(outbox, None)
        if subscriber is not None:
            for listing_id in list(subscriber.subscriptions):
                self._remove(subscriber, listing_id)

    def has_due(self) -> bool:
        """Now or later."""
        return len(self._waiting) > 0

    def next_due_s(self) -> float:
        return self._waiting[0][0] if self._waiting else inf

    def publish(self, due_by_s: float, now_s: float) -> None:
        """Serve a turn's worth of the subscriptions that are due, the longest overdue first."""
        views: dict[tuple[int, int], BookView] = {}
        for _ in range(_VIEWS_PER_TURN):
            if self.next_due_s() > due_by_s:
                return
            subscription = heappop(self._waiting)[2]
            if subscription.has_ended:
                continue
            book = self._book_now(subscription)
            if book.is_busy or not subscription.subscriber.keeps_up():
                subscription.due_s = now_s + _RETRY_S
                self._wait(subscription)
                continue
            key = (int(subscription.book.listing_id), subscription.levels)
            view = views.get(key)
            if view is None:
                view = views[key] = self._view_of(book, subscription.levels)
            self._bring_up_to_date(subscription, view, now_s)

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        self._changed(book)

    def traded(self, book: Book, trade: Trade) -> None:
        self._changed(book)

    def busted(self, book: Book, trade: Trade) -> None:
        self._changed(book)

    def status_changed(self, book: Book) -> None:
        self._changed(book)

    def phase_changed(self, book: Book) -> None:
        self._changed(book)

    def venue_phase_changed(self) -> None:
        for listing_id in list(self._current):
            self._outdate(listing_id)

    def settled(self, book: Book) -> None:
        if book.phase == CALL:  # an order that is not shown can move the indicative price
            self._changed(book)

    def _changed(self, book: Book) -> None:
        if book is not self._changed_last:
            self._changed_last = book
            if book.listing_id in self._current:
                self._outdate(book.listing_id)

    def _outdate(self, listing_id: u64) -> None:
        for subscription in self._current.pop(listing_id):
            self._wait(subscription)

    def _wait(self, subscription: _Subscription) -> None:
        self._tickets += 1
        heappush(self._waiting, (subscription.due_s, self._tickets, subscription))

    def _bring_up_to_date(self, subscription: _Subscription, view: BookView, now_s: float) -> None:
        subscription.send_if_news(view)
        subscription.due_s = now_s + subscription.interval_s
        self._current.setdefault(subscription.book.listing_id, {})[subscription] = None
        self._changed_last = None

    def _view_of(self, book: Book, levels: i64) -> BookView:
        return BookView(book, levels, self._indications.of(book))

    def _book_now(self, subscription: _Subscription) -> Book:
        """A venue without a list opens and closes books, so the listing may have another by now."""
        listing_id = subscription.book.listing_id
        book = self._exchange.books.get(listing_id) or self._exchange.listings.find(listing_id)
        return book or subscription.book

    def _remove(self, subscriber: _Subscriber, listing_id: u64) -> None:
        subscription = subscriber.subscriptions.pop(listing_id, None)
        if subscription is None:
            return
        subscription.has_ended = True
        current = self._current.get(listing_id, {})
        current.pop(subscription, None)
        if not current:
            self._current.pop(listing_id, None)
        self._pool.give_back()
        if len(self._waiting) > 2 * self._pool.count:
            self._waiting = [entry for entry in self._waiting if not entry[2].has_ended]
            heapify(self._waiting)
        if self._pool.count == 0:
            self._exchange.matcher.watchers.remove(self)
