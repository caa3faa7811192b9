# mypyc: compile
"""An order's prices and quantities, from FIX's fields to its instrument's units, unrounded."""

from decimal import Decimal
from typing import Final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_text, to_units
from tradehall_server.core.bounds import MAX_UNITS
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.formats import NOT_A_COUNT, read_scaled
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order import Order
from tradehall_server.gateway.fix.requests.refusals import RefusalError, refusal

_MAX_NUMBER_LENGTH: Final = 64


def has_number(message: Message, tag: i64) -> bool:
    """Some engines fill in a zero for a number that they do not use."""
    return tag in message and bool(message[tag].strip("0."))


def read_quantity(message: Message, order: Order, tag: i64, name: str) -> int:
    decimals = 0 if order.scale is None else order.scale.quantity_decimals
    quantity = _scaled(message, tag, name, decimals)
    if quantity != NOT_A_COUNT and quantity <= MAX_UNITS:
        return quantity
    exact = Decimal(message[tag])
    if not exact:
        return 0  # it has a sign
    if tag == tags.MAX_FLOOR:
        raise refusal(Reason.INVALID_PEAK)
    if exact > Decimal(to_text(MAX_UNITS, decimals)):
        raise refusal(Reason.QUANTITY_TOO_LARGE)
    raise refusal(Reason.QUANTITY_TOO_SMALL if exact < 0 else Reason.QUANTITY_OFF_LOT)


def read_stop_price(message: Message, order: Order) -> int:
    if not (stop_price := read_price(message, order, tags.STOP_PX, "StopPx")):
        raise refusal(Reason.INVALID_STOP_PRICE)
    return stop_price


def read_price(message: Message, order: Order, tag: i64, name: str) -> int:
    decimals = PRICE_DECIMALS if order.scale is None else order.scale.price_decimals
    price = _scaled(message, tag, name, decimals)
    try:
        # The protocol's reader says what is wrong with it, unless it is just very large.
        return to_units(message[tag], decimals, "price") if price == NOT_A_COUNT else int(price)
    except ValueError as error:
        is_too_fine = len(message[tag].partition(".")[2].rstrip("0")) > decimals
        reason = Reason.PRICE_OFF_TICK if is_too_fine else Reason.NONE
        raise RefusalError(str(error), reason=reason) from None


def _scaled(message: Message, tag: i64, name: str, decimals: i64) -> i64:
    index = find_number(message, tag, name)
    return read_scaled(message.data, message.start_at(index), message.end_at(index), decimals)


def find_number(message: Message, tag: i64, name: str) -> i64:
    index = message.find(tag)
    if index < 0:
        raise RefusalError(f"{name} is missing")
    if message.end_at(index) - message.start_at(index) > _MAX_NUMBER_LENGTH:
        raise RefusalError(f"{name} is over {_MAX_NUMBER_LENGTH} characters")
    return index
