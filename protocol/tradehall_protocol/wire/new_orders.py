# mypyc: compile
"""The orders that each request for new ones asks for. `at` is the offset of its first field."""

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY, IMMEDIATE_OR_CANCEL, LIMIT, MARKET, SELL
from tradehall_protocol.wire.fields import read_i64, read_i128, read_u64
from tradehall_protocol.wire.requests import (
    BRACKET_ORDER,
    CONDITIONAL_ORDER,
    ENTER_ORDER,
    NEW_ORDER,
    ONE_CANCELS_OTHER,
    REDUCE_ONLY_ORDER,
    REDUCE_ONLY_PAIR,
    SPEND_ORDER,
    TAKE_PROFIT_ORDER,
    TAKE_PROFIT_PAIR,
    read_enter_order,
    read_new_order,
)
from tradehall_protocol.wire.terms import Conditions, OrderTerms


def read_orders(kind: i64, data: bytes, at: i64, little: bool) -> list[OrderTerms]:
    """None for any other request. The response bears the id of the first, and a stop is last."""
    first = OrderTerms()
    if kind == NEW_ORDER:
        read_new_order(data, at, little, first)
    elif kind == ENTER_ORDER:
        read_enter_order(data, at, little, first)
    elif kind in (CONDITIONAL_ORDER, REDUCE_ONLY_ORDER):
        _read_conditional_order(data, at, little, first).reduce_only = kind == REDUCE_ONLY_ORDER
    elif kind == TAKE_PROFIT_ORDER:
        conditions = _read_conditional_order(data, at, little, first)
        conditions.takes_profit = True
        conditions.reduce_only = data[at + 77] != 0
    elif kind == SPEND_ORDER:
        _read_spend_order(data, at, little, first)
    elif kind in (ONE_CANCELS_OTHER, REDUCE_ONLY_PAIR, TAKE_PROFIT_PAIR):
        return _read_pair(kind, data, at, little, first)
    elif kind == BRACKET_ORDER:
        return _read_bracket(data, at, little, first)
    else:
        return []
    return [first]


def _read_conditional_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> Conditions:
    read_enter_order(data, at, little, terms)
    terms.conditions = conditions = Conditions()
    conditions.stop_price = read_i64(data, at + 36, little)
    conditions.trail_amount = read_i64(data, at + 44, little)
    conditions.trail_percent = read_i64(data, at + 52, little)
    conditions.expires_ns = read_i64(data, at + 60, little)
    conditions.peak = read_i64(data, at + 68, little)
    conditions.hidden = data[at + 76] != 0
    return conditions


def _read_spend_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    """A market order with no quantity yet."""
    read_new_order(data, at, little, terms)
    terms.quantity = terms.price = 0
    terms.order_type = MARKET
    terms.time_in_force = IMMEDIATE_OR_CANCEL
    terms.self_trade = data[at + 33]
    terms.conditions = conditions = Conditions()
    conditions.spend = max(0, read_i128(data, at + 16, little))


def _read_pair(
    kind: i64, data: bytes, at: i64, little: bool, first: OrderTerms
) -> list[OrderTerms]:
    stop = OrderTerms()
    reduces = data[at + 75] != 0 if kind == TAKE_PROFIT_PAIR else kind == REDUCE_ONLY_PAIR
    for leg in (first, stop):
        read_new_order(data, at, little, leg)
        leg.conditions = conditions = Conditions()
        conditions.expires_ns = read_i64(data, at + 57, little)
        conditions.reduce_only = reduces
        leg.time_in_force = data[at + 65]
        leg.self_trade = data[at + 66]
    if kind == TAKE_PROFIT_PAIR:
        first.order_type = MARKET if first.price == 0 else LIMIT
        first.own_conditions().takes_profit = True
        first.own_conditions().stop_price = read_i64(data, at + 67, little)
    _read_stop(data, at + 33, little, stop)
    _pair(first, stop)
    return [first, stop]


def _read_bracket(data: bytes, at: i64, little: bool, entry: OrderTerms) -> list[OrderTerms]:
    conditions = _read_conditional_order(data, at, little, entry)
    orders = [entry]
    if data[at + 96] != 0:
        profit = _read_exit(data, at, little, entry)
        profit.order_id = read_u64(data, at + 97, little)
        profit.order_type = data[at + 105]
        profit.price = read_i64(data, at + 106, little)
        trigger = profit.own_conditions()
        trigger.stop_price = read_i64(data, at + 114, little)
        trigger.takes_profit = trigger.stop_price != 0
        orders.append(profit)
    if data[at + 122] != 0:
        loss = _read_exit(data, at, little, entry)
        _read_stop(data, at + 123, little, loss)
        # A stop price of 0 must be refused, and not taken for an order that has no stop.
        loss.own_conditions().stop_price = loss.own_conditions().stop_price or -1
        orders.append(loss)
    if len(orders) > 1:
        conditions.has_exit = True
        conditions.linked_id = orders[1].order_id
    if len(orders) > 2:
        _pair(orders[1], orders[2])
    return orders


def _read_exit(data: bytes, at: i64, little: bool, entry: OrderTerms) -> OrderTerms:
    """The terms that both exits share."""
    terms = OrderTerms()
    terms.conditions = conditions = Conditions()
    terms.listing_id = entry.listing_id
    terms.self_trade = entry.self_trade
    quantity, side = read_i64(data, at + 77, little), i64(data[at + 85])
    conditions.sized_by_entry = quantity == 0
    terms.quantity = entry.quantity if quantity == 0 else quantity
    terms.side = side if side != 0 else i64(SELL if entry.side == BUY else BUY)
    terms.time_in_force = data[at + 86]
    conditions.expires_ns = read_i64(data, at + 87, little)
    conditions.reduce_only = data[at + 95] != 0
    conditions.has_entry = conditions.is_dormant = True
    conditions.linked_id = entry.order_id
    return terms


def _read_stop(data: bytes, at: i64, little: bool, stop: OrderTerms) -> None:
    """Its id, its stop price, and its limit price or 0."""
    stop.order_id = read_u64(data, at, little)
    stop.own_conditions().stop_price = read_i64(data, at + 8, little)
    stop.price = read_i64(data, at + 16, little)
    stop.order_type = MARKET if stop.price == 0 else LIMIT


def _pair(first: OrderTerms, stop: OrderTerms) -> None:
    _link(first.own_conditions(), stop.order_id)
    _link(stop.own_conditions(), first.order_id)


def _link(conditions: Conditions, other_leg_id: u64) -> None:
    conditions.has_other_leg = True
    conditions.other_leg_id = other_leg_id
