"""An order's terms, from FIX's fields to the venue's requests."""

from decimal import Decimal
from typing import Final

from tradehall_protocol import (
    ConditionalOrder,
    DeleteOrder,
    EnterOrder,
    OrderType,
    Reason,
    ReplaceOrder,
    ReplaceStopOrder,
    TimeInForce,
    to_wire_price,
)
from tradehall_protocol import Message as Request
from tradehall_server.core.book import Book
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY, NEVER
from tradehall_server.gateway.fix import tags
from tradehall_server.gateway.fix.encoding import parse_time_ns, span_of_date
from tradehall_server.gateway.fix.message import Message
from tradehall_server.gateway.fix.orders import POST_ONLY, SIDES, TRAILING_STOP, Order
from tradehall_server.gateway.fix.refusals import UNSUPPORTED, RefusalError, refusal
from tradehall_server.gateway.fix.unsupported import why_unsupported

SIDE_RULE: Final = "Side must be 1 (buy), 2 (sell), or 5 or 6 (sell short)"

# OrdType. FIX 4.4 has neither of the two that are on close.
_MARKET, _LIMIT, _STOP, _STOP_LIMIT, _MARKET_ON_CLOSE, _LIMIT_ON_CLOSE, _PEGGED = "12345BP"
_PRICED: Final = (_LIMIT, _STOP_LIMIT, _LIMIT_ON_CLOSE)
_UNPRICED: Final = (_MARKET, _STOP, _MARKET_ON_CLOSE)
_STOPS: Final = (_STOP, _STOP_LIMIT, _PEGGED)
_ON_CLOSE: Final = (_MARKET_ON_CLOSE, _LIMIT_ON_CLOSE)

_DAY, _GOOD_TILL_CANCEL, _GOOD_TILL_DATE = "016"
_TIMES_IN_FORCE: Final = {
    _DAY: TimeInForce.DAY,
    _GOOD_TILL_CANCEL: TimeInForce.GOOD_TILL_CANCELLED,
    "2": TimeInForce.AT_AUCTION,
    "3": TimeInForce.IMMEDIATE_OR_CANCEL,
    "4": TimeInForce.FILL_OR_KILL,
    _GOOD_TILL_DATE: TimeInForce.GOOD_TILL_CANCELLED,
    "7": TimeInForce.AT_AUCTION,
}
_IMMEDIATE: Final = ("3", "4")
_IN_PRICE, _IN_BASIS_POINTS, _IN_TICKS = range(3)  # PegOffsetType
_CONDITION_TAGS: Final = frozenset(
    [tags.MAX_FLOOR, tags.EXPIRE_TIME, tags.EXPIRE_DATE, tags.PEG_OFFSET_VALUE]
)
_MAX_NUMBER_LENGTH: Final = 64


def read_terms(message: Message, order: Order, is_lenient: bool) -> None:
    """Fill in an order as far as the message is sound, so that a refusal can echo that much."""
    order.account = message.get(tags.ACCOUNT)
    order.order_type = order_type = message[tags.ORD_TYPE]
    order.time_in_force = message.get(tags.TIME_IN_FORCE, _DAY)
    order.post_only = message.get(tags.EXEC_INST) == POST_ONLY
    order.quantity = _quantity(message, tags.ORDER_QTY, "OrderQty")
    trails = message.get(tags.EXEC_INST) == TRAILING_STOP
    if order_type in _PRICED or (order_type == _PEGGED and _has(message, tags.PRICE)):
        order.price = _price(message, tags.PRICE, "Price")
    if text := _find_unsupported(message, order, trails, is_lenient):
        raise RefusalError(text, UNSUPPORTED)
    order.is_waiting = order_type in _STOPS
    if order.is_waiting and not trails:
        order.stop_price = _stop_price(message)
    if trails or order.time_in_force == _GOOD_TILL_DATE or not _CONDITION_TAGS.isdisjoint(message):
        order.conditions = _read_conditions(message, order, trails) or None


