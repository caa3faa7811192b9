# mypyc: compile
"""Continuous matching. Everything here has been checked already, and cannot be refused.

An order's first few trades are made at once. Whatever may take longer is a `Task` of its book's
job, which yields wherever it may pause: see `jobs`.
"""

from collections.abc import Callable, Iterator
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
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.book.trailing import set_trailed_price
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.clock import NS_PER_MS, Clock
from tradehall_server.core.desk.checks import DeskChecks
from tradehall_server.core.desk.desk import Desk
from tradehall_server.core.desk.reducing import cut_when_met, is_planned
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.jobs import Jobs, Task
from tradehall_server.core.matching.pro_rata import Allocation
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.matching.recheck import Recheck
from tradehall_server.core.matching.triggers import reaches_a_stop, trigger_stops
from tradehall_server.core.matching.volatility import VolatilityCalls
from tradehall_server.core.reporter import Reporter
from tradehall_server.core.risk.cash import CashCheck
from tradehall_server.core.risk.risk import Risk
from tradehall_server.core.traders.trader import Trader

_TRADES_AT_ONCE: Final = 16
_SMALL_BOOK: Final = 512  # orders


@final
class Matcher(Bookkeeper):
    def __init__(
        self,
        clock: Clock,
        reporter: Reporter,
        order_watchers: list[OrderWatcher],
        effort: Effort,
        reach: Reach,
        risk: Risk,
    ) -> None:
        super().__init__(clock, reporter, order_watchers)
        self.effort: Final = effort
        self.reach: Final = reach
        self.jobs: Final = Jobs(self, effort, reach.indexes)
        self.cancels: Final = PendingCancels(self, self.jobs, effort)
        self.cash: Final = CashCheck(reach, effort, risk, self.ledger, order_watchers)
        self.desk: Final = Desk(self, self.cancels, effort)
        self.desk_checks: Final = DeskChecks(risk, self.ledger)
        self.recheck: Final = Recheck(
            self, self.jobs, effort, reach, risk, self.desk_checks, self.cash, self.place_remainder
        )
        self.volatility_calls: Final = VolatilityCalls()
        self.keeps_market_orders = False
        # A job indexes its book once it has looked at each order this many times.
        self.looks_per_indexed_order: i64 = 8
        self.clears_indexed_books = False
        # In risk-only mode orders stay open outside any book, and nothing is reported.
        self.risk_only = False
        self.activate_exits: Callable[[Order], None] | None = None  # see `brackets`

    def enter(self, order: Order) -> None:
        if order.conditions is not None:
            _start_trail(order, order.conditions)
        self.admit(order)
        self.open(order)

    def admit_linked(self, orders: list[Order]) -> None:
        """All but the first take their places now, so that its fills find them there."""
        for order in orders:
            if order.conditions is not None:
                _start_trail(order, order.conditions)
            self.admit(order)
        for order in orders[1:]:
            if order.is_dormant():
                self.join(order, order.position.book.stops.dormant, 0)
                self.reporter.status(order, NEW, OK)
            else:
                self.open(order)

    def place_remainder(self, order: Order, traded: i64) -> None:
        """Go on with an admitted order that has traded this much outside the book."""
        self._place(order, traded)

    def change_in_place(self, order: Order, quantity: i64) -> None:
        """Change the open quantity, keeping the order's place."""
        self.resize(order, quantity)
        self.reporter.status(order, REPLACED, OK)
        if order.conditions is not None:
            self._resize_linked(order, True)
        if order.position.book.needs_review:
            self.finish(order.position.book, order.position.trader)
        else:
            self.settle(order.position.book)

    def requeue(self, order: Order, terms: OrderTerms) -> None:
        self.lift(order)
        self.set_open(order, terms.quantity)
        price_before, order.price = order.price, terms.price
        order.order_type = u8(terms.order_type)
        if order.conditions is not None and terms.conditions is not None:
            order.conditions.stop_price = terms.conditions.stop_price
            order.conditions.valued_at = terms.conditions.valued_at
        if order.position.exposure is not None:
            order.position.exposure.repriced(order, price_before)
        self.reporter.status(order, REPLACED, OK)
        if order.conditions is not None:
            self._resize_linked(order, self.risk_only)
        if order.quantity > 0 and not self.risk_only:
            self._place(order, 0)
        self.finish(order.position.book, order.position.trader)

    def finish(self, book: Book, requester: Trader | None) -> None:
        """End a command on this book: start its job, or any that its trades give the stops."""
        if (
            book.is_busy
            or book.needs_review
            or book.stops.triggered.count > 0
            or reaches_a_stop(book)
        ):
            self.jobs.add(book, self.run_stops(book))
            self.jobs.start(self.jobs.steps_at_once, requester)
        else:
            self.settle(book)

    def run_stops(self, book: Book) -> Task:
        """Let the stops see the latest trades, and enter those that fire, until none is left."""
        terms = OrderTerms()
        while True:
            if book.needs_review:
                yield from self.desk.review(book)
            while reaches_a_stop(book):
                yield from trigger_stops(self, self.cancels, book)
            if book.stops.triggered.count == 0 or book.phase == CLOSED or book.halted:
                return
            if self._needs_index(book):
                yield from self._index_book(book)
            order = self.cancels.first_live(book.stops.triggered)
            if order is not None:
                if self.cancels.are_due() and not self._is_cleared(book):
                    order.copy_terms_to(terms)
                    yield from self.cancels.clear_the_way(order.position.trader, book, terms)
                self._enter_triggered(order)
            yield

    def begin_call(self, book: Book, ends_ns: i64) -> Task:
        book.needs_uncross = True
        self.set_phase(book, CALL, ends_ns)
        while book.parked.count > 0:
            if self._needs_index(book):
                yield from self._index_book(book)
            parked = self.cancels.first_live(book.parked)
            if parked is not None:
                self.lift(parked)
                self._join_call(parked, 0)
            yield

    def set_phase(self, book: Book, phase: i64, call_ends_ns: i64) -> None:
        self.volatility_calls.set_end(book, call_ends_ns)
        book.phase = phase
        for watcher in self.watchers:
            watcher.phase_changed(book)

    def open(self, order: Order) -> None:
        """Go on with an order that has just been admitted."""
        if self.risk_only:
            if not self.keeps_market_orders:
                order.order_type = LIMIT
            if order.position.book.needs_review:
                self.finish(order.position.book, order.position.trader)
            return
        asked, book = order.quantity, order.position.book
        self._place(order, 0)
        if book.is_busy:
            self.jobs.add(book, self._report_new_later(order, asked))
        elif order.quantity == asked:
            self.reporter.status(order, NEW, OK)
        self.finish(book, order.position.trader)

    def _report_new_later(self, order: Order, asked: i64) -> Task:
        if order.quantity == asked:
            self.reporter.status(order, NEW, OK)
        yield

    def _place(self, order: Order, traded: i64) -> None:
        """Trade an order that is in no queue, and find the rest of it a place, or cancel that."""
        book, conditions = order.position.book, order.conditions
        time_in_force = i64(order.time_in_force)
        if conditions is not None and conditions.is_stop():
            self.rest_as_stop(order, conditions)
        elif book.phase == CALL:
            self._join_call(order, 0)
        elif time_in_force == AT_AUCTION:
            self.join(order, book.parked, 0)
        elif time_in_force == FILL_OR_KILL and not self.recheck.fills_whole(order):
            left_corridor = self.reach.leaves_corridor
            self.end(
                order, Reason.WOULD_LEAVE_CORRIDOR if left_corridor else Reason.COULD_NOT_FILL_WHOLE
            )
        elif (
            book.overcommitted > 0 and is_planned(order) and self.recheck.awaits_cuts(order, traded)
        ):
            return
        elif _next_level(order, book) is None:
            self._keep_rest(order, book, traded)
        else:
            self._match(order, book, order.quantity + traded)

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

    def _match(self, incoming: Order, book: Book, asked: i64) -> None:
        lowest, highest = book.corridor()
        for _ in range(_TRADES_AT_ONCE):
            level = _next_level(incoming, book)
            if level is None:
                self._keep_rest(incoming, book, asked - incoming.quantity)
                return
            if book.pro_rata or not lowest <= level.price <= highest:
                break
            self._match_first(incoming, level)
            if incoming.quantity == 0:
                return
        self.cash.hold_for_sweep(incoming)
        self.jobs.add(book, self._sweep(incoming, book, asked, lowest, highest))

    def _sweep(self, incoming: Order, book: Book, asked: i64, lowest: i64, highest: i64) -> Task:
        level = _next_level(incoming, book)
        while level is not None and lowest <= level.price <= highest:
            if book.pro_rata:
                yield from self._match_pro_rata(incoming, level, book)
            else:
                self._match_first(incoming, level)
            yield
            level = _next_level(incoming, book) if incoming.quantity > 0 else None
        self.cash.release(book)
        if level is not None:
            length_ns: i64 = book.instrument.volatility_call_ms * NS_PER_MS
            yield from self.begin_call(book, self.clock.now_ns + length_ns)
        if incoming.quantity > 0:
            self._keep_rest(incoming, book, asked - incoming.quantity)

    def _match_first(self, incoming: Order, level: Level) -> None:
        resting = level.first
        assert resting is not None
        if i64(incoming.self_trade) != ALLOW and resting.position is incoming.position:
            self._prevent_self_trade(incoming, resting)
        elif resting.conditions is None or cut_when_met(self, incoming, resting):
            self.trade_with(incoming, resting, level.price)

    def _match_pro_rata(self, incoming: Order, level: Level, book: Book) -> Task:
        if i64(incoming.self_trade) != ALLOW:
            yield from self._prevent_self_trades(
                incoming, self.reach.own_orders_at(incoming, level)
            )
        if incoming.quantity > 0 and level.count > 0:
            allocation = Allocation(book, level, incoming.quantity, self.effort)
            yield from allocation.pieces(self.reach.indexes.of(book))
            for resting, quantity in allocation.fills:
                if resting.conditions is None:
                    self.trade(incoming, resting, level.price, quantity)
                elif cut_when_met(self, incoming, resting):
                    self.trade(incoming, resting, level.price, min(quantity, resting.quantity))
                yield

    def _prevent_self_trades(self, incoming: Order, own_orders: Iterator[Order | None]) -> Task:
        for own in self.cancels.live(own_orders):
            if own is not None:
                self._prevent_self_trade(incoming, own)
            if incoming.quantity == 0:
                return
            yield

    def _prevent_self_trade(self, incoming: Order, resting: Order) -> None:
        loser = incoming if i64(incoming.self_trade) == CANCEL_INCOMING else resting
        self.end(loser, Reason.SELF_TRADE_PREVENTED)

    def _join_call(self, order: Order, traded: i64) -> None:
        """An uncross has no incoming order, so self-trade prevention acts now, on what crosses."""
        position = order.position
        if i64(order.time_in_force) in (IMMEDIATE_OR_CANCEL, FILL_OR_KILL):
            self.end(order, REMAINDER_MAY_NOT_REST)
        elif i64(order.self_trade) == ALLOW or position.open_on(other_side(order.side)) == 0:
            self._rest_new(order, position.book, traded)
        else:
            self.jobs.add(position.book, self._join_call_uncrossed(order, traded))

    def _join_call_uncrossed(self, order: Order, traded: i64) -> Task:
        yield from self._prevent_self_trades(order, self.reach.own_orders_crossed_by(order))
        if order.quantity > 0:
            self._rest_new(order, order.position.book, traded)

    def _enter_triggered(self, order: Order) -> None:
        if order.is_dormant():
            assert self.activate_exits is not None
            self.activate_exits(order)
        elif self.recheck.passes(order):
            self.lift(order)
            self._place(order, 0)

    def _needs_index(self, book: Book) -> bool:
        job, orders = self.jobs.current, book.shown_orders + book.hidden_orders
        assert job is not None
        least_looks = self.looks_per_indexed_order * max(orders, _SMALL_BOOK)
        return job.looks > least_looks and self.reach.indexes.of(book) is None

    def _index_book(self, book: Book) -> Task:
        if self.clears_indexed_books and self.cancels.are_due():
            yield from self.cancels.clear_the_book(book)
        yield from self.reach.indexes.build(book)

    def _is_cleared(self, book: Book) -> bool:
        """No order is doomed during a job, so a book that was cleared stays so."""
        return self.clears_indexed_books and self.reach.indexes.of(book) is not None

    def _resize_linked(self, order: Order, keeps_place: bool) -> None:
        """A pair has one size. A limit leg that grows loses its place, as any order does."""
        total = order.filled + order.quantity
        for each in order.exits():
            if each.conditions and each.conditions.sized_by_entry and each.quantity != total:
                self.set_open(each, total)
                self.reporter.status(each, REPLACED, OK)
        other_leg = order.other_leg()
        if other_leg is None or other_leg.quantity == order.quantity:
            return
        loses_place = order.quantity > other_leg.quantity and not keeps_place
        if loses_place:
            self.lift(other_leg)
        self.resize(other_leg, order.quantity)
        self.reporter.status(other_leg, REPLACED, OK)
        if loses_place:
            self._place(other_leg, 0)


def _start_trail(order: Order, conditions: Conditions) -> None:
    if conditions.trails():
        set_trailed_price(conditions, order.side, order.position.book.reference_price())
        conditions.first_stop_price = conditions.stop_price


def _next_level(incoming: Order, book: Book) -> Level | None:
    return book.next_to_trade(other_side(incoming.side), incoming.worst_price())
