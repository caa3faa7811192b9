# mypyc: compile
"""The levels of one side that are far from its best price.

They are dealt by rank among pages of a few hundred, whose floors a SortedList keeps in order. A
page is a small hash table, sorted only when it is read in order. Opening one of a million levels
thus searches an index that stays in the processor's cache, and closing one searches nothing.
"""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64
from sortedcontainers import SortedList

from tradehall_server.core.book.level_page import LevelPage
from tradehall_server.core.book.order import Level
from tradehall_server.core.bounds import NEVER

_BELOW_ALL: Final = -NEVER


@final
class FarLevels:
    def __init__(self, page_levels: i64) -> None:
        self.count: i64 = 0
        self._page_levels = page_levels
        self._latest = LevelPage(_BELOW_ALL, NEVER)
        self._pages: Final = [self._latest]  # in the order of `_floors`
        self._floors: Final[SortedList[int]] = SortedList([_BELOW_ALL])

    def get(self, rank: i64) -> Level | None:
        return self._page_of(rank).get(rank)

    def add(self, level: Level) -> None:
        page = self._page_of(level.rank)
        page.add(level)
        self.count += 1
        if page.count > self._page_levels:
            upper = page.split()
            self._pages.insert(self._place_of(upper.floor) + 1, upper)
            self._floors.add(upper.floor)

    def remove(self, level: Level) -> None:
        page = level.page
        assert page is not None
        page.remove(level)
        self.count -= 1
        self._latest = page
        if page.count == 0 and page.floor != _BELOW_ALL:
            place = self._place_of(page.floor)
            del self._floors[place]
            del self._pages[place]
            self._latest = self._pages[place - 1]
            self._latest.ceiling = page.ceiling

    def below(self, rank: i64) -> Iterator[Level]:
        """Those that are worse than this rank, best first. None may open or close meanwhile."""
        for place in range(self._place_of(rank), -1, -1):
            for level in self._pages[place].best_first():
                if level.rank < rank:
                    yield level

    def upward_from(self, rank: i64) -> Iterator[Level]:
        """Those of this rank or better, worst first. None may open or close meanwhile."""
        for place in range(self._place_of(rank), len(self._pages)):
            for level in self._pages[place].best_first()[::-1]:
                if level.rank >= rank:
                    yield level

    def _page_of(self, rank: i64) -> LevelPage:
        if rank < self._latest.floor or rank >= self._latest.ceiling:
            self._latest = self._pages[self._place_of(rank)]
        return self._latest

    def _place_of(self, rank: i64) -> int:
        return self._floors.bisect_right(rank) - 1
