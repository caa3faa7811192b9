"""L2 and L3 subscriptions on the trading port.

A snapshot is written and the subscription registered in one step of the state machine, so no
update can fall between them. With no subscriber this is not among the matcher's watchers at all.
"""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import BookSnapshot, Detail, PublicBust, Reason, TradingStatus
from tradehall_protocol.wire.market_data import (
    LEVEL_UPDATE,
    ORDER_UPDATE,
    PUBLIC_TRADE,
    UPDATE_SIZE,
    write_update,
)
from tradehall_server.core.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.order import Level
from tradehall_server.core.trades import Trade
from tradehall_server.core.watcher import Watcher
from tradehall_server.engine.outbox import Outbox

MAX_SUBSCRIPTIONS: Final = 1000


@final
class Subscription:
    def __init__(self, outbox: Outbox, listing_id: u64, by_order: bool) -> None:
        self.outbox = outbox
        self.listing_id = listing_id
        self.by_order = by_order
        self.sequence: i64 = 0

    def write(self, kind: i64, price: i64, quantity: i64, fifth: i64, side: i64) -> None:
        little = self.outbox.little
        out = self.outbox.begin(kind, UPDATE_SIZE)
        write_update(out, little, self.listing_id, self.sequence, price, quantity, fifth, side)

    def write_snapshot(self, book: Book) -> None:
        sides = [(ladder.side, list(ladder.levels())) for ladder in (book.bids, book.asks)]
        rows: i64 = 0
        for _, levels in sides:
            for level in levels:
                rows += level.count if self.by_order else 1
        detail = Detail.ORDERS if self.by_order else Detail.LEVELS
        self.outbox.send(
            BookSnapshot(self.listing_id, self.sequence, rows, book.last_price, detail, book.halted)
        )
        for side, levels in sides:
            for level in levels:
                if not self.by_order:
                    self.write(LEVEL_UPDATE, level.price, level.quantity, level.count, side)
                    continue
                for order in level.orders():
                    self.write(ORDER_UPDATE, level.price, order.quantity, order.exchange_id, side)


@final
class Depth(Watcher):
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._by_listing: dict[u64, list[Subscription]] = {}
        self._by_outbox: dict[Outbox, dict[u64, Subscription]] = {}
        self._nobody: list[Subscription] = []

    def subscribe(self, outbox: Outbox, listing_id: u64, detail: int) -> Reason:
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
        subscription.write_snapshot(book)
        own[listing_id] = subscription
        self._by_listing.setdefault(listing_id, []).append(subscription)
        return Reason.NONE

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

    def status_changed(self, book: Book) -> None:
        for subscription in self._advance(book):
            status = TradingStatus(book.listing_id, subscription.sequence, book.halted)
            subscription.outbox.send(status)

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
