"""Whether a new or changed order may go to the matcher. The first fault found is the verdict.

Nothing here changes the state. A verdict is OK, or the reason for refusing.
"""

from typing import final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    BUY,
    CANCEL_INCOMING,
    FILL_OR_KILL,
    IMMEDIATE_OR_CANCEL,
    LIMIT,
    MARKET,
    OK,
    POST_ONLY,
    SELL,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.matcher import Matcher
from tradehall_server.core.order import Order
from tradehall_server.core.risk import Risk
from tradehall_server.core.rules import Rules
from tradehall_server.core.trader import Position


def check_codes(terms: OrderTerms) -> i64:
    if terms.side not in (BUY, SELL):
        return Reason.INVALID_SIDE
    if terms.order_type not in (LIMIT, MARKET):
        return Reason.INVALID_ORDER_TYPE
    if terms.time_in_force > POST_ONLY:
        return Reason.INVALID_TIME_IN_FORCE
    if terms.time_in_force == POST_ONLY and terms.order_type == MARKET:
        return Reason.INVALID_TIME_IN_FORCE
    if terms.self_trade > CANCEL_INCOMING:
        return Reason.INVALID_SELF_TRADE
    return OK


@final
class Checks:
    def __init__(self, matcher: Matcher, risk: Risk, rules: Rules) -> None:
        self._matcher = matcher
        self._risk = risk
        self._version: i64 = rules.version
        self._max_open_orders: i64 = rules.max_total_open_orders
        self._changed = OrderTerms()

    def check_entry(self, position: Position, terms: OrderTerms) -> i64:
        trader = position.trader
        if trader.blocked:
            return Reason.TRADER_BLOCKED
        if trader.orders.get(terms.order_id) is not None:
            return Reason.DUPLICATE_ORDER_ID
        no_room: i64 = OK
        if trader.orders.count >= trader.max_open_orders:
            no_room = Reason.TOO_MANY_OPEN_ORDERS
        elif self._matcher.open_orders >= self._max_open_orders:
            no_room = Reason.VENUE_FULL
        if no_room != OK and (self._version < 2 or self._would_stay_open(position, terms)):
            return no_room
        reason = OK if terms.order_type == MARKET else position.book.check_price(terms.price)
        if reason == OK:
            reason = position.book.check_quantity(terms.quantity)
        return reason if reason != OK else self._check_terms(position, terms, terms.quantity)

    def check_reduction(self, order: Order, quantity: i64) -> i64:
        """No limit refuses it: a trader can always get out."""
        return self._check_new_quantity(order, quantity)

    def check_change(self, order: Order, quantity: i64, price: i64) -> i64:
        """Judge a new price or a greater quantity."""
        terms = self._changed
        order.copy_terms_to(terms)
        terms.quantity = quantity
        if price != order.price:
            terms.price = price
            terms.order_type = LIMIT
        reason = OK if terms.order_type == MARKET else order.position.book.check_price(price)
        if reason == OK:
            reason = self._check_new_quantity(order, quantity)
        if reason != OK:
            return reason
        return self._check_terms(order.position, terms, quantity - order.quantity)

    def _check_new_quantity(self, order: Order, quantity: i64) -> i64:
        book = order.position.book
        if self._version < 2 or not 0 <= quantity <= order.quantity:
            return book.check_quantity(quantity)
        return book.check_remainder(quantity, order.quantity)

    def _check_terms(self, position: Position, terms: OrderTerms, added: i64) -> i64:
        """What a new order and a changed one must both satisfy."""
        book = position.book
        if book.halted:
            return Reason.INSTRUMENT_HALTED
        post_only = terms.time_in_force == POST_ONLY
        if post_only and book.opposite(terms.side).best_within(terms.price) is not None:
            return Reason.POST_ONLY_WOULD_TRADE
        return self._risk.check_order(position, terms, added)

    def _would_stay_open(self, position: Position, terms: OrderTerms) -> bool:
        if self._matcher.risk_only:
            return True
        if terms.order_type == MARKET or terms.time_in_force in (IMMEDIATE_OR_CANCEL, FILL_OR_KILL):
            return False
        is_valid = position.book.check_price(terms.price) == OK and terms.quantity > 0
        return not (is_valid and self._matcher.reach.fills_whole(position, terms))
