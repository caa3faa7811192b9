"""An order's place in an order list, which its id within the account tells.

So the port stores nothing of lists but their names, and finds them again after a restart. A list's
id is the exchange's id of its first order.
"""

from collections import OrderedDict
from enum import IntEnum
from typing import NamedTuple

from tradehall_server.core.order_ids import BINANCE_ORDER_IDS
from tradehall_server.venue.order_queries import OrderEvent, OrderQueries, RecordedOrder

NO_LIST = -1
_MOST_NAMES = 100_000


class Shape(IntEnum):
    SINGLE = 0
    OCO = 1
    OTO = 2
    OTOCO = 3

    @property
    def size(self) -> int:
        return (1, 2, 2, 3)[self]


class Place(NamedTuple):
    list_id: int
    shape: Shape
    leg: int


_ALONE = Place(NO_LIST, Shape.SINGLE, 0)


def order_id(first_exchange_id: int, shape: Shape = Shape.SINGLE, leg: int = 0) -> int:
    return BINANCE_ORDER_IDS.start + (first_exchange_id << 4 | shape << 2 | leg)


def place_of(order: RecordedOrder | OrderEvent) -> Place:
    number = order.order_id - BINANCE_ORDER_IDS.start
    if not number & 0b1100 or order.order_id not in BINANCE_ORDER_IDS:
        return _ALONE
    return Place(number >> 4, Shape(number >> 2 & 3), number & 3)


def legs_of(orders: OrderQueries, trader_id: int, list_id: int) -> list[RecordedOrder]:
    """Those that are still remembered."""
    if list_id == NO_LIST:
        return []
    found = (orders.order(list_id + leg, trader_id) for leg in range(Shape.OTOCO.size))
    return [each for each in found if each and place_of(each).list_id == list_id]


class ListNames:
    """The `listClientOrderId` of the latest lists. Any other is named after its id."""

    def __init__(self) -> None:
        self._names: OrderedDict[int, tuple[int, str]] = OrderedDict()
        self._ids: dict[tuple[int, str], int] = {}

    def add(self, list_id: int, trader_id: int, name: str) -> None:
        self._names[list_id], self._ids[trader_id, name] = (trader_id, name), list_id
        if len(self._names) > _MOST_NAMES:
            self.remove(next(iter(self._names)))

    def remove(self, list_id: int) -> None:
        key = self._names.pop(list_id, None)
        if key and self._ids.get(key) == list_id:
            del self._ids[key]

    def name_of(self, list_id: int) -> str:
        return self._names[list_id][1] if list_id in self._names else f"list-{list_id}"

    def id_of(self, trader_id: int, name: str) -> int:
        number = name.removeprefix("list-")
        is_usual = number != name and number.isdigit() and len(number) < 19
        return self._ids.get((trader_id, name), int(number) if is_usual else NO_LIST)
