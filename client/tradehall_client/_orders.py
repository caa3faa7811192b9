"""The types of an order's arguments. A new term is named here, and read in `NewOrderRequest`."""

from decimal import Decimal
from typing import Final, TypedDict

from tradehall_protocol import SelfTrade, TimeInForce

MARKET: Final = "market"
Price = Decimal | str | int


class Terms(TypedDict, total=False):
    """The keywords of `buy`, `sell` and `enter`, on every client and pipeline."""

    time_in_force: TimeInForce
    self_trade: SelfTrade
    order_id: int | None
