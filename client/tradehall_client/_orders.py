"""From a caller's arguments to an order's message. A new order term is added in this file alone."""

from decimal import Decimal
from enum import IntEnum
from typing import Final, TypedDict, TypeVar

from tradehall_client._errors import LocalError
from tradehall_protocol import (
    EnterOrder,
    OrderType,
    SelfTrade,
    Side,
    TimeInForce,
    to_wire_price,
)

MARKET: Final = "market"
Price = Decimal | str | int
E = TypeVar("E", bound=IntEnum)


class Terms(TypedDict, total=False):
    """The keywords of `buy`, `sell` and `enter`, on every client and pipeline."""

    time_in_force: TimeInForce
    self_trade: SelfTrade
    order_id: int | None


def order_message(
    side: Side, listing_id: int, order_id: int, quantity: int, price: Price, terms: Terms
) -> EnterOrder:
    if unknown := terms.keys() - Terms.__optional_keys__:
        known = ", ".join(Terms.__annotations__)
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}; an order takes {known}")
    at_market = isinstance(price, str) and price == MARKET
    return EnterOrder(
        listing_id,
        order_id,
        quantity,
        0 if at_market else checked_price(price),
        checked_code(Side, side),
        OrderType.MARKET if at_market else OrderType.LIMIT,
        checked_code(TimeInForce, terms.get("time_in_force", TimeInForce.GOOD_TILL_CANCELLED)),
        checked_code(SelfTrade, terms.get("self_trade", SelfTrade.ALLOW)),
    )


def checked_code(codes: type[E], value: E) -> E:
    if not isinstance(value, codes):
        raise LocalError(f"{value!r} is not a {codes.__name__}")
    return value


def checked_price(price: Price) -> int:
    try:
        return to_wire_price(price)
    except (TypeError, ValueError) as error:
        raise LocalError(str(error)) from None
