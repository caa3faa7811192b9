"""A risk-only venue sends no reports, so the client works out what each cancel took."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_client._requests import Request, selects
from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    MassCancel,
    ModifyOrderQuantity,
    OpenOrderRow,
    ReplaceOrder,
)


class _Order(NamedTuple):
    listing_id: int
    side: int
    quantity: int


class RiskOnlyOrders:
    """One session's open orders. Nothing trades there, so they change only by request."""

    def __init__(self) -> None:
        self._orders: dict[int, _Order] = {}

    def load(self, rows: Iterable[OpenOrderRow]) -> None:
        self._orders = {r.order_id: _Order(r.listing_id, r.side, r.leaves_quantity) for r in rows}

    def apply(self, accepted: Request) -> None:
        """Follow a request, and set the quantity that it cancelled."""
        orders, order_id = self._orders, accepted.call_id
        match message := accepted.message:
            case EnterOrder():
                orders[order_id] = _Order(message.listing_id, message.side, accepted.open)
            case ModifyOrderQuantity() | ReplaceOrder() if order_id in orders:
                orders[order_id] = orders[order_id]._replace(quantity=accepted.open)
            case DeleteOrder() if order_id in orders:
                accepted.cancelled = orders.pop(order_id).quantity
            case MassCancel():
                taken = [key for key, o in orders.items() if selects(message, o.listing_id, o.side)]
                accepted.cancelled = sum(orders.pop(key).quantity for key in taken)
