"""An order's terms, from FIX's fields to the venue's values."""

import re
from decimal import Decimal

from tradehall_protocol import EnterOrder, OrderType, Reason, TimeInForce, to_wire_price
from tradehall_server.core.book import Book
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix import tags
from tradehall_server.gateway.fix.blotter import POST_ONLY, SIDES
from tradehall_server.gateway.fix.message import Message
from tradehall_server.gateway.fix.orders import Order
from tradehall_server.gateway.fix.unsupported import why_unsupported

# Values of OrdRejReason. OTHER is the same in every kind of refusal.
UNSUPPORTED = 11
OTHER = 99
_REJECT_CODES = {
    1: (Reason.UNKNOWN_LISTING, Reason.WRONG_SHARD, Reason.TOO_MANY_BOOKS),
    2: (Reason.INSTRUMENT_HALTED,),
    3: (
        *(Reason.BUY_LIMIT_EXCEEDED, Reason.SELL_LIMIT_EXCEEDED, Reason.TOO_MANY_OPEN_ORDERS),
        *(Reason.ORDER_SIZE_EXCEEDED, Reason.ORDER_NOTIONAL_EXCEEDED),
    ),
    UNSUPPORTED: (Reason.INVALID_TIME_IN_FORCE,),
    13: (
        *(Reason.ZERO_QUANTITY, Reason.QUANTITY_OFF_LOT),
        *(Reason.QUANTITY_TOO_LARGE, Reason.QUANTITY_TOO_SMALL),
    ),
}

_ORDER_TYPES = {"1": OrderType.MARKET, "2": OrderType.LIMIT}
_DAY = "0"
_TIMES_IN_FORCE = {
    _DAY: TimeInForce.GOOD_TILL_CANCELLED,  # the venue's day never ends
    "1": TimeInForce.GOOD_TILL_CANCELLED,
    "3": TimeInForce.IMMEDIATE_OR_CANCEL,
    "4": TimeInForce.FILL_OR_KILL,
}
_MAX_NUMBER_LENGTH = 64
SIDE_RULE = "Side must be 1 (buy) or 2 (sell)"


class RefusalError(Exception):
    """A well-formed request that is not carried out. The code depends on the kind of answer."""

    def __init__(self, text: str, code: int | str | None = OTHER) -> None:
        super().__init__(text)
        self.code = code


def refusal(reason: Reason) -> RefusalError:
    code = next((code for code, reasons in _REJECT_CODES.items() if reason in reasons), OTHER)
    return RefusalError(reason.text, code)


class Symbols:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._listed: tuple[Instrument, ...] = ()
        self._by_name: dict[str, int] = {}

    def book(self, symbol: str) -> Book:
        """By an instrument's name, or else its listing id."""
        listed = self._exchange.rules.described_instruments
        if listed is not self._listed:  # they can change while the venue runs
            self._listed = listed
            self._by_name = {instrument.name: instrument.listing_id for instrument in listed}
        listing_id = self._by_name.get(symbol)
        if listing_id is None and re.fullmatch("[0-9]+", symbol):
            listing_id = int(symbol)
        if listing_id is None or listing_id >= 2**64:
            raise refusal(Reason.UNKNOWN_LISTING)
        if (book := self._exchange.find_book(listing_id)) is None:
            raise refusal(Reason(self._exchange.why_no_book(listing_id)))
        return book


def read_terms(message: Message, order: Order) -> None:
    """Fill in an order as far as the message is sound, so that a refusal can echo that much."""
    order.account = message.get(tags.ACCOUNT)
    order.order_type = message[tags.ORD_TYPE]
    order.time_in_force = message.get(tags.TIME_IN_FORCE, _DAY)
    order.post_only = message.get(tags.EXEC_INST) == POST_ONLY
    order.quantity = _quantity(message)
    if _ORDER_TYPES.get(order.order_type) is OrderType.LIMIT:
        order.price = _price(message)
    if text := _find_unsupported(message, order):
        raise RefusalError(text, UNSUPPORTED)


def _rests(order: Order) -> bool:
    may_rest = _TIMES_IN_FORCE[order.time_in_force or _DAY] is TimeInForce.GOOD_TILL_CANCELLED
    return may_rest and order.price is not None


def entry(order: Order) -> EnterOrder:
    time_in_force = _TIMES_IN_FORCE[order.time_in_force or _DAY]
    return EnterOrder(
        order.listing_id,
        order.order_id,
        order.leaves,
        order.price or 0,
        SIDES[order.side],
        OrderType.MARKET if order.price is None else OrderType.LIMIT,
        TimeInForce.POST_ONLY if order.post_only else time_in_force,
    )


def _find_unsupported(message: Message, order: Order) -> str | None:
    if order.side not in SIDES:
        return SIDE_RULE
    if order.order_type not in _ORDER_TYPES:
        return "OrdType must be 1 (market) or 2 (limit)"
    if order.time_in_force not in _TIMES_IN_FORCE:
        return "TimeInForce must be 0 (day), 1 (GTC), 3 (IOC) or 4 (FOK)"
    if tags.EXEC_INST in message and not order.post_only:
        return "ExecInst must be 6 (post only)"
    if order.post_only and not _rests(order):
        return "a post-only order must be a day or GTC limit order"
    # Some engines fill in a zero for a field that they do not use.
    if order.price is None and message.get(tags.PRICE, "").strip("0."):
        return "a market order cannot have a Price"
    return why_unsupported(message)


def _quantity(message: Message) -> int:
    quantity = Decimal(_number(message, tags.ORDER_QTY, "OrderQty"))
    if quantity > MAX_QUANTITY:
        raise refusal(Reason.QUANTITY_TOO_LARGE)
    if quantity < 0:
        raise refusal(Reason.QUANTITY_TOO_SMALL)
    if quantity != int(quantity):
        raise refusal(Reason.QUANTITY_OFF_LOT)
    return int(quantity)


def _price(message: Message) -> int:
    try:
        return to_wire_price(_number(message, tags.PRICE, "Price"))
    except ValueError as error:
        raise RefusalError(str(error)) from None


def _number(message: Message, tag: str, name: str) -> str:
    if tag not in message:
        raise RefusalError(f"{name} is missing")
    if len(message[tag]) > _MAX_NUMBER_LENGTH:
        raise RefusalError(f"{name} is over {_MAX_NUMBER_LENGTH} characters")
    return message[tag]
