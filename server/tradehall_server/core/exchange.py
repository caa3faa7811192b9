"""The venue's state, and the requests that traders make of it.

Every request takes the same three steps: check without changing anything, respond, and only then
hand it to the matcher. What operators and the venue itself do is in `control`.
"""

from typing import final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, OK, REQUEST_REJECTED, SELL, UNKNOWN_ORDER_ID
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book import Book
from tradehall_server.core.bounds import MAX_POSITION
from tradehall_server.core.checks import Checks, check_codes
from tradehall_server.core.clock import Clock
from tradehall_server.core.effort import Effort
from tradehall_server.core.matcher import Matcher
from tradehall_server.core.order import Order
from tradehall_server.core.reporter import Reporter
from tradehall_server.core.reports import Reports
from tradehall_server.core.risk import Risk
from tradehall_server.core.rules import Rules, unlisted_instrument
from tradehall_server.core.trader import Position, Trader


@final
class Exchange:
    """Starts with no instruments and no traders: see `control.open_exchange`."""

    def __init__(self) -> None:
        self.rules = Rules(instruments=())
        self.effort = Effort()
        self.clock = Clock()
        self.reporter = Reporter(self.clock)
        self.matcher = Matcher(self.clock, self.reporter, self.effort)
        self.risk = Risk(self.clock, self.matcher.reach, self.rules)
        self.checks = Checks(self.matcher, self.risk, self.rules)
        self.books: dict[u64, Book] = {}
        self.traders: dict[int, Trader] = {}
        self.accounts: dict[str, Trader] = {}
        self.last_trader_id: i64 = 0
        self.last_exchange_id: i64 = 0
        # Whoever is asking. Responses go here; reports go to the trader that owns the order.
        self.requester = Reports()
        # For monitoring only, and no part of the state.
        self.request_count: i64 = 0
        self.refusals: dict[int, int] = {}

    def enter(self, trader: Trader, terms: OrderTerms) -> None:
        position = self._position(trader, terms.listing_id)
        reason = self.risk.count_message(trader)
        if reason == OK:
            reason = check_codes(terms)
        if reason == OK and position is None:
            reason = self.why_no_book(terms.listing_id)
        if reason == OK and position is not None:
            reason = self.checks.check_entry(position, terms)
        self._respond(terms.order_id, reason)
        if reason != OK or position is None:
            self.reporter.order_rejected(trader, terms, reason)
            return
        self.keep(position)
        self.last_exchange_id += 1
        self.matcher.enter(Order(position, self.last_exchange_id, terms))

    def delete(self, trader: Trader, order_id: u64) -> None:
        # It uses up the rate, yet is never refused for it: a trader can always get out.
        self.risk.count_message(trader)
        order = self._find(trader, order_id)
        if order is not None:
            self._respond(order_id, OK)
            self.matcher.cancel(order, OK)

    def modify(self, trader: Trader, order_id: u64, quantity: i64) -> None:
        rate = self.risk.count_message(trader)
        order = self._find(trader, order_id)
        if order is not None:
            self._amend(order, quantity, order.price, rate)

    def replace(self, trader: Trader, order_id: u64, quantity: i64, price: i64) -> None:
        rate = self.risk.count_message(trader)
        order = self._find(trader, order_id)
        if order is not None:
            self._amend(order, quantity, price, rate)

    def record_outside_trade(
        self, trader: Trader, listing_id: u64, trade_id: u64, quantity: i64, price: i64
    ) -> None:
        position = self._position(trader, listing_id)
        reason = self.risk.count_message(trader)
        if position is None:
            reason = self.why_no_book(listing_id)
        elif reason == OK:
            reason = self.risk.check_outside_trade(position, quantity)
        self._respond(trade_id, reason)
        if reason == OK and position is not None:
            self.keep(position)
            position.net += quantity
            return
        side = SELL if quantity < 0 else BUY
        size = -quantity if -MAX_POSITION <= quantity < 0 else quantity
        self.reporter.outside_trade_rejected(
            trader, listing_id, trade_id, side, size, price, reason
        )

    def mass_cancel(
        self, trader: Trader, request_id: u64, listing_id: u64, all_listings: bool, side: i64
    ) -> None:
        reason: i64 = OK
        self.risk.count_message(trader)
        if side not in (0, BUY, SELL):
            reason = Reason.INVALID_SIDE
        elif not all_listings and self.find_book(listing_id) is None:
            reason = self.why_no_book(listing_id)
        self._respond(request_id, reason)
        if reason != OK:
            self.reporter.request_rejected(trader, listing_id, request_id, side, reason)
            return
        self.effort.steps += trader.orders.count
        for order in trader.orders_on(listing_id, all_listings, side):
            self.matcher.cancel(order, OK)

    def find_book(self, listing_id: u64) -> Book | None:
        """The listing's book. If it may be opened, a blank one that is not yet in `books`."""
        book = self.books.get(listing_id)
        if book is not None:
            return book if book.listed else None
        if self.rules.instruments is None and len(self.books) < self.rules.max_books:
            return Book(unlisted_instrument(listing_id))
        return None

    def why_no_book(self, listing_id: u64) -> i64:
        if self.rules.instruments is None and listing_id not in self.books:
            return Reason.TOO_MANY_BOOKS
        if listing_id in self.rules.other_shards_listings:
            return Reason.WRONG_SHARD
        return Reason.UNKNOWN_LISTING

    def close(self) -> None:
        """Free the orders, which the garbage collector cannot see. Nobody is told."""
        self.matcher.watchers.clear()
        for trader in self.traders.values():
            trader.reports = Reports()
            for order in trader.orders.values():
                self.matcher.cancel(order, OK)

    def _position(self, trader: Trader, listing_id: u64) -> Position | None:
        position = trader.latest_position
        if position is None or position.book.listing_id != listing_id:
            position = trader.positions.get(listing_id)
            if position is None:
                book = self.find_book(listing_id)
                return None if book is None else Position(trader, book)
            trader.latest_position = position
        return position if position.book.listed else None

    def keep(self, position: Position) -> None:
        if not position.kept:
            book = position.book
            position.kept = True
            position.trader.positions[book.listing_id] = position
            book.holders += 1
            self.books[book.listing_id] = book

    def _find(self, trader: Trader, order_id: u64) -> Order | None:
        """The open order, or None once the request has been refused."""
        order = trader.orders.get(order_id)
        if order is None:
            self._respond(order_id, UNKNOWN_ORDER_ID)
            self.reporter.request_rejected(trader, 0, order_id, 0, UNKNOWN_ORDER_ID)
        return order

    def _amend(self, order: Order, quantity: i64, price: i64, rate_verdict: i64) -> None:
        reduces = price == order.price and 0 <= quantity <= order.quantity
        if reduces:
            reason = self.checks.check_reduction(order, quantity)
        elif rate_verdict != OK:
            reason = rate_verdict
        else:
            reason = self.checks.check_change(order, quantity, price)
        self._respond(order.order_id, reason)
        if reason != OK:
            self.reporter.status(order, REQUEST_REJECTED, reason)
        elif reduces or (price == order.price and self.rules.increase_keeps_place):
            self.matcher.resize(order, quantity)
        else:
            self.matcher.requeue(order, quantity, price)

    def _respond(self, request_id: u64, reason: i64) -> None:
        self.request_count += 1
        if reason != OK:
            self.refusals[reason] = self.refusals.get(reason, 0) + 1
        self.requester.respond(request_id, reason)
