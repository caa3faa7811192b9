# mypyc: compile
"""The hot loop: frames of requests go from the bytes of a read straight into the core."""

from typing import Final

from mypy_extensions import i64, u64

from tradehall_protocol.wire import requests
from tradehall_protocol.wire.header import (
    HEADER_SIZE,
    LAST_TYPE_WITH_OPTIONAL_SIZE,
    PREFIX_SIZE,
    read_payload_size,
    read_type,
    read_version,
)
from tradehall_protocol.wire.new_orders import read_orders
from tradehall_protocol.wire.requests import (
    AMEND_ORDER,
    DELETE_ORDER,
    ENTER_ORDER,
    MASS_CANCEL,
    MODIFY_ORDER_QUANTITY,
    NEW_ORDER,
    REPLACE_ORDER,
    REPLACE_STOP_ORDER,
    SPEND_ORDER,
    TRADE,
    request_size,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import MAX_UNITS
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.backlog import Backlog
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader

_NOBODY: Final = ReportSink()


def apply_requests(
    exchange: Exchange,
    trader: Trader,
    requester: ReportSink,
    data: bytes,
    offset: i64,
    stop: i64,
    little: bool,
    version: i64,
    answer_all: bool,
    may_wait: bool,
) -> i64:
    """Apply the requests that begin before `stop`, and return the offset after the last.

    It halts at any frame that is not a whole, well-formed request of this version, and leaves
    that one for the caller to judge. It also halts once `exchange.effort` is spent, which a
    request that `may_wait` for the backlog does at once.
    """
    exchange.requester = requester
    effort = exchange.effort
    effort.steps = 0
    backlog = exchange.backlog
    terms = exchange.new_terms
    length: i64 = len(data)
    while offset < stop and offset + PREFIX_SIZE <= length and not effort.is_spent():
        kind = read_type(data, offset, little)
        size = request_size(kind)
        declared = read_payload_size(data, offset, little)
        if size == 0 or (
            declared != size and (declared != 0 or kind > LAST_TYPE_WITH_OPTIONAL_SIZE)
        ):
            break
        if offset + HEADER_SIZE + size > length or read_version(data, offset, little) != version:
            break
        if backlog.is_due() and may_wait and must_wait(exchange, trader, data, offset, little):
            effort.spend()
            break
        if not answer_all:
            exchange.requester = _NOBODY if kind in (DELETE_ORDER, TRADE) else requester
        _apply(exchange, trader, kind, data, offset + PREFIX_SIZE, little, terms)
        offset += HEADER_SIZE + size
    return offset


def must_wait(exchange: Exchange, trader: Trader, data: bytes, frame: i64, little: bool) -> bool:
    """Whether this request would first have to carry out much of the backlog."""
    backlog = exchange.backlog
    if backlog.concerns(trader):
        return True
    kind, at = read_type(data, frame, little), frame + PREFIX_SIZE
    if kind == TRADE:
        book = exchange.books.get(requests.read_trade(data, at, little)[0])
        return book is not None and book.is_busy
    if kind == MASS_CANCEL:
        _, listing_id, all_listings, _ = requests.read_mass_cancel(data, at, little)
        return len(backlog.busy_books_of(trader, None if all_listings else int(listing_id))) > 0
    orders = read_orders(kind, data, at, little)
    if len(orders) == 0:
        # Every cancel and replace begins with the order's id.
        order = trader.orders.get(requests.read_delete_order(data, at, little))
        return order is not None and _change_must_wait(backlog, order, kind, data, at, little)
    if any(_is_on_a_busy_book(trader, each.order_id) for each in orders):
        return True
    terms = orders[0]
    if kind == SPEND_ORDER:
        terms.quantity = MAX_UNITS
    book = exchange.books.get(terms.listing_id)
    return book is not None and backlog.is_in_the_way(trader, book, terms)


def _change_must_wait(
    backlog: Backlog, order: Order, kind: i64, data: bytes, at: i64, little: bool
) -> bool:
    trader, book = order.position.trader, order.position.book
    if kind not in (REPLACE_ORDER, AMEND_ORDER):
        return book.is_busy
    _, quantity, price = requests.read_replace_order(data, at, little)
    if kind == AMEND_ORDER:
        if price == 0:
            return book.is_busy
        quantity = max(order.quantity, quantity)
    return backlog.is_in_the_way(trader, book, order.changed_terms(OrderTerms(), quantity, price))


def _is_on_a_busy_book(trader: Trader, order_id: u64) -> bool:
    order = trader.orders.get(order_id)
    return order is not None and order.position.book.is_busy


def _apply(
    exchange: Exchange,
    trader: Trader,
    kind: i64,
    data: bytes,
    at: i64,
    little: bool,
    terms: OrderTerms,
) -> None:
    if kind == NEW_ORDER:
        requests.read_new_order(data, at, little, terms)
        exchange.enter(trader, terms)
    elif kind == DELETE_ORDER:
        exchange.delete(trader, requests.read_delete_order(data, at, little))
    elif kind == ENTER_ORDER:
        requests.read_enter_order(data, at, little, terms)
        exchange.enter(trader, terms)
    elif kind == REPLACE_ORDER:
        order_id, quantity, price = requests.read_replace_order(data, at, little)
        exchange.replace(trader, order_id, quantity, price)
    elif kind == MODIFY_ORDER_QUANTITY:
        order_id, quantity = requests.read_modify_order_quantity(data, at, little)
        exchange.modify(trader, order_id, quantity)
    elif kind == REPLACE_STOP_ORDER:
        order_id, quantity, price, stop_price = requests.read_replace_stop_order(data, at, little)
        exchange.replace_stop(trader, order_id, quantity, price, stop_price)
    elif kind == AMEND_ORDER:
        order_id, quantity, price, stop_price = requests.read_amend_order(data, at, little)
        exchange.amend(trader, order_id, quantity, price, stop_price)
    elif kind == SPEND_ORDER:
        exchange.enter_for_amount(trader, read_orders(kind, data, at, little)[0])
    elif kind == TRADE:
        listing_id, trade_id, quantity, price = requests.read_trade(data, at, little)
        exchange.record_outside_trade(trader, listing_id, trade_id, quantity, price)
    elif kind == MASS_CANCEL:
        request_id, listing_id, all_listings, side = requests.read_mass_cancel(data, at, little)
        exchange.mass_cancel(trader, request_id, listing_id, all_listings, side)
    else:
        exchange.enter_together(trader, read_orders(kind, data, at, little))
