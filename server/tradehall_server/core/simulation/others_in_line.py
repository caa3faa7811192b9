# mypyc: compile
"""Finds the other traders' orders that stand first among a book's recorded ones.

A walk from the best price is quickest, as a rule. Once a command's walks have passed over more
orders than the book holds, a heap takes over for the rest of it, so no command is quadratic.
"""

from heapq import heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from tradehall_server.core.book.order import HIDDEN, Level, Order
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.traders.trader import Position


@final
class OthersInLine:
    def __init__(self, watchers: list[OrderWatcher]) -> None:
        self._watchers: Final = watchers
        self._joins: Final = _Joins()
        self._heaps: Final[dict[tuple[int, int], _Heap]] = {}  # by listing and side
        self.passed_over: i64 = 0  # recorded orders, by all the walks so far
        self._passed_before: i64 = 0  # this command

    def first(
        self, recorded: Position, side: i64, price: i64, stop_at: Order | None
    ) -> Order | None:
        """The first at this price or better, if it is ahead of `stop_at`, which is shown."""
        book = recorded.book
        worst_rank = book.ladder(side).rank(price)
        heap = self._heap(recorded, side)
        if heap is not None:
            order = heap.first()
            level = None if order is None else order.level
            if order is None or level is None or level.rank < worst_rank:
                return None
            if stop_at is None or level.rank > worst_rank:
                return order
            return order if level is stop_at.level and order.stamp < stop_at.stamp else None
        for each in book.levels_by_priority(side):
            if each.rank < worst_rank:
                break
            order = each.first
            while order is not None:
                if order is stop_at:
                    return None
                if order.position is not recorded:
                    return order
                self.passed_over += 1
                order = order.behind
        return None

    def end_command(self) -> None:
        self._passed_before = self.passed_over
        if len(self._heaps) > 0:
            self._heaps.clear()
            self._joins.orders.clear()
            self._watchers.remove(self._joins)

    def _heap(self, recorded: Position, side: i64) -> "_Heap | None":
        book = recorded.book
        is_due = self.passed_over - self._passed_before > book.shown_orders + book.hidden_orders
        if not is_due and len(self._heaps) == 0:
            return None
        for order in self._joins.orders:
            heap = self._heaps.get((int(order.position.book.listing_id), int(order.side)))
            if heap is not None:
                heap.add(order)
        self._joins.orders.clear()
        key = (int(book.listing_id), int(side))
        if is_due and key not in self._heaps:
            if len(self._heaps) == 0:
                self._watchers.append(self._joins)
            self._heaps[key] = _Heap(recorded, side)
        return self._heaps.get(key)


@final
class _Joins(OrderWatcher):
    def __init__(self) -> None:
        self.orders: list[Order] = []

    def changing(self, order: Order, level: Level | None) -> None:
        if level is not None and order.level is None:
            self.orders.append(order)


@final
class _Heap:
    """An order that has left its place stays here until it comes to the top."""

    def __init__(self, recorded: Position, side: i64) -> None:
        self._recorded = recorded
        self._places: list[tuple[int, int, int]] = []
        self._orders: dict[int, Order] = {}  # by stamp
        for level in recorded.book.levels_by_priority(side):
            for order in level.orders():
                self.add(order)

    def add(self, order: Order) -> None:
        level, stamp = order.level, int(order.stamp)
        if level is None or level.place > HIDDEN or order.position is self._recorded:
            return
        if stamp not in self._orders:
            self._orders[stamp] = order
            heappush(self._places, (-int(level.rank), int(level.place), stamp))

    def first(self) -> Order | None:
        while len(self._places) > 0:
            stamp = self._places[0][2]
            order = self._orders[stamp]
            if order.level is not None and int(order.stamp) == stamp:
                return order
            heappop(self._places)
            del self._orders[stamp]
        return None
