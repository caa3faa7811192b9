# mypyc: compile
"""Continuous matching. Everything here has been checked already, and cannot be refused."""

from typing import Final, final

from mypy_extensions import i64, u8

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    ALLOW,
    AT_AUCTION,
    CALL,
    CANCEL_INCOMING,
    CLOSED,
    FILL_OR_KILL,
    IMMEDIATE_OR_CANCEL,
    LIMIT,
    MARKET,
    NEW,
    OK,
    REMAINDER_MAY_NOT_REST,
    REPLACED,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.book.stops import trail
from tradehall_server.core.clock import NS_PER_MS, Clock
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.pro_rata import allocate
from tradehall_server.core.matching.reach import Reach, worst_price
from tradehall_server.core.matching.triggers import trigger_stops
from tradehall_server.core.matching.volatility import VolatilityCalls
from tradehall_server.core.reporter import Reporter
from tradehall_server.core.risk.cash import CashCheck
from tradehall_server.core.risk.risk import Risk


@final
class Matcher(Bookkeeper):
    def __init__(
        self, clock: Clock, reporter: Reporter, effort: Effort, reach: Reach, risk: Risk
    ) -> None:
        super().__init__(clock, reporter)
        self._effort: Final = effort
        self._reach: Final = reach
        self._risk: Final = risk
        self._terms: Final = OrderTerms()
        self.cancels: Final = PendingCancels(self)
        self.cash: Final = CashCheck(reach, self.ledger, self.order_watchers)
        self.keeps_market_orders = False
        # In risk-only mode orders stay open outside any book, and nothing is reported.
        self.risk_only = False
        self.volatility_calls = VolatilityCalls()

    def enter(self, order: Order) -> None:
        conditions = order.conditions
        if conditions is not None and conditions.trails():
            trail(conditions, order.side, order.position.book.reference_price())
        self.admit(order)
        self._open(order)

    def enter_pair(self, limit: Order, stop: Order) -> None:
        """The stop waits first, so that a fill of the limit finds it there to cancel."""
        self.admit(limit)
        self.admit(stop)
        self._open(stop)
        self._open(limit)

    def place_remainder(self, order: Order) -> None:
        """Go on with an admitted order that has made its first trade outside the book."""
        self._place(order)

    def change_in_place(self, order: Order, quantity: i64) -> None:
        """Change the open quantity, keeping the order's place."""
        self.resize(order, quantity)
        self.reporter.status(order, REPLACED, OK)
        if order.conditions is not None:
            self._resize_other_leg(order, True)
        self.settle(order.position.book)

    def requeue(self, order: Order, terms: OrderTerms) -> None:
        self.lift(order)
        self.set_open(order, terms.quantity)
        order.price = terms.price
        order.order_type = u8(terms.order_type)
        if order.conditions is not None and terms.conditions is not None:
            order.conditions.stop_price = terms.conditions.stop_price
        self.reporter.status(order, REPLACED, OK)
        if order.conditions is not None:
            self._resize_other_leg(order, self.risk_only)
        if order.quantity > 0 and not self.risk_only:
            self._place(order)
        self.finish(order.position.book)

    def finish(self, book: Book) -> None:
        """Let the stops see the latest trades, and enter those that fire, until none is left."""
        if book.first_unseen_price != 0 or book.stops.triggered.count > 0:
            self._run_stops(book)
        self.settle(book)

    def begin_call(self, book: Book, ends_ns: i64) -> None:
        book.needs_uncross = True
        self.set_phase(book, CALL, ends_ns)
        parked = book.parked.first
        while parked is not None:
            if not self.cancels.cancel_if_doomed(parked):
                self.lift(parked)
                self._join_call(parked, 0)
            parked = book.parked.first

    def set_phase(self, book: Book, phase: i64, call_ends_ns: i64) -> None:
        self.volatility_calls.set_end(book, call_ends_ns)
        book.phase = phase
        for watcher in self.watchers:
            watcher.phase_changed(book)

    def _open(self, order: Order) -> None:
        if self.risk_only:
            if not self.keeps_market_orders:
                order.order_type = LIMIT
            return
        asked = order.quantity
        self._place(order)
        if order.quantity == asked:
            self.reporter.status(order, NEW, OK)
        self.finish(order.position.book)

    def _place(self, order: Order) -> None:
        """Trade an order that is in no queue, and find the rest of it a place, or cancel that."""
        book, conditions = order.position.book, order.conditions
        time_in_force = i64(order.time_in_force)
        if conditions is not None and conditions.is_stop():
            self.rest_as_stop(order, conditions)
        elif book.phase == CALL:
            self._join_call(order, 0)
        elif time_in_force == AT_AUCTION:
            self.join(order, book.parked, 0)
        elif time_in_force == FILL_OR_KILL and not self._fills_whole(order):
            left_corridor = self._reach.leaves_corridor
            self.end(
                order, Reason.WOULD_LEAVE_CORRIDOR if left_corridor else Reason.COULD_NOT_FILL_WHOLE
            )
        else:
            asked = order.quantity
            if _next_level(order, book) is not None:
                self._match(order, book)
            if order.quantity > 0:
                self._keep_rest(order, book, asked - order.quantity)

    def _keep_rest(self, order: Order, book: Book, traded: i64) -> None:
        if book.phase == CALL:
            self._join_call(order, traded)
        elif i64(order.order_type) == MARKET or i64(order.time_in_force) == IMMEDIATE_OR_CANCEL:
            self.end(order, REMAINDER_MAY_NOT_REST)
        else:
            self._rest_new(order, book, traded)

    def _rest_new(self, order: Order, book: Book, traded: i64) -> None:
        self.rest(order, traded)
        if book.pro_rata:
            ladder, level = book.ladder(order.side), order.level
            if level is not None and level is ladder.best and level.count == 1:
                ladder.top_stamp = order.stamp

    def _match(self, incoming: Order, book: Book) -> None:
        lowest, highest = book.corridor()
        level = _next_level(incoming, book)
        while level is not None:
            if not lowest <= level.price <= highest:
                length_ns: i64 = book.instrument.volatility_call_ms * NS_PER_MS
                self.begin_call(book, self.clock.now_ns + length_ns)
                return
            if book.pro_rata:
                self._match_pro_rata(incoming, level, book)
            else:
                resting = level.first
                assert resting is not None
                if not self._prevent_self_trade(incoming, resting):
                    quantity = min(incoming.quantity, resting.quantity - resting.reserve())
                    self.trade(incoming, resting, level.price, quantity)
            level = _next_level(incoming, book) if incoming.quantity > 0 else None

    def _match_pro_rata(self, incoming: Order, level: Level, book: Book) -> None:
        self._effort.steps += level.count
        if i64(incoming.self_trade) != ALLOW:
            for resting in level.orders():
                if incoming.quantity > 0:
                    self._prevent_self_trade(incoming, resting)
        if incoming.quantity > 0 and level.count > 0:
            top_stamp = book.ladder(other_side(incoming.side)).top_stamp
            for resting, quantity in allocate(level, incoming.quantity, book.lot, top_stamp):
                self.trade(incoming, resting, level.price, quantity)

    def _prevent_self_trade(self, incoming: Order, resting: Order) -> bool:
        self_trade = i64(incoming.self_trade)
        if self_trade == ALLOW or resting.position is not incoming.position:
            return False
        self.end(
            incoming if self_trade == CANCEL_INCOMING else resting, Reason.SELF_TRADE_PREVENTED
        )
        return True

    def _join_call(self, order: Order, traded: i64) -> None:
        """An uncross has no incoming order, so self-trade prevention acts now, on what crosses."""
        if i64(order.time_in_force) in (IMMEDIATE_OR_CANCEL, FILL_OR_KILL):
            self.end(order, REMAINDER_MAY_NOT_REST)
            return
        if i64(order.self_trade) != ALLOW:
            for own in self._reach.own_orders_crossed_by(order):
                if order.quantity > 0 and not self.cancels.cancel_if_doomed(own):
                    self._prevent_self_trade(order, own)
        if order.quantity > 0:
            self._rest_new(order, order.position.book, traded)

    def _run_stops(self, book: Book) -> None:
        while True:
            if book.first_unseen_price != 0:
                trigger_stops(self, self.cancels, book)
            order = book.stops.triggered.first
            if order is None or book.phase == CLOSED or book.halted:
                return
            self._enter_triggered(order)

    def _enter_triggered(self, order: Order) -> None:
        self._effort.steps += 1
        position, terms = order.position, self._terms
        order.copy_terms_to(terms)
        if self.cancels.are_due():
            if self.cancels.cancel_if_doomed(order):
                return
            self.cancels.clear_the_way(position.trader, position.book, terms)
        # Only now is it known what it would trade at.
        reason = self._risk.check_notional(position, terms)
        wallet = position.trader.wallet
        if reason == OK and wallet is not None:
            reason = self.cash.check_triggered(wallet, position, terms)
        if reason != OK:
            self.end(order, reason)
        else:
            self.lift(order)
            self._place(order)

    def _resize_other_leg(self, order: Order, keeps_place: bool) -> None:
        """A pair has one size. A limit leg that grows loses its place, as any order does."""
        other_leg = order.other_leg()
        if other_leg is None or other_leg.quantity == order.quantity:
            return
        loses_place = order.quantity > other_leg.quantity and not keeps_place
        if loses_place:
            self.lift(other_leg)
        self.resize(other_leg, order.quantity)
        self.reporter.status(other_leg, REPLACED, OK)
        if loses_place:
            self._place(other_leg)

    def _fills_whole(self, order: Order) -> bool:
        order.copy_terms_to(self._terms)
        return self._reach.fills_whole(order.position, self._terms)


def _next_level(incoming: Order, book: Book) -> Level | None:
    limit_price = worst_price(incoming.side, i64(incoming.order_type), incoming.price)
    return book.next_to_trade(other_side(incoming.side), limit_price)