def entry(order: Order, book: Book) -> Request:
    time_in_force = _TIMES_IN_FORCE[order.time_in_force or _DAY]
    if order.post_only:
        time_in_force = TimeInForce.POST_ONLY
    elif order.order_type in _ON_CLOSE:
        time_in_force = TimeInForce.AT_AUCTION
    order_type = OrderType.MARKET if order.price is None else OrderType.LIMIT
    plain = (
        *(book.listing_id, order.order_id, order.quantity or 0, order.price or 0),
        *(SIDES[order.side], order_type, time_in_force),
    )
    conditions = order.conditions
    if conditions is None:
        if order.stop_price is None and time_in_force <= TimeInForce.POST_ONLY:
            return EnterOrder(*plain)
        return ConditionalOrder(*plain, stop_price=order.stop_price or 0)
    trail_amount, trail_percent = _trail(conditions, book.tick)
    return ConditionalOrder(
        *plain,
        stop_price=order.stop_price or 0,
        trail_amount=trail_amount,
        trail_percent=trail_percent,
        expires_at=_expiry_ns(conditions),
        peak=int(conditions.get(tags.MAX_FLOOR, 0)),
        hidden=conditions.get(tags.MAX_FLOOR) == "0",
    )


def replacement(message: Message, order: Order) -> Request:
    """The order keeps each term that the message leaves out."""
    if _changes_fixed_terms(message, order):
        raise RefusalError("only OrderQty, Price and StopPx can be changed")
    quantity, price, stop_price = order.quantity or 0, order.price or 0, order.stop_price
    if tags.ORDER_QTY in message:
        quantity = _quantity(message, tags.ORDER_QTY, "OrderQty")
    if order.price is not None and tags.PRICE in message:
        price = _price(message, tags.PRICE, "Price")
    if _has(message, tags.STOP_PX):
        stop_price = _stop_price(message)
    if not quantity:
        raise RefusalError(Reason.ZERO_QUANTITY.text)
    if quantity <= order.filled:
        return DeleteOrder(order.order_id)
    if stop_price and stop_price != order.stop_price:
        return ReplaceStopOrder(order.order_id, quantity - order.filled, price, stop_price)
    return ReplaceOrder(order.order_id, quantity - order.filled, price)


def _changes_fixed_terms(message: Message, order: Order) -> bool:
    conditions = order.conditions or {}
    fixed = {
        tags.ORD_TYPE: order.order_type,
        tags.TIME_IN_FORCE: order.time_in_force,
        tags.EXEC_INST: POST_ONLY if order.post_only else conditions.get(tags.EXEC_INST),
        tags.ACCOUNT: order.account,
        tags.EXPIRE_DATE: conditions.get(tags.EXPIRE_DATE),
    }
    if any(message.get(tag, value) != value for tag, value in fixed.items()):
        return True
    for tag in (tags.MAX_FLOOR, tags.PEG_OFFSET_VALUE, tags.PEG_OFFSET_TYPE):
        if tag in message and Decimal(message[tag]) != Decimal(conditions.get(tag, 0)):
            return True
    if tags.EXPIRE_TIME in message and _expiry_ns(message) != _expiry_ns(conditions):
        return True
    return order.price is None and _has(message, tags.PRICE)


def _find_unsupported(message: Message, order: Order, trails: bool, is_lenient: bool) -> str | None:
    order_type, time_in_force = order.order_type, order.time_in_force
    if order.side not in SIDES:
        return SIDE_RULE
    if not (order_type in _PRICED or order_type in _UNPRICED or (order_type == _PEGGED and trails)):
        return "OrdType must be 1 (market), 2 (limit), 3 (stop) or 4 (stop limit)"
    if time_in_force not in _TIMES_IN_FORCE:
        return "TimeInForce 5 (good till crossing) is not supported"
    if order_type in _ON_CLOSE and time_in_force not in (_DAY, "7"):
        return "an order on close must be a day order"
    if tags.EXEC_INST in message and not (order.post_only or trails):
        return "ExecInst must be 6 (post only) or a (trailing stop)"
    may_rest = time_in_force in (_DAY, _GOOD_TILL_CANCEL, _GOOD_TILL_DATE)
    if order.post_only and not (order_type == _LIMIT and may_rest):
        return "a post-only order must be a day, GTC or GTD limit order"
    if trails and order_type not in _STOPS:
        return "a trailing stop's OrdType must be 3 (stop), 4 (stop limit) or P (pegged)"
    if order.price is None and _has(message, tags.PRICE) and not is_lenient:
        return f"a {'stop' if order_type == _STOP else 'market'} order cannot have a Price"
    if _has(message, tags.STOP_PX) and (trails or order_type not in _STOPS):
        return "StopPx needs OrdType 3 (stop) or 4 (stop limit), and a stop that does not trail"
    return why_unsupported(message)


