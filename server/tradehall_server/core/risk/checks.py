# mypyc: compile
"""Whether a new or changed order may go to the matcher. The first fault found is the verdict.

Nothing here changes the state. A verdict is OK, or the reason for refusing.
"""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    AT_AUCTION,
    BUY,
    CALL,
    CANCEL_INCOMING,
    CLOSED,
    DAY,
    GOOD_TILL_CANCELLED,
    LIMIT,
    MARKET,
    OK,
    POST_ONLY,
    SELL,
)
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.book import other_side
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import MAX_LARGE_ORDERS, MAX_POSITION, MAX_QUANTITY, NEVER
from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.risk.conditions import (
    check_conditions,
    check_legs,
    check_peaks,
    is_immediate,
)
from tradehall_server.core.risk.risk import Risk, waits_to_trade
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position, Trader


def check_codes(terms: OrderTerms) -> i64:
    if terms.side not in (BUY, SELL):
        return Reason.INVALID_SIDE
    if terms.order_type not in (LIMIT, MARKET):
        return Reason.INVALID_ORDER_TYPE
    # The values of the first release's messages are as fixed as their layouts.
    if terms.time_in_force > (POST_ONLY if terms.conditions is None else AT_AUCTION):
        return Reason.INVALID_TIME_IN_FORCE
    if terms.time_in_force == POST_ONLY and terms.order_type == MARKET:
        return Reason.INVALID_TIME_IN_FORCE
    if terms.self_trade > CANCEL_INCOMING:
        return Reason.INVALID_SELF_TRADE
    return OK


