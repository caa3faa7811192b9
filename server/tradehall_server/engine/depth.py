"""L2 and L3 subscriptions on the trading port.

A snapshot shows the book as it is when the subscription is registered, so no update can fall
between them. With no subscriber this is not among the matcher's watchers at all.
"""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import (
    BookSnapshot,
    Detail,
    PhaseUpdate,
    PublicBust,
    Reason,
    TradingStatus,
)
from tradehall_protocol.wire.codes import CALL, CONTINUOUS
from tradehall_protocol.wire.market_data import (
    LEVEL_UPDATE,
    ORDER_UPDATE,
    PUBLIC_TRADE,
    UPDATE_SIZE,
    write_phase_update,
    write_update,
)
from tradehall_server.core.auction import Auction
from tradehall_server.core.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.order import Level
from tradehall_server.core.trades import Trade
from tradehall_server.core.watcher import Watcher
from tradehall_server.engine.answers import Answers
from tradehall_server.engine.long_rows import BookLevelRows, BookOrderRows, Rows
from tradehall_server.engine.outbox import Outbox

MAX_SUBSCRIPTIONS: Final = 1000
# Not a tuple of native integers: compiled, such a constant is never set.
_NO_INDICATION: Final = (0, 0, 0)


@final
class Subscription:
    def __init__(self, outbox: Outbox, listing_id: u64, by_order: bool) -> None:
        self.outbox = outbox
        self.listing_id = listing_id
        self.by_order = by_order
        self.sequence: i64 = 0
        self._told: object = (CONTINUOUS, 0, _NO_INDICATION)

    def write(self, kind: i64, price: i64, quantity: i64, fifth: i64, side: i64) -> None:
        little = self.outbox.little
        out = self.outbox.begin(kind, UPDATE_SIZE)
        write_update(out, little, self.listing_id, self.sequence, price, quantity, fifth, side)

    def write_phase(self, book: Book, indication: tuple[i64, i64, i64]) -> None:
        """If it is news, and the client can read it."""
        news = (book.phase, book.call_ends_ns, indication)
        if self.outbox.revision >= 2 and news != self._told:
            self._told = news
            self.sequence += 1
            out = self.outbox.begin(PhaseUpdate.TYPE, PhaseUpdate.SIZE)
            write_phase_update(
                out,
                self.outbox.little,
                self.listing_id,
                self.sequence,
                book.phase,
                book.call_ends_ns,
                indication,
            )


@final
class Depth(Watcher):
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._by_listing: dict[u64, list[Subscription]] = {}
        self._by_outbox: dict[Outbox, dict[u64, Subscription]] = {}
        self._nobody: list[Subscription] = []
        # Books in a call that have changed since their indicative price was published.
        self.changed_calls: dict[u64, Book] = {}

    def subscribe(self, answers: Answers, listing_id: u64, detail: int) -> Reason:
        outbox = answers.outbox
        if detail == Detail.NONE:
            self._remove(outbox, listing_id)
            return Reason.NONE
        if detail not in (Detail.LEVELS, Detail.ORDERS):
            return Reason.INVALID_SUBJECT
        book = self._exchange.find_book(listing_id)
        if book is None:
            return Reason(self._exchange.why_no_book(listing_id))
        self._remove(outbox, listing_id)
        own = self._by_outbox.setdefault(outbox, {})
        if len(own) >= MAX_SUBSCRIPTIONS:
            return Reason.TOO_MANY_SUBSCRIPTIONS
        if not self._by_listing:
            self._exchange.matcher.watchers.append(self)
        subscription = Subscription(outbox, listing_id, detail == Detail.ORDERS)
        last_stamp = self._exchange.matcher.last_stamp
        rows: Rows = (
            BookOrderRows(book, last_stamp) if subscription.by_order else BookLevelRows(book)
        )
        outbox.send(BookSnapshot(listing_id, 0, rows.left, book.last_price, detail, book.halted))
        answers.send(rows)
        own[listing_id] = subscription
        self._by_listing.setdefault(listing_id, []).append(subscription)
        return Reason.NONE

    def tell_phase(self, outbox: Outbox, listing_id: u64) -> None:
        """A new subscription's first update, unless trading is continuous."""
        subscription = self._by_outbox.get(outbox, {}).get(listing_id)
        book = self._exchange.find_book(listing_id)
        if subscription is not None and book is not None:
            subscription.write_phase(book, _NO_INDICATION)
            self.settled(book)

    def publish_indications(self) -> None:
        """An indicative price takes a walk through the book, so it is not found for each order."""
        for listing_id, book in self.changed_calls.items():
            subscriptions = self._by_listing.get(listing_id, self._nobody)
            if book.phase == CALL and any(each.outbox.revision >= 2 for each in subscriptions):
                indication = Auction(book).indication()
                for subscription in subscriptions:
                    subscription.write_phase(book, indication)
        self.changed_calls.clear()

    def skip_sequence(self, listing_id: u64) -> bool:
        """Leave a gap for each of a listing's subscribers. False if it has none."""
        book = self._exchange.find_book(listing_id)
        return book is not None and len(self._advance(book)) > 0

    def forget(self, outbox: Outbox) -> None:
        for listing_id in list(self._by_outbox.get(outbox, {})):
            self._remove(outbox, listing_id)
        self._by_outbox.pop(outbox, None)

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        for subscription in self._advance(book):
            if subscription.by_order:
                subscription.write(ORDER_UPDATE, level.price, quantity, exchange_id, side)
            else:
                subscription.write(LEVEL_UPDATE, level.price, level.quantity, level.count, side)

    def traded(self, book: Book, trade: Trade) -> None:
        side = trade.incoming_side
        for subscription in self._advance(book):
            subscription.write(PUBLIC_TRADE, trade.price, trade.quantity, trade.trade_id, side)

    def busted(self, book: Book, trade: Trade) -> None:
        for subscription in self._advance(book):
            subscription.outbox.send(
                PublicBust(book.listing_id, subscription.sequence, trade.trade_id, book.last_price)
            )
        self.settled(book)  # the reference price may have changed, and the indicative one with it

    def status_changed(self, book: Book) -> None:
        for subscription in self._advance(book):
            status = TradingStatus(book.listing_id, subscription.sequence, book.halted)
            subscription.outbox.send(status)

    def phase_changed(self, book: Book) -> None:
        for subscription in self._by_listing.get(book.listing_id, self._nobody):
            subscription.write_phase(book, _NO_INDICATION)

    def settled(self, book: Book) -> None:
        if book.phase == CALL:
            self.changed_calls[book.listing_id] = book

    def _advance(self, book: Book) -> list[Subscription]:
        """The book's subscriptions, each moved on to its next sequence."""
        subscriptions = self._by_listing.get(book.listing_id, self._nobody)
        self._exchange.effort.steps += len(subscriptions)
        for subscription in subscriptions:
            subscription.sequence += 1
        return subscriptions

    def _remove(self, outbox: Outbox, listing_id: u64) -> None:
        subscription = self._by_outbox.get(outbox, {}).pop(listing_id, None)
        if subscription is None:
            return
        self._by_listing[listing_id].remove(subscription)
        if not self._by_listing[listing_id]:
            del self._by_listing[listing_id]
        if not self._by_listing:
            self._exchange.matcher.watchers.remove(self)
