# mypyc: compile
"""A book's resting orders in sorted trees, for a job that keeps asking about them.

Walking the book answers one question cheaply, but a cascade of stops may ask thousands. Once the
walks have cost more than this index would, the job builds it, and drops it at its end.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import HIDDEN, Level, Order
from tradehall_server.core.book.sum_tree import Entry, SumTree
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.traders.trader import Position

NO_ORDERS: Final = SumTree()


def first_tier(rank: i64) -> i64:
    """Tiers rise in the order of trading. A price has three: shown size, reserves, hidden size."""
    return -4 * rank


def tier_of(level: Level) -> i64:
    return first_tier(level.rank) + 2 * level.place


def is_reduce_only(order: Order) -> bool:
    return order.conditions is not None and order.conditions.reduce_only


@final
class SideIndex:
    def __init__(self) -> None:
        self.queue: Final = SumTree()
        self._by_position: Final[dict[Position, SumTree]] = {}
        self._by_size: Final[dict[Level, SumTree]] = {}  # where allocation is pro rata
        self._reducing: Final[dict[Position, SumTree]] = {}
        # Of each position, the first reduce-only order that would take it past zero.
        self._overturning: Final = SumTree()
        self._overturns: Final[dict[Position, Entry]] = {}
        self._changed: Final[set[Position]] = set()  # since those were found

    def of(self, position: Position) -> SumTree:
        return self._by_position.get(position, NO_ORDERS)

    def largest_first(self, level: Level) -> Iterator[Order]:
        """By what each shows."""
        tree = self._by_size[level]
        entry = tree.first_from(-level.quantity, 0)
        while entry is not None:
            yield entry.order
            entry = tree.first_from(entry.tier, entry.stamp + 1)

    def overturning(self) -> SumTree:
        for position in self._changed:
            self._find_overturning(position)
        self._changed.clear()
        return self._overturning

    def closable_by(self, entry: Entry) -> i64:
        """What is left of an order's position once its orders ahead have traded whole."""
        position, tier, stamp = entry.order.position, entry.tier, entry.stamp
        own = self._by_position[position]
        reserves = own.sums_before(tier + 1, stamp)[0] - own.sums_before(tier + 1, 0)[0]
        return position.closable(entry.order.side) - own.sums_before(tier, stamp)[0] - reserves

    def trees(self) -> list[SumTree]:
        groups = (self._by_position.values(), self._by_size.values(), self._reducing.values())
        return [self.queue, self._overturning, *chain(*groups)]

    def note_change(self, position: Position) -> None:
        if position in self._reducing:
            self._changed.add(position)

    def add(self, order: Order, level: Level) -> None:
        tier, reserve = tier_of(level), order.reserve()
        shown = order.quantity - reserve
        if order.position not in self._by_position:
            self._by_position[order.position] = SumTree()
        for tree in (self.queue, self._by_position[order.position]):
            tree.add(Entry(tier, order, shown, value_of(shown, level.price)))
            if reserve != 0:
                tree.add(Entry(tier + 1, order, reserve, value_of(reserve, level.price)))
        if order.position.book.pro_rata:
            if level not in self._by_size:
                self._by_size[level] = SumTree()
            self._by_size[level].add(Entry(-shown, order, 0, 0))
        if is_reduce_only(order):
            if order.position not in self._reducing:
                self._reducing[order.position] = SumTree()
            self._reducing[order.position].add(Entry(tier, order, 0, 0))
        self.note_change(order.position)

    def remove(self, order: Order, level: Level) -> None:
        tier, reserve = tier_of(level), order.reserve()
        for tree in (self.queue, self._by_position[order.position]):
            tree.remove(tier, order.stamp)
            if reserve != 0:
                tree.remove(tier + 1, order.stamp)
        if order.position.book.pro_rata:
            self._by_size[level].remove(reserve - order.quantity, order.stamp)
        if is_reduce_only(order):
            self._reducing[order.position].remove(tier, order.stamp)

    def _find_overturning(self, position: Position) -> None:
        entry = self._overturns.pop(position, None)
        if entry is not None:
            self._overturning.remove(entry.tier, entry.stamp)
        entry = self._reducing[position].first_that(self._is_too_large)
        if entry is not None:
            entry = self._overturns[position] = Entry(entry.tier, entry.order, 0, 0)
            self._overturning.add(entry)

    def _is_too_large(self, entry: Entry) -> bool:
        return entry.order.quantity > self.closable_by(entry)


@final
class BookIndex:
    """An order is taken out just before it changes, and is put back at the next question."""

    def __init__(self) -> None:
        self._bids: Final = SideIndex()
        self._asks: Final = SideIndex()
        self._left_out: Final[dict[int, Order]] = {}  # by exchange id

    def side(self, side: i64) -> SideIndex:
        for order in self._left_out.values():
            self.add(order)
        self._left_out.clear()
        return self._bids if side == BUY else self._asks

    def add(self, order: Order) -> None:
        level = order.level
        if level is not None and level.place <= HIDDEN:
            (self._bids if order.side == BUY else self._asks).add(order, level)

    def trees(self) -> list[SumTree]:
        return self._bids.trees() + self._asks.trees()

    def leave_out(self, order: Order) -> None:
        if order.exchange_id not in self._left_out:
            self._left_out[order.exchange_id] = order
            # A fill changes the position, and so what its orders of either side may close.
            self._bids.note_change(order.position)
            self._asks.note_change(order.position)
            level = order.level
            if level is not None and level.place <= HIDDEN:
                (self._bids if order.side == BUY else self._asks).remove(order, level)


@final
class BookIndexes(OrderWatcher):
    """It watches the orders only while some book has an index."""

    def __init__(self, order_watchers: list[OrderWatcher]) -> None:
        self._order_watchers: Final = order_watchers
        self._by_book: Final[dict[Book, BookIndex]] = {}

    def of(self, book: Book) -> BookIndex | None:
        return self._by_book.get(book) if len(self._by_book) > 0 else None

    def build(self, book: Book) -> Iterator[None]:
        """Yields once for each order. The book must not change meanwhile."""
        index = BookIndex()
        for side in (BUY, SELL):
            for order in book.orders_by_priority(side):
                index.add(order)
                yield
        if len(self._by_book) == 0:
            self._order_watchers.append(self)
        self._by_book[book] = index

    def take_apart(self, book: Book) -> Iterator[None]:
        """As `drop`, but its entries are freed a few at a time."""
        trees = self._by_book[book].trees()
        self.drop(book)
        for tree in trees:
            yield from tree.clear()

    def drop(self, book: Book) -> None:
        if self._by_book.pop(book, None) is not None and len(self._by_book) == 0:
            self._order_watchers.remove(self)

    def changing(self, order: Order, level: Level | None) -> None:
        index = self._by_book.get(order.position.book)
        if index is not None:
            index.leave_out(order)
