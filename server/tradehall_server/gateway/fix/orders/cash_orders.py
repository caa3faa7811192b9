"""A market order that names the amount to trade for, as CashOrderQty, and no quantity."""

from tradehall_protocol import Scale, encode
from tradehall_protocol.wire.requests import SpendOrder
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.numbers import find_number, has_number
from tradehall_server.gateway.fix.orders.order import SIDES, Order
from tradehall_server.gateway.fix.requests.refusals import UNSUPPORTED, RefusalError

_MARKET = "1"
_DAY_OR_IMMEDIATE = ("0", "3")


def names_cash(message: Message) -> bool:
    return has_number(message, tags.CASH_ORDER_QTY) and not has_number(message, tags.ORDER_QTY)


def read_cash(message: Message, order: Order, scale: Scale) -> None:
    """After the order's other terms."""
    is_bare = order.conditions is None and order.time_in_force in _DAY_OR_IMMEDIATE
    if order.order_type != _MARKET or not is_bare:
        text = "CashOrderQty needs a day or IOC market order, with no other terms"
        raise RefusalError(text, UNSUPPORTED)
    written = message.value_at(find_number(message, tags.CASH_ORDER_QTY, "CashOrderQty"))
    try:
        amount = scale.to_amount(written, "CashOrderQty")
    except ValueError as error:
        raise RefusalError(str(error)) from None
    order.conditions = {tags.CASH_ORDER_QTY: scale.format_amount(amount)}


def cash_entry(order: Order, amount: str, scale: Scale) -> bytes:
    terms = (order.listing_id, order.order_id, scale.to_amount(amount), SIDES[order.side])
    return encode(SpendOrder(*terms))
