"""A risk-only venue sends no reports, so the client works out what each cancel took."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_client._api.records import OrderRow
from tradehall_client._requests.linked_requests import PairRequest
from tradehall_client._requests.order_requests import (
    AmendRequest,
    CancelRequest,
    MassCancelRequest,
    ModifyRequest,
    NewOrderRequest,
    ReplaceRequest,
    ReplaceStopRequest,
)
from tradehall_client._requests.request import Request
from tradehall_protocol import OrderTermsRow


class _Order(NamedTuple):
    listing_id: int
    side: int
    quantity: int
    other_leg_id: int | None = None


class RiskOnlyOrders:
    """One session's open orders. Nothing trades there, so they change only by request."""

    def __init__(self) -> None:
        self._orders: dict[int, _Order] = {}

    def load(self, rows: Iterable[OrderRow]) -> None:
        self._orders = {
            row.order_id: _Order(
                *(row.listing_id, row.side, row.leaves_quantity),
                row.other_leg_id if isinstance(row, OrderTermsRow) and row.has_other_leg else None,
            )
            for row in rows
        }

    def apply(self, accepted: Request) -> None:
        """Follow a request, and set the quantity that it cancelled."""
        orders, order_id = self._orders, accepted.call_id
        match accepted:
            case PairRequest(other_ids={"stop_order_id": int(stop_id)}):
                leg = (accepted.listing_id, accepted.side, accepted.open)
                orders[order_id], orders[stop_id] = _Order(*leg, stop_id), _Order(*leg, order_id)
            case NewOrderRequest():
                orders[order_id] = _Order(accepted.listing_id, accepted.side, accepted.open)
            case AmendRequest() if order_id in orders and accepted.open == 0:
                accepted.open = orders[order_id].quantity
            case AmendRequest() | ModifyRequest() | ReplaceRequest() | ReplaceStopRequest() if (
                order_id in orders
            ):
                for leg_id in self._legs(order_id):
                    orders[leg_id] = orders[leg_id]._replace(quantity=accepted.open)
            case CancelRequest() if order_id in orders:
                accepted.listing_id = orders[order_id].listing_id
                accepted.cancelled = self._cancel(order_id)
            case MassCancelRequest():
                taken = [key for key, o in orders.items() if accepted.selects(o.listing_id, o.side)]
                for key in taken:
                    if key in orders:
                        accepted.count(orders[key].listing_id, self._cancel(key))

    def _legs(self, order_id: int) -> list[int]:
        other_id = self._orders[order_id].other_leg_id
        return (
            [order_id] if other_id is None or other_id not in self._orders else [order_id, other_id]
        )

    def _cancel(self, order_id: int) -> int:
        """Returns the quantity, which a pair has once."""
        return max(self._orders.pop(leg_id).quantity for leg_id in self._legs(order_id))
