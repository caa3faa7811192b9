"""A risk-only venue sends no reports, so the client works out what each cancel took."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_client._order_requests import (
    CancelRequest,
    MassCancelRequest,
    ModifyRequest,
    NewOrderRequest,
    ReplaceRequest,
)
from tradehall_client._requests import Request
from tradehall_protocol import OpenOrderRow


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
        match accepted:
            case NewOrderRequest():
                orders[order_id] = _Order(accepted.listing_id, accepted.side, accepted.open)
            case ModifyRequest() | ReplaceRequest() if order_id in orders:
                orders[order_id] = orders[order_id]._replace(quantity=accepted.open)
            case CancelRequest() if order_id in orders:
                accepted.cancelled = orders.pop(order_id).quantity
            case MassCancelRequest():
                taken = [key for key, o in orders.items() if accepted.selects(o.listing_id, o.side)]
                accepted.cancelled = sum(orders.pop(key).quantity for key in taken)
