# mypyc: compile
"""The far levels within one range of ranks, in a hash table chained through the levels."""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_server.core.book.order import Level
from tradehall_server.core.bounds import NEVER

PAGE_LEVELS: Final = 512
_BUCKETS: Final = 509  # a prime, so that prices on any usual tick spread over all of them


@final
class LevelPage:
    """It has the ranks from its floor up to, and without, its ceiling."""

    def __init__(self, floor: i64, ceiling: i64) -> None:
        self.floor: Final = floor
        self.ceiling = ceiling
        self.count: i64 = 0
        self._buckets: list[Level | None] = []  # most books never have a far level

    def get(self, rank: i64) -> Level | None:
        level = self._buckets[_bucket(rank)] if self.count > 0 else None
        while level is not None and level.rank != rank:
            level = level.next_in_bucket
        return level

    def add(self, level: Level) -> None:
        if len(self._buckets) == 0:
            self._buckets = [None] * _BUCKETS
        bucket = _bucket(level.rank)
        level.next_in_bucket = self._buckets[bucket]
        self._buckets[bucket] = level
        level.page = self
        self.count += 1

    def remove(self, level: Level) -> None:
        bucket = _bucket(level.rank)
        before = self._buckets[bucket]
        if before is level:
            self._buckets[bucket] = level.next_in_bucket
        else:
            while before is not None and before.next_in_bucket is not level:
                before = before.next_in_bucket
            assert before is not None
            before.next_in_bucket = level.next_in_bucket
        level.next_in_bucket = None
        level.page = None
        self.count -= 1

    def best_first(self) -> list[Level]:
        levels: list[Level] = []
        for level in self._buckets:
            while level is not None:
                levels.append(level)
                level = level.next_in_bucket
        levels.sort(key=_rank_of, reverse=True)
        return levels

    def split(self) -> "LevelPage":
        """Returns a new page with the better half of its levels."""
        better = self.best_first()[: self.count // 2]
        upper = LevelPage(better[-1].rank, self.ceiling)
        self.ceiling = upper.floor
        for level in better:
            self.remove(level)
            upper.add(level)
        return upper


def _bucket(rank: i64) -> i64:
    return i64(u64(rank & NEVER) % _BUCKETS)


def _rank_of(level: Level) -> int:
    return level.rank
