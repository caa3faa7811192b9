"""The open orders that have a time, soonest first."""

from typing import final

from mypy_extensions import i64
from sortedcontainers import SortedDict

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.order import Order


@final
class Expiries:
    def __init__(self) -> None:
        self.next_ns: i64 = NEVER
        self._orders: SortedDict[int, Order] = SortedDict()

    def add(self, order: Order, expires_ns: i64) -> None:
        self._orders[_key(order, expires_ns)] = order
        self.next_ns = min(self.next_ns, expires_ns)

    def remove(self, order: Order, expires_ns: i64) -> None:
        del self._orders[_key(order, expires_ns)]
        if expires_ns == self.next_ns:
            self.next_ns = self._orders.peekitem(0)[0] >> 64 if self._orders else NEVER

    def soonest(self) -> Order:
        return self._orders.peekitem(0)[1]


def _key(order: Order, expires_ns: i64) -> int:
    return int(expires_ns) << 64 | int(order.exchange_id)
