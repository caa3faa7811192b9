# mypyc: compile
"""A trader's open orders: found by id, and listed in the order of entry.

A dict would do that, but it boxes every id, and now and then stops to rebuild itself whole, which
with a million orders is a pause that traders notice. This table is chained through the orders
themselves, and grows by linear hashing: one bucket is split at a time. An order enters it only when
the next one comes, so one that trades whole or is cancelled at once never does.

Every new order's id is looked for, and is hardly ever there. So each bucket has a byte of marks,
of which each order sets one by its hash. A missing mark answers without a visit to any order.
"""

from collections.abc import Iterator
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64, u8, u64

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
        self._marks = vec[u8]([0] * _FIRST_BUCKETS)
        # A power of two. Each bucket from here on was split from the one this far before it.
        self._half: i64 = _FIRST_BUCKETS
        self._newest: Order | None = None
        self.oldest: Order | None = None
        # The next order that a bulk cancel will look at. It moves on if that order leaves.
        self.cursor: Order | None = None

    def get(self, order_id: u64) -> Order | None:
        order = self._unchained
        if order is not None and order.order_id == order_id:
            return order
        hashed = _hash(order_id)
        bucket = self._bucket(hashed)
        if self._marks[bucket] & _mark(hashed) == 0:
            return None
        order = self._buckets[bucket]
        while order is not None and order.order_id != order_id:
            order = order.next_in_bucket
        return order

    def add(self, order: Order) -> None:
        earlier, self._unchained = self._unchained, order
        if earlier is not None and self.are_found_by_id:
            self._chain(earlier)
            # Half full, so that most chains have one order or none.
            while 2 * self.count >= len(self._buckets):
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
            self._chain_again(self._bucket(_hash(order.order_id)), order)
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

    def _bucket(self, hashed: i64) -> i64:
        bucket = hashed & (2 * self._half - 1)
        return bucket - self._half * i64(bucket >= len(self._buckets))

    def _chain(self, order: Order) -> None:
        hashed = _hash(order.order_id)
        bucket = self._bucket(hashed)
        order.next_in_bucket = self._buckets[bucket]
        self._buckets[bucket] = order
        self._marks[bucket] |= _mark(hashed)

    def _chain_again(self, bucket: i64, leaving: Order | None) -> None:
        order = self._buckets[bucket]
        self._buckets[bucket] = None
        self._marks[bucket] = 0
        while order is not None:
            following, order.next_in_bucket = order.next_in_bucket, None
            if order is not leaving:
                self._chain(order)
            order = following

    def _split(self) -> None:
        bucket = len(self._buckets) - self._half
        self._buckets.append(None)
        self._marks = append(self._marks, 0)
        if len(self._buckets) == 2 * self._half:
            self._half *= 2
        self._chain_again(bucket, None)


def _hash(order_id: u64) -> i64:
    # Consecutive ids, the usual kind, fall in runs of neighbouring buckets.
    mixed = (order_id >> 6) * _SECRET & _ALL_BITS
    mixed = (mixed ^ mixed >> 32) * _SECRET & _ALL_BITS
    return i64((mixed >> 32) + (order_id & 63))


def _mark(hashed: i64) -> u8:
    return u8(i64(1) << (hashed >> 29 & 7))
