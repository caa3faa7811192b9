"""The venue's state, and the requests that traders make of it.

Every request takes the same three steps: check without changing anything, respond, and only then
hand it to the matcher. What operators and the venue itself do is in `control`.
"""

from typing import final

from mypy_extensions import i64, u8, u64

from tradehall_protocol import Reason
from tradehall_server.core.book import Book
from tradehall_server.core.codes import (
    BUY,
    CANCEL_INCOMING,
    LIMIT,
    MARKET,
    MAX_POSITION,
    OK,
    POST_ONLY,
    REJECTED,
    REQUEST_REJECTED,
    SELL,
    UNKNOWN_ORDER_ID,
)
from tradehall_server.core.effort import Effort
from tradehall_server.core.events import Reports
from tradehall_server.core.matcher import Matcher
from tradehall_server.core.order import Order
from tradehall_server.core.risk import Risk
from tradehall_server.core.rules import Rules, unlisted_instrument
from tradehall_server.core.trader import Position, Trader


@final
class Exchange:
    """Starts with no instruments and no traders: see `control.open_exchange`."""

    def __init__(self) -> None:
        self.rules = Rules(instruments=())
        self.effort = Effort()
        self.risk = Risk(self.effort)
        self.matcher = Matcher(self.effort)
        self.books: dict[u64, Book] = {}
        self.traders: dict[int, Trader] = {}
        self.accounts: dict[str, Trader] = {}
        self.last_trader_id: i64 = 0
        self.last_exchange_id: i64 = 0
        self.max_open_orders: i64 = 0
        # Whoever is asking. Responses go here; reports go to the trader that owns the order.
        self.requester = Reports()
        # For monitoring only, and no part of the state.
        self.request_count: i64 = 0
        self.refusals: dict[int, int] = {}

    def enter(
        self,
        trader: Trader,
        listing_id: u64,
        order_id: u64,
        side: i64,
        quantity: i64,
        price: i64,
        order_type: i64,
        time_in_force: i64,
        self_trade: i64,
    ) -> None:
        position = self._position(trader, listing_id)
        reason = self.risk.count_message(trader, self.matcher.now_ns)
        if reason == OK:
            reason = _check_codes(side, order_type, time_in_force, self_trade)
        if reason == OK and position is None:
            reason = self.why_no_book(listing_id)
        if reason == OK and position is not None:
            reason = self._check_entry(
                position, order_id, side, quantity, price, order_type, time_in_force
            )
        self._respond(order_id, reason)
        if reason != OK or position is None:
            self._refuse(trader, listing_id, order_id, 0, side, quantity, price, REJECTED, reason)
            return
        self.keep(position)
        self.last_exchange_id += 1
        order = Order(
            position,
            order_id,
            self.last_exchange_id,
            side,
            price,
            quantity,
            u8(time_in_force),
            u8(self_trade),
        )
        self.matcher.enter(order, order_type == MARKET)

    def delete(self, trader: Trader, order_id: u64) -> None:
        # It uses up the rate, yet is never refused for it: a trader can always get out.
        self.risk.count_message(trader, self.matcher.now_ns)
        order = self._find(trader, order_id)
        if order is not None:
            self._respond(order_id, OK)
            self.matcher.cancel(order, OK)

    def modify(self, trader: Trader, order_id: u64, quantity: i64) -> None:
        rate = self.risk.count_message(trader, self.matcher.now_ns)
        order = self._find(trader, order_id)
        if order is not None:
            self._amend(order, quantity, order.price, rate)

    def replace(self, trader: Trader, order_id: u64, quantity: i64, price: i64) -> None:
        rate = self.risk.count_message(trader, self.matcher.now_ns)
        order = self._find(trader, order_id)
        if order is not None:
            self._amend(order, quantity, price, rate)

    def record_outside_trade(
        self, trader: Trader, listing_id: u64, trade_id: u64, quantity: i64, price: i64
    ) -> None:
        position = self._position(trader, listing_id)
        reason = self.risk.count_message(trader, self.matcher.now_ns)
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
        self._refuse(
            trader, listing_id, trade_id, trade_id, side, size, price, REQUEST_REJECTED, reason
        )

    def mass_cancel(
        self, trader: Trader, request_id: u64, listing_id: u64, all_listings: bool, side: i64
    ) -> None:
        reason: i64 = OK
        self.risk.count_message(trader, self.matcher.now_ns)
        if side not in (0, BUY, SELL):
            reason = Reason.INVALID_SIDE
        elif not all_listings and self.find_book(listing_id) is None:
            reason = self.why_no_book(listing_id)
        self._respond(request_id, reason)
        if reason != OK:
            self._refuse(trader, listing_id, request_id, 0, side, 0, 0, REQUEST_REJECTED, reason)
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
        if self.rules.instruments is None:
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
            self._refuse(trader, 0, order_id, 0, 0, 0, 0, REQUEST_REJECTED, UNKNOWN_ORDER_ID)
        return order

    def _check_entry(
        self,
        position: Position,
        order_id: u64,
        side: i64,
        quantity: i64,
        price: i64,
        order_type: i64,
        time_in_force: i64,
    ) -> i64:
        trader = position.trader
        if trader.blocked:
            return Reason.TRADER_BLOCKED
        if trader.orders.get(order_id) is not None:
            return Reason.DUPLICATE_ORDER_ID
        if trader.orders.count >= trader.max_open_orders:
            return Reason.TOO_MANY_OPEN_ORDERS
        if self.matcher.open_orders >= self.max_open_orders:
            return Reason.VENUE_FULL
        if order_type == MARKET:
            return self._check_terms(position, side, quantity, quantity, 0, False)
        reason = position.book.check_price(price)
        if reason != OK:
            return reason
        post_only = time_in_force == POST_ONLY
        return self._check_terms(position, side, quantity, quantity, price, post_only)

    def _check_terms(
        self, position: Position, side: i64, quantity: i64, added: i64, price: i64, post_only: bool
    ) -> i64:
        """What a new order and a changed one must both satisfy. The price is valid, or 0."""
        book = position.book
        reason = book.check_quantity(quantity)
        if reason != OK:
            return reason
        if book.halted:
            return Reason.INSTRUMENT_HALTED
        if post_only and book.opposite(side).best_within(price) is not None:
            return Reason.POST_ONLY_WOULD_TRADE
        return self.risk.check_order(position, side, quantity, added, price)

    def _amend(self, order: Order, quantity: i64, price: i64, rate_verdict: i64) -> None:
        position = order.position
        reduces = price == order.price and 0 <= quantity <= order.quantity
        if reduces:
            reason = position.book.check_quantity(quantity)
        else:
            reason = rate_verdict if rate_verdict != OK else position.book.check_price(price)
            if reason == OK:
                added = quantity - order.quantity if quantity > 0 else 0
                post_only = i64(order.time_in_force) == POST_ONLY
                reason = self._check_terms(position, order.side, quantity, added, price, post_only)
        self._respond(order.order_id, reason)
        if reason != OK:
            self.matcher.report(order, REQUEST_REJECTED, reason)
        elif reduces or (price == order.price and self.rules.increase_keeps_place):
            self.matcher.resize(order, quantity)
        else:
            self.matcher.requeue(order, quantity, price)

    def _respond(self, request_id: u64, reason: i64) -> None:
        self.request_count += 1
        if reason != OK:
            self.refusals[reason] = self.refusals.get(reason, 0) + 1
        self.requester.respond(request_id, reason)

    def _refuse(
        self,
        trader: Trader,
        listing_id: u64,
        order_id: u64,
        trade_id: u64,
        side: i64,
        quantity: i64,
        price: i64,
        status: i64,
        reason: i64,
    ) -> None:
        """Report the refusal of a request that concerns no open order."""
        if not self.matcher.risk_only:
            trader.reports.report(
                listing_id, order_id, 0, trade_id, price, quantity, 0, side, status, reason
            )


def _check_codes(side: i64, order_type: i64, time_in_force: i64, self_trade: i64) -> i64:
    if side not in (BUY, SELL):
        return Reason.INVALID_SIDE
    if order_type not in (LIMIT, MARKET):
        return Reason.INVALID_ORDER_TYPE
    if time_in_force > POST_ONLY or (time_in_force == POST_ONLY and order_type == MARKET):
        return Reason.INVALID_TIME_IN_FORCE
    if self_trade > CANCEL_INCOMING:
        return Reason.INVALID_SELF_TRADE
    return OK
