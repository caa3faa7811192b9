# mypyc: compile
"""Shares an incoming quantity among the orders at one price, by their sizes. Only peaks count."""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.index import BookIndex
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.reach import LOOKS_PER_PAUSE
from tradehall_server.core.money.amounts import value_of

LEAST_SHARE_LOTS: Final = 2


@final
class Allocation:
    """`fills` is ready when `pieces` has run to its end. The level must not change meanwhile."""

    def __init__(self, book: Book, level: Level, quantity: i64, effort: Effort) -> None:
        first = level.first
        assert first is not None
        self.fills: Final[list[tuple[Order, i64]]] = []  # in time order
        self._first: Final = first
        self._level: Final = level
        self._lot: Final = book.lot
        self._effort: Final = effort
        self._looks: i64 = 0
        # The order that bettered the market fills first. The others share what it leaves.
        self._top = first if first.stamp == book.ladder(first.side).top_stamp else None
        self._quantity: Final = min(quantity, level.quantity)
        self._left = self._quantity  # what has been given to no order yet
        top_size = i64(0) if self._top is None else _shown(first)
        self._shared = max(0, self._left - top_size)
        self._among = level.quantity - top_size

    def pieces(self, index: BookIndex | None) -> Iterator[None]:
        sharers: list[Order] = []
        if index is None:
            orders = self._level.in_time_order()
        else:
            orders = index.side(self._first.side).largest_first(self._level)
        for order in orders:
            share = self._share(order)
            if share > 0:
                sharers.append(order)
                self._left -= share
            elif index is not None:
                break
            if self._ends_piece():
                yield
        if index is not None:
            if self._top is not None and self._top not in sharers:
                sharers.append(self._top)
                self._left -= self._share(self._top)
            sharers.sort(key=_stamp_of)
        # What the shares leave goes by time.
        last_stamp: i64 = 0
        for order in self._level.in_time_order():
            if self._left == 0:
                break
            share = self._share(order)
            by_time = min(self._left, _shown(order) - share)
            self._left -= by_time
            self.fills.append((order, share + by_time))
            last_stamp = order.stamp
            if self._ends_piece():
                yield
        for order in sharers:
            if order.stamp > last_stamp:
                self.fills.append((order, self._share(order)))
            if self._ends_piece():
                yield

    def _share(self, order: Order) -> i64:
        if order is self._top:
            return min(_shown(order), self._quantity)
        lots = i64(value_of(_shown(order), self._shared) // int(self._among)) // self._lot
        return lots * self._lot if lots >= LEAST_SHARE_LOTS else i64(0)

    def _ends_piece(self) -> bool:
        self._effort.walk(1)
        self._looks += 1
        return self._looks % LOOKS_PER_PAUSE == 0


def _shown(order: Order) -> i64:
    return order.quantity - order.reserve()


def _stamp_of(order: Order) -> int:
    return order.stamp
