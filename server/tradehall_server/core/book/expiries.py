# mypyc: compile
"""The open orders that have a time, soonest first.

They form a binary heap, in which each knows its index, so that any one leaves in O(log n). A sorted
dictionary would be interpreted, and would now and then stop to rebuild itself.
"""

from typing import final

from mypy_extensions import i64

from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import NEVER


@final
class Expiries:
    def __init__(self) -> None:
        self.next_ns: i64 = NEVER
        self._heap: list[Order] = []

    def add(self, order: Order) -> None:
        self._heap.append(order)
        self._sift(order, len(self._heap) - 1)

    def remove(self, order: Order) -> None:
        last = self._heap.pop()
        if last is not order:
            self._sift(last, _conditions_of(order).expiry_index)
        elif len(self._heap) == 0:
            self.next_ns = NEVER

    def soonest(self) -> Order:
        return self._heap[0]

    def _sift(self, order: Order, index: i64) -> None:
        """Find an order its place, starting from a vacant one."""
        heap = self._heap
        while index > 0 and _is_sooner(order, heap[(index - 1) >> 1]):
            index = self._fill(index, (index - 1) >> 1)
        while 2 * index + 1 < len(heap):
            child = 2 * index + 1
            if child + 1 < len(heap) and _is_sooner(heap[child + 1], heap[child]):
                child += 1
            if not _is_sooner(heap[child], order):
                break
            index = self._fill(index, child)
        self._put(order, index)
        self.next_ns = _conditions_of(heap[0]).expires_ns

    def _fill(self, vacant: i64, source: i64) -> i64:
        """Returns the index that is vacant now."""
        self._put(self._heap[source], vacant)
        return source

    def _put(self, order: Order, index: i64) -> None:
        self._heap[index] = order
        _conditions_of(order).expiry_index = index


def _is_sooner(order: Order, other: Order) -> bool:
    ours, theirs = _conditions_of(order).expires_ns, _conditions_of(other).expires_ns
    return ours < theirs or (ours == theirs and order.exchange_id < other.exchange_id)


def _conditions_of(order: Order) -> Conditions:
    conditions = order.conditions
    assert conditions is not None
    return conditions
