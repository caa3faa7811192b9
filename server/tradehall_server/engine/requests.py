"""The hot loop: frames of requests go from the bytes of a read straight into the core."""

from typing import Final

from mypy_extensions import i64

from tradehall_protocol._fields import read_i64, read_u16, read_u64
from tradehall_server.core.codes import ALLOW, GOOD_TILL_CANCELLED, LIMIT
from tradehall_server.core.events import Reports
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.trader import Trader

HEADER_SIZE: Final = 16
PREFIX_SIZE: Final = 18

NEW_ORDER: Final = 1
DELETE_ORDER: Final = 2
MODIFY_ORDER_QUANTITY: Final = 3
TRADE: Final = 4
ENTER_ORDER: Final = 7
REPLACE_ORDER: Final = 8
MASS_CANCEL: Final = 20

_NOBODY: Final = Reports()


def request_size(kind: i64) -> i64:
    """The payload of a request, or 0 for any other type."""
    if kind == NEW_ORDER:
        return 35
    if kind == DELETE_ORDER:
        return 10
    if kind == ENTER_ORDER:
        return 38
    if kind == REPLACE_ORDER:
        return 26
    if kind == MODIFY_ORDER_QUANTITY:
        return 18
    if kind == TRADE:
        return 34
    return 20 if kind == MASS_CANCEL else 0


def apply_requests(
    exchange: Exchange,
    trader: Trader,
    requester: Reports,
    data: bytes,
    offset: i64,
    stop: i64,
    little: bool,
    version: i64,
    answer_all: bool,
) -> i64:
    """Apply the requests that begin before `stop`, and return the offset after the last.

    It halts at any frame that is not a whole, well-formed request of this version, and leaves
    that one for the caller to judge. It also halts once `exchange.effort` is spent.
    """
    exchange.requester = requester
    effort = exchange.effort
    effort.steps = 0
    length: i64 = len(data)
    while offset < stop and offset + PREFIX_SIZE <= length and not effort.is_spent():
        kind = read_u16(data, offset + HEADER_SIZE, little)
        size = request_size(kind)
        declared = read_u16(data, offset + 2, little)
        if size == 0 or (declared != size and (declared != 0 or kind > TRADE)):
            break
        if offset + HEADER_SIZE + size > length or read_u16(data, offset, little) != version:
            break
        if not answer_all:
            exchange.requester = _NOBODY if kind in (DELETE_ORDER, TRADE) else requester
        _apply(exchange, trader, kind, data, offset + PREFIX_SIZE, little)
        offset += HEADER_SIZE + size
    return offset


def _apply(
    exchange: Exchange, trader: Trader, kind: i64, data: bytes, at: i64, little: bool
) -> None:
    first = read_u64(data, at, little)
    if kind in (NEW_ORDER, ENTER_ORDER):
        plain = kind == NEW_ORDER
        exchange.enter(
            trader,
            listing_id=first,
            order_id=read_u64(data, at + 8, little),
            quantity=read_i64(data, at + 16, little),
            price=read_i64(data, at + 24, little),
            side=data[at + 32],
            order_type=LIMIT if plain else i64(data[at + 33]),
            time_in_force=GOOD_TILL_CANCELLED if plain else i64(data[at + 34]),
            self_trade=ALLOW if plain else i64(data[at + 35]),
        )
    elif kind == DELETE_ORDER:
        exchange.delete(trader, order_id=first)
    elif kind == REPLACE_ORDER:
        quantity = read_i64(data, at + 8, little)
        exchange.replace(trader, first, quantity, price=read_i64(data, at + 16, little))
    elif kind == MODIFY_ORDER_QUANTITY:
        exchange.modify(trader, order_id=first, quantity=read_i64(data, at + 8, little))
    elif kind == TRADE:
        exchange.record_outside_trade(
            trader,
            listing_id=first,
            trade_id=read_u64(data, at + 8, little),
            quantity=read_i64(data, at + 16, little),
            price=read_i64(data, at + 24, little),
        )
    else:
        exchange.mass_cancel(
            trader,
            request_id=first,
            listing_id=read_u64(data, at + 8, little),
            all_listings=data[at + 16] != 0,
            side=data[at + 17],
        )
