# mypyc: compile
"""Orders sorted by a key, with the quantity and value that lie before any key in O(log n).

It is a treap: a search tree by key, and a heap by a weight that looks random. No answer depends
on its shape.
"""

from collections.abc import Callable, Iterator
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_server.core.book.order import Order

_FREED_AT_ONCE: Final = 16
_ALL_BITS: Final = 0xFFFF_FFFF_FFFF_FFFF
# Salted in each process, so that no trader can choose keys that unbalance the tree.
_SECRET: Final[u64] = hash("sum tree") % 2**64 | 1


@final
@mypyc_attr(acyclic=True)
class Entry:
    """Its key is the tier, and then the order's stamp."""

    def __init__(self, tier: i64, order: Order, quantity: i64, value: int) -> None:
        self.tier: Final = tier
        self.stamp: Final = order.stamp
        self.order: Final = order
        self.quantity: Final = quantity
        self.value: Final = value
        mixed = u64(order.stamp) * _SECRET & _ALL_BITS
        self.weight: Final[u64] = (mixed ^ mixed >> 32) * _SECRET & _ALL_BITS
        self.left: Entry | None = None
        self.right: Entry | None = None
        self.total_quantity = quantity
        self.total_value = value

    def is_before(self, tier: i64, stamp: i64) -> bool:
        return self.tier < tier or (self.tier == tier and self.stamp < stamp)

    def summed(self) -> "Entry":
        self.total_quantity, self.total_value = self.quantity, self.value
        for child in (self.left, self.right):
            if child is not None:
                self.total_quantity += child.total_quantity
                self.total_value += child.total_value
        return self


@final
class SumTree:
    def __init__(self) -> None:
        self._root: Entry | None = None

    def add(self, entry: Entry) -> None:
        self._root = _with(self._root, entry)

    def remove(self, tier: i64, stamp: i64) -> None:
        self._root = _without(self._root, tier, stamp)

    def clear(self) -> Iterator[None]:
        entries, self._root = [self._root], None
        count: i64 = 0
        while len(entries) > 0:
            entry = entries.pop()
            if entry is not None:
                entries += [entry.left, entry.right]
                count += 1
                if count % _FREED_AT_ONCE == 0:
                    yield

    def first_from(self, tier: i64, stamp: i64) -> Entry | None:
        """The first entry that is not before this key."""
        entry, found = self._root, None
        while entry is not None:
            if entry.is_before(tier, stamp):
                entry = entry.right
            else:
                entry, found = entry.left, entry
        return found

    def first_that(self, holds: Callable[[Entry], bool]) -> Entry | None:
        """What holds of an entry must hold of all those after it."""
        entry, found = self._root, None
        while entry is not None:
            if holds(entry):
                entry, found = entry.left, entry
            else:
                entry = entry.right
        return found

    def sums_before(self, tier: i64, stamp: i64) -> tuple[i64, int]:
        """The quantity and the value."""
        quantity: i64 = 0
        value = 0
        entry = self._root
        while entry is not None:
            if entry.is_before(tier, stamp):
                quantity += entry.total_quantity
                value += entry.total_value
                entry = entry.right
                if entry is not None:
                    quantity -= entry.total_quantity
                    value -= entry.total_value
            else:
                entry = entry.left
        return quantity, value

    def reaching(self, quantity: i64, passed_over: "SumTree") -> Entry:
        """The entry at which so much has been counted, leaving out what the other tree has too."""
        entry, found = self._root, None
        counted: i64 = 0
        while entry is not None:
            left = entry.left
            through = counted + entry.quantity + (i64(0) if left is None else left.total_quantity)
            if through - passed_over.sums_before(entry.tier, entry.stamp + 1)[0] >= quantity:
                entry, found = left, entry
            else:
                entry, counted = entry.right, through
        assert found is not None
        return found


def _with(root: Entry | None, entry: Entry) -> Entry:
    if root is None:
        return entry
    if root.is_before(entry.tier, entry.stamp):
        child = root.right = _with(root.right, entry)
        if child.weight > root.weight:
            root.right = child.left
            child.left, root = root.summed(), child
    else:
        child = root.left = _with(root.left, entry)
        if child.weight > root.weight:
            root.left = child.right
            child.right, root = root.summed(), child
    return root.summed()


def _without(root: Entry | None, tier: i64, stamp: i64) -> Entry | None:
    assert root is not None
    if root.tier == tier and root.stamp == stamp:
        return _joined(root.left, root.right)
    if root.is_before(tier, stamp):
        root.right = _without(root.right, tier, stamp)
    else:
        root.left = _without(root.left, tier, stamp)
    return root.summed()


def _joined(left: Entry | None, right: Entry | None) -> Entry | None:
    if left is None or right is None:
        return right if left is None else left
    if left.weight > right.weight:
        left.right = _joined(left.right, right)
        return left.summed()
    right.left = _joined(left, right.left)
    return right.summed()
