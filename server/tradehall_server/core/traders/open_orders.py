# mypyc: compile
"""A trader's open orders: found by id, and listed in the order of entry.

A dict would do that, but it boxes every id, and now and then stops to rebuild itself whole, which
with a million orders is a pause that traders notice. This table is chained through the orders
themselves, and grows by linear hashing: one bucket is split at a time. An order enters it only when
the next one comes, so one that trades whole or is cancelled at once never does.
"""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_server.core.book.order import Order

_ALL_BITS: Final = 0xFFFF_FFFF_FFFF_FFFF
_FIRST_BUCKETS: Final = 8
# Python salts the hash of a string in each process, so a trader cannot pick ids that collide.
# Only the buckets depend on it, and nothing that can be seen does.
_SECRET: Final[u64] = hash("open orders") % 2**64 | 1


@final
class OpenOrders:
    def __init__(self) -> None:
        self.count: i64 = 0
        self.are_found_by_id = True  # a file job whose rows name no earlier order needs no table
        self._unchained: Order | None = None
        self._buckets: Final[list[Order | None]] = [None] * _FIRST_BUCKETS
        # Buckets below `_next_split` have been split, and so use one more bit of the hash.
        self._mask: i64 = _FIRST_BUCKETS - 1
        self._next_split: i64 = 0
        self._newest: Order | None = None
        self.oldest: Order | None = None
        # The next order that a bulk cancel will look at. It moves on if that order leaves.
        self.cursor: Order | None = None

    def get(self, order_id: u64) -> Order | None:
        order = self._unchained
        if order is not None and order.order_id == order_id:
            return order
        order = self._buckets[self._bucket(order_id)]
        while order is not None and order.order_id != order_id:
            order = order.next_in_bucket
        return order

    def add(self, order: Order) -> None:
        earlier, self._unchained = self._unchained, order
        if earlier is not None and self.are_found_by_id:
            self._chain(earlier)
            # Half full, so that most chains have one order or none.
            while 2 * self.count > self._mask + self._next_split:
                self._split()
        newest = self._newest
        if newest is None:
            self.oldest = order
        else:
            newest.newer = order
            order.older = newest
        self._newest = order
        self.count += 1

    def remove(self, order: Order) -> None:
        if order is self._unchained:
            self._unchained = None
        elif self.are_found_by_id:
            self._unchain(order)
        older = order.older
        newer = order.newer
        if order is self.cursor:
            self.cursor = newer
        if older is None:
            self.oldest = newer
        else:
            older.newer = newer
        if newer is None:
            self._newest = older
        else:
            newer.older = older
        order.older = None
        order.newer = None
        self.count -= 1

    def values(self) -> list[Order]:
        """Oldest first."""
        orders = self.newest(self.count)
        orders.reverse()
        return orders

    def newest(self, most: i64) -> list[Order]:
        """Newest first."""
        orders: list[Order] = []
        order = self._newest
        while order is not None and len(orders) < most:
            orders.append(order)
            order = order.older
        return orders

    def __len__(self) -> int:
        return self.count

    def __contains__(self, order_id: u64) -> bool:
        return self.get(order_id) is not None

    def __iter__(self) -> Iterator[int]:
        return iter([int(order.order_id) for order in self.values()])

    def _bucket(self, order_id: u64) -> i64:
        # Consecutive ids, the usual kind, fall in runs of neighbouring buckets.
        mixed = (order_id >> 6) * _SECRET & _ALL_BITS
        mixed = (mixed ^ mixed >> 32) * _SECRET & _ALL_BITS
        hashed = i64((mixed >> 32) + (order_id & 63))
        bucket = hashed & self._mask
        return hashed & (2 * self._mask + 1) if bucket < self._next_split else bucket

    def _chain(self, order: Order) -> None:
        bucket = self._bucket(order.order_id)
        order.next_in_bucket = self._buckets[bucket]
        self._buckets[bucket] = order

    def _unchain(self, order: Order) -> None:
        bucket = self._bucket(order.order_id)
        before = self._buckets[bucket]
        if before is order:
            self._buckets[bucket] = order.next_in_bucket
        else:
            while before is not None and before.next_in_bucket is not order:
                before = before.next_in_bucket
            assert before is not None
            before.next_in_bucket = order.next_in_bucket
        order.next_in_bucket = None

    def _split(self) -> None:
        order = self._buckets[self._next_split]
        self._buckets[self._next_split] = None
        self._buckets.append(None)
        self._next_split += 1
        if self._next_split > self._mask:
            self._mask = 2 * self._mask + 1
            self._next_split = 0
        while order is not None:
            following = order.next_in_bucket
            self._chain(order)
            order = following
