# mypyc: compile
"""One side of a book: its price levels, in order.

A level's rank is its price for bids and minus its price for asks, so a higher rank is better on
either side and one piece of code serves both.

Nearly all activity is at or close to the touch. The best levels therefore sit in a short list, best
last, searched by compiled bisection. The others are in `FarLevels`, which keeps a million levels
logarithmic. Every near level outranks every far one, and the near list is empty only when the whole
side is.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i16, i64, u64

from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.book.far_levels import FarLevels
from tradehall_server.core.book.level_page import PAGE_LEVELS
from tradehall_server.core.book.order import SHOWN, Level
from tradehall_server.core.bounds import NEVER

NEAR_LEVELS: Final = 2048
_FEW_LEVELS: Final = 16
_GUESSES: Final = 1021  # a prime, so that prices on any tick spread over all of them


@final
class Ladder:
    def __init__(self, side: i64, near_limit: i64 = NEAR_LEVELS, place: i64 = SHOWN) -> None:
        self._place = place
        self.side = side
        self.best: Level | None = None
        # Of the order that last bettered the best price, where allocation is pro rata.
        self.top_stamp: i64 = 0
        self._sign: i64 = 1 if side == BUY else -1
        self._near_limit = near_limit
        self._near: Final[list[Level]] = []
        # Where in `_near` a rank was last seen, by its remainder. It may have moved since.
        self._guesses = vec[i16]()
        self._far: Final = FarLevels(min(near_limit, PAGE_LEVELS))

    def rank(self, price: i64) -> i64:
        return price * self._sign

    def best_price(self) -> i64:
        """0 if the side is empty."""
        best = self.best
        return i64(0) if best is None else best.price

    def best_within(self, limit_price: i64) -> Level | None:
        """The best level, if an order of the other side with this limit would trade there."""
        best = self.best
        if best is not None and best.rank >= self.rank(limit_price):
            return best
        return None

    def level_at(self, price: i64) -> Level:
        """Finds the level, or opens it."""
        rank = self.rank(price)
        best = self.best
        if best is None or rank > best.rank:
            level = self.best = Level(price, rank, self._place)
            self._near.append(level)
        elif self._far.count > 0 and rank < self._near[0].rank:
            return self._far_level_at(price, rank)
        else:
            index = self._find_near(rank)
            if self._near[index].rank == rank:
                return self._near[index]
            level = Level(price, rank, self._place)
            self._near.insert(index, level)
        if len(self._near) > self._near_limit:
            self._spill()
        elif len(self._guesses) == 0 and len(self._near) == _FEW_LEVELS:
            self._guesses = vec[i16]([0] * _GUESSES)
        return level

    def close(self, level: Level) -> None:
        if level is self.best:
            self._near.pop()
            if len(self._near) == 0 and self._far.count > 0:
                self._refill()
            self.best = self._near[len(self._near) - 1] if len(self._near) > 0 else None
        elif level.page is None:
            self._near.pop(self._find_near(level.rank))
        else:
            self._far.remove(level)

    def levels(self) -> Iterator[Level]:
        """Best first. The side must not change meanwhile."""
        for index in range(len(self._near) - 1, -1, -1):
            yield self._near[index]
        if self._far.count > 0:
            yield from self._far.below(NEVER)

    def levels_from(self, rank: i64) -> Iterator[Level]:
        """Those of this rank or better, worst first. The side must not change meanwhile."""
        if self._far.count > 0 and rank < self._near[0].rank:
            yield from self._far.upward_from(rank)
        for index in range(self._near_index(rank), len(self._near)):
            yield self._near[index]

    def level_count(self) -> i64:
        return len(self._near) + self._far.count

    def levels_below(self, rank: i64, most: i64) -> list[Level]:
        """The next few levels that are worse than this rank, best first."""
        end = self._near_index(rank)
        levels = self._near[max(0, end - most) : end]
        levels.reverse()
        if len(levels) < most and self._far.count > 0:
            levels.extend(islice(self._far.below(rank), most - len(levels)))
        return levels

    def _find_near(self, rank: i64) -> i64:
        """As `_near_index`. Levels come and go at the end of the list, so the others stay put."""
        if len(self._guesses) == 0:
            return self._near_index(rank)
        slot = i64(u64(rank & NEVER) % _GUESSES)
        index = i64(self._guesses[slot])
        if index >= len(self._near) or self._near[index].rank != rank:
            index = self._near_index(rank)
            self._guesses[slot] = i16(index)
        return index

    def _near_index(self, rank: i64) -> i64:
        """Of the worst level with this rank or a better one. It has no branch to mispredict."""
        low: i64 = 0
        count: i64 = len(self._near)
        while count > 0:
            half = count >> 1
            low += (count - half) & -i64(self._near[low + half].rank < rank)
            count = half
        return low

    def _far_level_at(self, price: i64, rank: i64) -> Level:
        level = self._far.get(rank)
        if level is None:
            level = Level(price, rank, self._place)
            self._far.add(level)
        return level

    def _spill(self) -> None:
        count = self._near_limit // 8 + 1
        for level in self._near[:count]:
            self._far.add(level)
        del self._near[:count]

    def _refill(self) -> None:
        for level in list(islice(self._far.below(NEVER), self._near_limit // 8 + 1)):
            self._far.remove(level)
            self._near.append(level)
        self._near.reverse()
