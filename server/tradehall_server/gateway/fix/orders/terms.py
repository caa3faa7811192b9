# mypyc: compile
"""An order's terms, from FIX's fields to the frames of the venue's requests."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradehall_protocol import ConditionalOrder, Reason, ReplaceStopOrder, TakeProfitOrder, encode
from tradehall_protocol.wire import codes, requests
from tradehall_protocol.wire.header import VERSION, write_prefix
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.core.book.book import Book
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.message import Codes, Message, TagSet
from tradehall_server.gateway.fix.codec.versions import (
    AT_THE_CLOSE,
    LIMIT_ON_CLOSE,
    MARKET_ON_CLOSE,
    ON_CLOSE_TYPES,
)
from tradehall_server.gateway.fix.orders.cash_orders import cash_entry, names_cash, read_cash
from tradehall_server.gateway.fix.orders.conditions import changes_conditions, conditional_fields
from tradehall_server.gateway.fix.orders.expiry import Calendar
from tradehall_server.gateway.fix.orders.numbers import (
    find_number,
    has_number,
    read_price,
    read_quantity,
    read_stop_price,
)
from tradehall_server.gateway.fix.orders.order import (
    IF_TOUCHED,
    POST_ONLY,
    SIDES,
    TRAILING_STOP,
    Order,
)
from tradehall_server.gateway.fix.requests.refusals import UNSUPPORTED, RefusalError
from tradehall_server.gateway.fix.requests.unsupported import HARMLESS, why_unsupported

SIDE_RULE: Final = "Side must be 1 (buy), 2 (sell), or 5 or 6 (sell short)"

# OrdType
_MARKET: Final = "1"
_LIMIT: Final = "2"
_STOP: Final = "3"
_STOP_LIMIT: Final = "4"
_PEGGED: Final = "P"
_PRICED: Final = (_LIMIT, _STOP_LIMIT, LIMIT_ON_CLOSE)
_UNPRICED: Final = (_MARKET, _STOP, IF_TOUCHED, MARKET_ON_CLOSE)
_STOPS: Final = (_STOP, _STOP_LIMIT, _PEGGED, IF_TOUCHED)
_ON_CLOSE: Final = (MARKET_ON_CLOSE, LIMIT_ON_CLOSE)
_MAY_BE_PRICED: Final = (_PEGGED, IF_TOUCHED)

_DAY: Final = "0"
_GOOD_TILL_CANCEL: Final = "1"
_GOOD_TILL_DATE: Final = "6"
_SIDES: Final = Codes(SIDES)
_TIMES_IN_FORCE: Final = Codes(
    {
        _DAY: codes.DAY,
        _GOOD_TILL_CANCEL: codes.GOOD_TILL_CANCELLED,
        "2": codes.AT_AUCTION,
        "3": codes.IMMEDIATE_OR_CANCEL,
        "4": codes.FILL_OR_KILL,
        _GOOD_TILL_DATE: codes.GOOD_TILL_CANCELLED,
        AT_THE_CLOSE: codes.AT_AUCTION,
    }
)
_IMMEDIATE: Final = ("3", "4")
_CONDITION_TAGS: Final = TagSet(
    [tags.MAX_FLOOR, tags.EXPIRE_TIME, tags.EXPIRE_DATE, tags.PEG_OFFSET_VALUE]
)
_REDUCE_ONLY: Final = "E"  # "do not increase"
_NO_CONDITIONS: Final = bytes(ConditionalOrder.SIZE - requests.EnterOrder.SIZE)
_FRAME: Final = BytesWriter()  # for one request after another


def read_terms(message: Message, order: Order, is_lenient: bool) -> None:
    """Fill in an order as far as the message is sound, so that a refusal can echo that much."""
    order.account = message.get(tags.ACCOUNT)
    order.order_type = order_type = message[tags.ORD_TYPE]
    order.time_in_force = message.get(tags.TIME_IN_FORCE, _DAY)
    instruction = message.get(tags.EXEC_INST, "")
    reduces = instruction != "" and _REDUCE_ONLY in instruction.split(" ")
    if reduces:
        instruction = " ".join([each for each in instruction.split(" ") if each != _REDUCE_ONLY])
    order.post_only = instruction == POST_ONLY
    is_for_cash = tags.CASH_ORDER_QTY in message and names_cash(message)
    if not is_for_cash:
        order.quantity = read_quantity(message, order, tags.ORDER_QTY, "OrderQty")
    trails = instruction == TRAILING_STOP
    if order_type in _PRICED or (order_type in _MAY_BE_PRICED and has_number(message, tags.PRICE)):
        order.price = read_price(message, order, tags.PRICE, "Price")
    if text := _find_unsupported(message, order, instruction, is_lenient):
        raise RefusalError(text, UNSUPPORTED)
    if order_type in _ON_CLOSE:
        order.order_type, order.time_in_force = ON_CLOSE_TYPES[order_type], AT_THE_CLOSE
    order.is_waiting = order_type in _STOPS
    if order.is_waiting and not trails:
        order.stop_price = read_stop_price(message, order)
    if trails or order.time_in_force == _GOOD_TILL_DATE or message.has_any(_CONDITION_TAGS):
        order.conditions = _read_conditions(message, order, trails) or None
    if reduces:
        order.conditions = (order.conditions or {}) | {tags.EXEC_INST: message[tags.EXEC_INST]}
    if is_for_cash:
        read_cash(message, order, order.scale or PLAIN)


def refused_entry(order: Order) -> bytes:
    """The terms that had been read when it was refused. The others are 0."""
    is_market, given = order.order_type in _UNPRICED, order.time_in_force or _DAY
    request = ConditionalOrder(
        *(order.listing_id, order.order_id, order.quantity or 0, order.price or 0),
        side=SIDES.get(order.side, 0),
        order_type=codes.MARKET if is_market else codes.LIMIT,
        time_in_force=_TIMES_IN_FORCE[given if given in _TIMES_IN_FORCE else _DAY],
        stop_price=order.stop_price or 0,
    )
    return encode(request)


def entry(order: Order, book: Book, calendar: Calendar) -> bytes:
    if order.conditions is not None and tags.CASH_ORDER_QTY in order.conditions:
        return cash_entry(order, order.conditions[tags.CASH_ORDER_QTY], book.scale)
    time_in_force = _TIMES_IN_FORCE[order.time_in_force or _DAY]
    close_ns = 0
    if order.post_only:
        # The core has no post-only day order, so this one is good till the time of the close.
        if time_in_force == codes.DAY:
            close_ns = calendar.next_close_ns(book.listing_id)
        time_in_force = codes.POST_ONLY
    order_type = codes.MARKET if order.price is None else codes.LIMIT
    quantity, price, side = order.quantity or 0, order.price or 0, _SIDES[order.side]
    if order.conditions is not None or order.stop_price is not None or close_ns != 0:
        reduces = _REDUCE_ONLY in (order.conditions or {}).get(tags.EXEC_INST, "")
        fields = conditional_fields(order.conditions or {}, book.instrument)
        kind: type[ConditionalOrder] = requests.ReduceOnlyOrder if reduces else ConditionalOrder
        if order.order_type == IF_TOUCHED:
            kind, fields["reduce_only"] = TakeProfitOrder, int(reduces)
        request = kind(
            *(book.listing_id, order.order_id, quantity, price, side, order_type, time_in_force),
            stop_price=order.stop_price or 0,
            expires_at=close_ns or calendar.expiry_ns(order.conditions or {}, book.listing_id),
            **fields,
        )
        return encode(request)
    # Only this type of request takes a day order or one for the auction.
    is_conditional = time_in_force > codes.POST_ONLY
    out = _begin(requests.CONDITIONAL_ORDER) if is_conditional else _begin(requests.ENTER_ORDER)
    requests.write_enter_order(
        out,
        False,
        book.listing_id,
        order.order_id,
        quantity,
        price,
        side,
        order_type,
        time_in_force,
        codes.ALLOW,
    )
    if is_conditional:
        out.write(_NO_CONDITIONS)
    return out.getvalue()


def deletion(order: Order) -> bytes:
    out = _begin(requests.DELETE_ORDER)
    requests.write_delete_order(out, False, order.order_id)
    return out.getvalue()


def replacement(message: Message, order: Order, is_lenient: bool) -> bytes:
    """The order keeps each term that the message leaves out."""
    if _changes_fixed_terms(message, order, is_lenient):
        raise RefusalError("only OrderQty, Price and StopPx can be changed")
    quantity, price, stop_price = order.quantity or 0, order.price or 0, order.stop_price
    if tags.ORDER_QTY in message:
        quantity = read_quantity(message, order, tags.ORDER_QTY, "OrderQty")
    if order.price is not None and tags.PRICE in message:
        price = read_price(message, order, tags.PRICE, "Price")
    if has_number(message, tags.STOP_PX):
        stop_price = read_stop_price(message, order)
    if not quantity:
        raise RefusalError(Reason.ZERO_QUANTITY.text)
    if quantity <= order.filled:
        return deletion(order)
    if stop_price and stop_price != order.stop_price:
        return encode(ReplaceStopOrder(order.order_id, quantity - order.filled, price, stop_price))
    out = _begin(requests.REPLACE_ORDER)
    requests.write_replace_order(out, False, order.order_id, quantity - order.filled, price)
    return out.getvalue()


def find_unsupported_field(message: Message) -> str | None:
    if message.has_only(HARMLESS):
        return None
    is_for_cash = message.kind == kinds.NEW_ORDER and names_cash(message)
    return why_unsupported(message, tags.CASH_ORDER_QTY if is_for_cash else 0)


def _begin(kind: i64) -> BytesWriter:
    _FRAME.truncate(0)
    write_prefix(_FRAME, False, VERSION, 0, 0, kind, requests.request_size(kind))
    return _FRAME


def _changes_fixed_terms(message: Message, order: Order, is_lenient: bool) -> bool:
    conditions = order.conditions or {}
    instruction = conditions.get(tags.EXEC_INST) or (POST_ONLY if order.post_only else None)
    names_conditions = tags.PEG_OFFSET_TYPE in message or message.has_any(_CONDITION_TAGS)
    order_type = message[tags.ORD_TYPE]
    time_in_force = message.get(tags.TIME_IN_FORCE, order.time_in_force or _DAY)
    if order_type in _ON_CLOSE and time_in_force in (_DAY, AT_THE_CLOSE):
        order_type, time_in_force = ON_CLOSE_TYPES[order_type], AT_THE_CLOSE
    return (
        order_type != order.order_type
        or time_in_force != (order.time_in_force or _DAY)
        or _differs(message, tags.EXEC_INST, instruction)
        or _differs(message, tags.ACCOUNT, order.account)
        or (names_conditions and changes_conditions(message, conditions))
        or (order.price is None and has_number(message, tags.PRICE) and not is_lenient)
    )


def _differs(message: Message, tag: i64, value: str | None) -> bool:
    return tag in message and message[tag] != value


def _find_unsupported(
    message: Message, order: Order, instruction: str, is_lenient: bool
) -> str | None:
    trails = instruction == TRAILING_STOP
    order_type, time_in_force = order.order_type or "", order.time_in_force or ""
    if order.side not in _SIDES:
        return SIDE_RULE
    if not (order_type in _PRICED or order_type in _UNPRICED or (order_type == _PEGGED and trails)):
        return "OrdType must be 1 (market), 2 (limit), 3 (stop), 4 (stop limit) or J (if touched)"
    if time_in_force not in _TIMES_IN_FORCE:
        return "TimeInForce 5 (good till crossing) is not supported"
    if order_type in _ON_CLOSE and time_in_force not in (_DAY, AT_THE_CLOSE):
        return "an order on close must be a day order"
    if instruction and not (order.post_only or trails):
        return "ExecInst must be 6 (post only) or a (trailing stop), or have E (reduce only)"
    may_rest = time_in_force in (_DAY, _GOOD_TILL_CANCEL, _GOOD_TILL_DATE)
    if order.post_only and not (order_type == _LIMIT and may_rest):
        return "a post-only order must be a day, GTC or GTD limit order"
    if trails and (order_type not in _STOPS or order_type == IF_TOUCHED):
        return "a trailing stop's OrdType must be 3 (stop), 4 (stop limit) or P (pegged)"
    if order.price is None and has_number(message, tags.PRICE) and not is_lenient:
        return f"a {'stop' if order_type == _STOP else 'market'} order cannot have a Price"
    if has_number(message, tags.STOP_PX) and (trails or order_type not in _STOPS):
        return "StopPx needs OrdType 3, 4 or J, and a stop that does not trail"
    return find_unsupported_field(message)


def _read_conditions(message: Message, order: Order, trails: bool) -> dict[int, str]:
    conditions = {}
    expiry = {tag: message[tag] for tag in (tags.EXPIRE_TIME, tags.EXPIRE_DATE) if tag in message}
    if order.time_in_force == _GOOD_TILL_DATE and not expiry:
        raise RefusalError("TimeInForce 6 (good till date) needs ExpireTime or ExpireDate")
    if order.time_in_force != _GOOD_TILL_DATE and expiry:
        text = "ExpireTime and ExpireDate need TimeInForce 6 (good till date)"
        raise RefusalError(text, UNSUPPORTED)
    # On an order that cannot rest, a MaxFloor of 0 is an engine's filler.
    may_rest = order.price is not None and order.time_in_force not in _IMMEDIATE
    if has_number(message, tags.MAX_FLOOR) or (may_rest and tags.MAX_FLOOR in message):
        peak = read_quantity(message, order, tags.MAX_FLOOR, "MaxFloor")
        conditions[tags.MAX_FLOOR] = (order.scale or PLAIN).format_quantity(peak)
    if trails:
        conditions[tags.EXEC_INST] = TRAILING_STOP
        conditions[tags.PEG_OFFSET_VALUE] = message.value_at(
            find_number(message, tags.PEG_OFFSET_VALUE, "PegOffsetValue")
        )
        conditions[tags.PEG_OFFSET_TYPE] = str(int(message.get(tags.PEG_OFFSET_TYPE, "0")))
    elif has_number(message, tags.PEG_OFFSET_VALUE):
        raise RefusalError("PegOffsetValue needs ExecInst a (trailing stop)", UNSUPPORTED)
    if "." in expiry.get(tags.EXPIRE_TIME, ""):
        # It is echoed, and engines read a fraction only in threes of digits.
        seconds, fraction = expiry[tags.EXPIRE_TIME].split(".")
        expiry[tags.EXPIRE_TIME] = f"{seconds}.{fraction}{'0' * (-len(fraction) % 3)}"
    return conditions | expiry