def _read_conditions(message: Message, order: Order, trails: bool) -> dict[str, str]:
    conditions = {}
    expiry = {tag: message[tag] for tag in (tags.EXPIRE_TIME, tags.EXPIRE_DATE) if tag in message}
    if order.time_in_force == _GOOD_TILL_DATE and not expiry:
        raise RefusalError("TimeInForce 6 (good till date) needs ExpireTime or ExpireDate")
    if order.time_in_force != _GOOD_TILL_DATE and expiry:
        text = "ExpireTime and ExpireDate need TimeInForce 6 (good till date)"
        raise RefusalError(text, UNSUPPORTED)
    # On an order that cannot rest, a MaxFloor of 0 is an engine's filler.
    may_rest = order.price is not None and order.time_in_force not in _IMMEDIATE
    if _has(message, tags.MAX_FLOOR) or (may_rest and tags.MAX_FLOOR in message):
        conditions[tags.MAX_FLOOR] = str(_quantity(message, tags.MAX_FLOOR, "MaxFloor"))
    if trails:
        conditions[tags.EXEC_INST] = TRAILING_STOP
        conditions[tags.PEG_OFFSET_VALUE] = _number(
            message, tags.PEG_OFFSET_VALUE, "PegOffsetValue"
        )
        conditions[tags.PEG_OFFSET_TYPE] = str(int(message.get(tags.PEG_OFFSET_TYPE, _IN_PRICE)))
    elif _has(message, tags.PEG_OFFSET_VALUE):
        raise RefusalError("PegOffsetValue needs ExecInst a (trailing stop)", UNSUPPORTED)
    return conditions | expiry


def _trail(conditions: dict[str, str], tick: int) -> tuple[int, int]:
    """The amount and the percentage. The side says which way a stop trails, whatever the sign."""
    if tags.PEG_OFFSET_VALUE not in conditions:
        return 0, 0
    offset = abs(Decimal(conditions[tags.PEG_OFFSET_VALUE]))
    unit = int(conditions[tags.PEG_OFFSET_TYPE])
    scales = {
        _IN_PRICE: to_wire_price("1"),
        _IN_BASIS_POINTS: to_wire_price("0.01"),
        _IN_TICKS: tick,
    }
    if unit not in scales:
        text = "PegOffsetType must be 0 (price), 1 (basis points) or 2 (ticks)"
        raise RefusalError(text, UNSUPPORTED)
    distance = offset * scales[unit]
    if not 0 < distance <= MAX_PRICE or distance != int(distance):
        raise refusal(Reason.INVALID_TRAIL)
    return (0, int(distance)) if unit == _IN_BASIS_POINTS else (int(distance), 0)


def _expiry_ns(fields: dict[str, str]) -> int:
    if tags.EXPIRE_TIME in fields:
        expiry_ns = parse_time_ns(fields[tags.EXPIRE_TIME])
    elif tags.EXPIRE_DATE in fields:
        expiry_ns = span_of_date(fields[tags.EXPIRE_DATE]).stop
    else:
        return 0
    return max(1, min(expiry_ns, NEVER - 1))


def _has(message: Message, tag: str) -> bool:
    """Some engines fill in a zero for a number that they do not use."""
    return bool(message.get(tag, "").strip("0."))


def _quantity(message: Message, tag: str, name: str) -> int:
    quantity = Decimal(_number(message, tag, name))
    if 0 <= quantity <= MAX_QUANTITY and quantity == int(quantity):
        return int(quantity)
    if tag == tags.MAX_FLOOR:
        raise refusal(Reason.INVALID_PEAK)
    if quantity > MAX_QUANTITY:
        raise refusal(Reason.QUANTITY_TOO_LARGE)
    raise refusal(Reason.QUANTITY_TOO_SMALL if quantity < 0 else Reason.QUANTITY_OFF_LOT)


def _stop_price(message: Message) -> int:
    if not (stop_price := _price(message, tags.STOP_PX, "StopPx")):
        raise refusal(Reason.INVALID_STOP_PRICE)
    return stop_price


def _price(message: Message, tag: str, name: str) -> int:
    try:
        return to_wire_price(_number(message, tag, name))
    except ValueError as error:
        raise RefusalError(str(error)) from None


def _number(message: Message, tag: str, name: str) -> str:
    if tag not in message:
        raise RefusalError(f"{name} is missing")
    if len(message[tag]) > _MAX_NUMBER_LENGTH:
        raise RefusalError(f"{name} is over {_MAX_NUMBER_LENGTH} characters")
    return message[tag]
