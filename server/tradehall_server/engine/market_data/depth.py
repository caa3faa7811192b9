# mypyc: compile
"""L2 and L3 subscriptions on the trading port.

A snapshot shows the book as it is when the subscription is registered, so no update can fall
between them. With no subscriber this is not among the matcher's watchers at all.
"""

from collections import OrderedDict
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import BookSnapshot, Detail, PublicBust, Reason, TradingStatus
from tradehall_protocol.wire.codes import CALL
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.core.exchange import Exchange
from tradehall_server.engine.market_data.audience import FRAMES_PER_STEP, Audience, Subscription
from tradehall_server.engine.market_data.crossing import NO_INDICATION
from tradehall_server.engine.market_data.indications import Indications
from tradehall_server.engine.market_data.subscription_limits import (
    MAX_TOTAL_SUBSCRIPTIONS,
    SubscriptionPool,
)
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.output.long_rows import BookLevelRows, BookOrderRows, Rows
from tradehall_server.engine.output.outbox import Outbox


@final
class Depth(Watcher):
    def __init__(self, exchange: Exchange, most: int = MAX_TOTAL_SUBSCRIPTIONS) -> None:
        self.indications: Final = Indications(exchange)
        self.indications.on_found.append(self.settled)
        self._pool: Final = SubscriptionPool(most)
        self._exchange = exchange
        self._audiences: dict[u64, Audience] = {}
        self._by_outbox: dict[Outbox, dict[u64, Subscription]] = {}
        # Books in a call that have changed since their indicative price was published.
        self.changed_calls: OrderedDict[u64, Book] = OrderedDict()

    def subscribe(self, answers: Answers, listing_id: u64, detail: int) -> Reason:
        outbox = answers.outbox
        if detail == Detail.NONE:
            self._remove(outbox, listing_id)
            return Reason.NONE
        if detail not in (Detail.LEVELS, Detail.ORDERS):
            return Reason.INVALID_SUBJECT
        if outbox.hides(listing_id):
            return Reason.UNKNOWN_LISTING
        book = self._exchange.listings.find(listing_id)
        if book is None:
            return Reason(self._exchange.listings.why_none(listing_id))
        self._remove(outbox, listing_id)
        own = self._by_outbox.setdefault(outbox, {})
        if refusal := self._pool.take(len(own)):
            return refusal
        if not self._audiences:
            self._exchange.matcher.watchers.append(self)
        by_order, last_stamp = detail == Detail.ORDERS, self._exchange.matcher.last_stamp
        rows: Rows = BookOrderRows(book, last_stamp) if by_order else BookLevelRows(book)
        outbox.send(BookSnapshot(listing_id, 0, rows.left, book.last_price, detail, book.halted))
        answers.send(rows)
        if listing_id not in self._audiences:
            self._audiences[listing_id] = Audience(listing_id, outbox.pending_output)
        own[listing_id] = self._audiences[listing_id].add(outbox, by_order)
        return Reason.NONE

    def tell_phase(self, outbox: Outbox, listing_id: u64) -> None:
        """A new subscription's first update, unless trading is continuous."""
        subscription = self._by_outbox.get(outbox, {}).get(listing_id)
        book = self._exchange.listings.find(listing_id)
        if subscription is not None and book is not None:
            subscription.write_phase(book, NO_INDICATION)
            self.settled(book)

    def publish_indications(self) -> None:
        """A turn's worth. Call it again while `changed_calls` or `indications.has_work`."""
        steps: i64 = 0
        while len(self.changed_calls) > 0 and steps < STEPS_PER_TURN:
            _, book = self.changed_calls.popitem(last=False)
            subscriptions = self._subscriptions(book)
            steps += 1 + len(subscriptions)
            if book.is_busy:  # it comes back when it is settled
                continue
            if book.phase == CALL and any(each.outbox.revision >= 2 for each in subscriptions):
                indication = self.indications.of(book)
                for subscription in subscriptions:
                    subscription.write_phase(book, indication)
        self.indications.proceed()

    def skip_sequence(self, listing_id: u64) -> bool:
        """Leave a gap for each of a listing's subscribers. False if it has none."""
        audience = self._audiences.get(listing_id)
        if audience is None:
            return False
        for subscription in audience.subscriptions.values():
            subscription.next_sequence()
        return True

    def forget(self, outbox: Outbox) -> None:
        for listing_id in list(self._by_outbox.get(outbox, {})):
            self._remove(outbox, listing_id)
        self._by_outbox.pop(outbox, None)

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        audience = self._audience_to_tell(book)
        if audience is not None:
            audience.tell_order(side, level, exchange_id, quantity)

    def traded(self, book: Book, trade: Trade) -> None:
        audience = self._audience_to_tell(book)
        if audience is not None:
            audience.tell_trade(trade)

    def busted(self, book: Book, trade: Trade) -> None:
        for subscription in self._subscriptions(book):
            sequence = subscription.next_sequence()
            bust = PublicBust(book.listing_id, sequence, trade.trade_id, book.last_price)
            subscription.outbox.send(bust)
        self.settled(book)  # the reference price may have changed, and the indicative one with it

    def status_changed(self, book: Book) -> None:
        for subscription in self._subscriptions(book):
            status = TradingStatus(book.listing_id, subscription.next_sequence(), book.halted)
            subscription.outbox.send(status)

    def phase_changed(self, book: Book) -> None:
        for subscription in self._subscriptions(book):
            subscription.write_phase(book, NO_INDICATION)

    def venue_phase_changed(self) -> None:
        for listing_id in self._audiences:
            if listing_id not in self._exchange.books:
                self.changed_calls.pop(listing_id, None)
                if blank := self._exchange.listings.find(listing_id):
                    self.phase_changed(blank)

    def settled(self, book: Book) -> None:
        if book.phase == CALL and book.listing_id in self._audiences:
            self.changed_calls[book.listing_id] = book

    def _audience_to_tell(self, book: Book) -> Audience | None:
        audience = self._audiences.get(book.listing_id)
        if audience is not None:
            self._exchange.effort.steps += 1 + len(audience.subscriptions) // FRAMES_PER_STEP
        return audience

    def _subscriptions(self, book: Book) -> list[Subscription]:
        audience = self._audiences.get(book.listing_id)
        return [] if audience is None else list(audience.subscriptions.values())

    def _remove(self, outbox: Outbox, listing_id: u64) -> None:
        subscription = self._by_outbox.get(outbox, {}).pop(listing_id, None)
        if subscription is None:
            return
        self._pool.give_back()
        audience = self._audiences[listing_id]
        audience.remove(subscription)
        if not audience.subscriptions:
            del self._audiences[listing_id]
        if not self._audiences:
            self._exchange.matcher.watchers.remove(self)