@final
class Checks:
    def __init__(self, matcher: Matcher, reach: Reach, risk: Risk) -> None:
        self._matcher: Final = matcher
        self._reach: Final = reach
        self._risk: Final = risk
        self._counts_every_order = False
        self._checks_remainders_apart = False
        self._most_trails: i64 = NEVER  # on one book
        self._max_open_orders: i64 = 0
        self._max_open_orders_for_guests: i64 = 0

    def adopt(self, rules: Rules) -> None:
        self._counts_every_order = not rules.counts_only_orders_that_stay
        self._checks_remainders_apart = rules.checks_remainders_apart
        self._most_trails = NEVER if rules.has_any_number_of_trails else 10_000
        self._max_open_orders = rules.max_total_open_orders
        self._max_open_orders_for_guests = rules.guests_share(rules.max_total_open_orders)

    def check_entry(self, position: Position, terms: OrderTerms) -> i64:
        trader = position.trader
        if trader.blocked:
            return Reason.TRADER_BLOCKED
        if trader.orders.get(terms.order_id) is not None:
            return Reason.DUPLICATE_ORDER_ID
        no_room = self._check_room(trader, 1)
        if no_room != OK and (self._counts_every_order or self._would_stay_open(position, terms)):
            return no_room
        return self.check_order(position, terms)

    def check_order(self, position: Position, terms: OrderTerms) -> i64:
        """As `check_entry`, for one whose id is its own and that has room."""
        book, conditions = position.book, terms.conditions
        reason = OK if terms.order_type == MARKET else book.check_price(terms.price)
        if reason == OK:
            reason = book.check_quantity(terms.quantity)
        if reason == OK and conditions is not None:
            now_ns = self._matcher.clock.now_ns
            if conditions.reduce_only and position.exposure is None:
                self._matcher.desk.cover(position)
            reason = check_conditions(book, terms, conditions, now_ns, self._most_trails)
        if reason == OK:
            reason = self._check_terms(position, terms, None)
        wallet = position.wallet_for(terms.side)
        if reason != OK or wallet is None:
            return reason
        return self._matcher.cash.check_entry(wallet, position, terms)

    def check_linked(self, position: Position, orders: list[OrderTerms]) -> i64:
        """The legs of a pair, or an entry and its exits."""
        first, stop = orders[-2], orders[-1]
        is_pair = first.own_conditions().has_other_leg
        if is_pair and first.time_in_force not in (GOOD_TILL_CANCELLED, DAY):
            return Reason.TIME_IN_FORCE_NOT_FOR_STOP
        if len({int(each.order_id) for each in orders}) < len(orders):
            return Reason.DUPLICATE_ORDER_ID
        if is_pair and stop.own_conditions().stop_price == 0:
            return Reason.INVALID_STOP_PRICE
        for terms in orders:
            is_exit = terms.own_conditions().is_dormant
            reason = (
                self._check_exit(position, terms) if is_exit else self.check_entry(position, terms)
            )
            if reason != OK:
                return reason
        reason = check_legs(first, stop) if is_pair else OK
        return reason if reason != OK else self._check_room(position.trader, len(orders))

    def _check_exit(self, position: Position, terms: OrderTerms) -> i64:
        """What can be known already, so that a position is not left without its exits later."""
        book, conditions = position.book, terms.own_conditions()
        reason = check_codes(terms)
        if reason != OK:
            return reason
        is_market = terms.order_type == MARKET
        # On a risk server no entry ever fills, and in a pair the first leg must be able to wait.
        if self._matcher.risk_only or (
            is_market and conditions.has_other_leg and not conditions.is_stop()
        ):
            return Reason.INVALID_ORDER_TYPE
        if terms.time_in_force == AT_AUCTION:
            return Reason.INVALID_TIME_IN_FORCE
        if position.trader.orders.get(terms.order_id) is not None:
            return Reason.DUPLICATE_ORDER_ID
        reason = OK if is_market else book.check_price(terms.price)
        if reason == OK:
            reason = book.check_quantity(terms.quantity)
        if reason == OK:
            reason = check_conditions(book, terms, conditions, self._matcher.clock.now_ns, NEVER)
        if (
            reason == OK
            and book.least_product != 0
            and self._risk.is_below_min_notional(position, terms)
        ):
            reason = Reason.NOTIONAL_TOO_SMALL
        return reason if reason != OK else self._risk.check_order(position, terms, 0)

    def check_reduction(self, order: Order, quantity: i64) -> i64:
        """No limit refuses it: a trader can always get out."""
        reason, least = self._check_new_quantity(order, quantity), order.position.book.least_product
        if reason != OK or least == 0:
            return reason
        is_too_small = (
            value_of(quantity, order.price) < least <= value_of(order.quantity, order.price)
        )
        return i64(Reason.NOTIONAL_TOO_SMALL) if is_too_small else OK

    def check_change(self, order: Order, terms: OrderTerms) -> i64:
        """Judge a new price or a greater quantity. `terms` are the order's as they would be."""
        reason = OK if terms.order_type == MARKET else order.position.book.check_price(terms.price)
        if reason == OK:
            reason = self._check_new_quantity(order, terms.quantity)
        if reason == OK and terms.conditions is not None:
            reason = self._check_changed_conditions(order, terms, terms.conditions)
        if reason == OK:
            reason = self._check_terms(order.position, terms, order)
        wallet = order.position.wallet_for(order.side)
        if reason != OK or wallet is None:
            return reason
        return self._matcher.cash.check_change(wallet, order, terms)

    def _check_changed_conditions(
        self, order: Order, terms: OrderTerms, conditions: Conditions
    ) -> i64:
        other_leg = order.other_leg()
        if other_leg is None:
            return check_peaks(terms.quantity, conditions.peak)
        other = OrderTerms()
        other_leg.copy_terms_to(other)
        other.quantity = terms.quantity
        reason = check_legs(other, terms) if conditions.is_stop_leg() else check_legs(terms, other)
        return reason if reason != OK else self._risk.check_notional(order.position, other)

    def _check_new_quantity(self, order: Order, quantity: i64) -> i64:
        book = order.position.book
        if self._checks_remainders_apart and 0 <= quantity <= order.quantity:
            return book.check_remainder(quantity, order.quantity)
        return book.check_quantity(quantity)

    def _check_terms(self, position: Position, terms: OrderTerms, order: Order | None) -> i64:
        """What a new order and a changed one must both satisfy."""
        book = position.book
        if book.halted:
            return Reason.INSTRUMENT_HALTED
        if book.phase == CLOSED:
            return Reason.MARKET_CLOSED
        if book.phase == CALL:
            is_stop = terms.conditions is not None and terms.conditions.is_stop()
            if is_immediate(terms) and not is_stop:
                return Reason.NOT_ALLOWED_IN_CALL
        elif (
            terms.time_in_force == POST_ONLY
            and book.next_to_trade(other_side(terms.side), terms.price) is not None
        ):
            return Reason.POST_ONLY_WOULD_TRADE
        if book.least_product != 0 and self._risk.is_below_min_notional(position, terms):
            return Reason.NOTIONAL_TOO_SMALL
        if terms.quantity > MAX_QUANTITY:
            # Only orders as large as this could make a book's or a position's sums wrap.
            if self._matcher.open_orders >= MAX_LARGE_ORDERS:
                return Reason.VENUE_FULL
            if terms.side != BUY and position.open_sell - position.net > 2 * MAX_POSITION:
                return Reason.POSITION_TOO_LARGE
        if position.exposure is not None:
            return self._matcher.desk_checks.check_order(position.exposure, terms, order)
        added = terms.quantity if order is None else terms.quantity - order.quantity
        return self._risk.check_order(position, terms, added)

    def _check_room(self, trader: Trader, orders: i64) -> i64:
        if trader.orders.count + orders > trader.max_open_orders:
            count, most = int(trader.orders.count + orders), int(trader.max_open_orders)
            breach = Figures("max_open_orders", trader.label(), False, count, most, 0)
            return self._risk.refuse(Reason.TOO_MANY_OPEN_ORDERS, breach)
        in_all = self._matcher.open_orders + orders
        if in_all <= self._max_open_orders_for_guests:
            return OK
        return OK if trader.name and in_all <= self._max_open_orders else Reason.VENUE_FULL

    def _would_stay_open(self, position: Position, terms: OrderTerms) -> bool:
        book = position.book
        if self._matcher.risk_only or waits_to_trade(book, terms):
            return True
        if is_immediate(terms):
            return False
        if terms.quantity <= 0 or (
            terms.order_type == LIMIT and book.check_price(terms.price) != OK
        ):
            return terms.order_type == LIMIT
        if terms.order_type == MARKET:
            self._matcher.desk_checks.check_collar(position, terms)  # which bounds its reach
        if self._reach.fills_whole(position, terms):
            return False
        return terms.order_type == LIMIT or self._reach.leaves_corridor
