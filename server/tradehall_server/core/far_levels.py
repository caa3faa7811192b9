"""The levels of one side that are far from its best price.

They are dealt by rank among pages of a few hundred, which a SortedList keeps in order. A page is a
plain dict, sorted only when it is read in order. Opening or closing one of a million levels thus
searches an index that stays in the processor's cache, and no dict grows large enough to cause a
pause when it rebuilds itself.
"""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64
from sortedcontainers import SortedList

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.order import Level

PAGE_LEVELS: Final = 1024
_BELOW_ALL: Final = -NEVER


@final
class _Page:
    """It has the ranks from its floor up to, and without, its ceiling."""

    def __init__(self, floor: i64, ceiling: i64, levels: dict[int, Level]) -> None:
        self.floor: Final = floor
        self.ceiling = ceiling
        self.levels = levels


@final
class FarLevels:
    def __init__(self, page_levels: i64) -> None:
        self.count: i64 = 0
        self._page_levels = page_levels
        self._latest = _Page(_BELOW_ALL, NEVER, {})
        self._pages: dict[int, _Page] = {_BELOW_ALL: self._latest}
        self._floors: SortedList[int] = SortedList([_BELOW_ALL])

    def get(self, rank: i64) -> Level | None:
        return self._page_of(rank).levels.get(rank)

    def add(self, level: Level) -> None:
        page = self._page_of(level.rank)
        page.levels[level.rank] = level
        self.count += 1
        if len(page.levels) > self._page_levels:
            self._split(page)

    def remove(self, level: Level) -> None:
        page = self._page_of(level.rank)
        del page.levels[level.rank]
        self.count -= 1
        if len(page.levels) == 0 and page.floor != _BELOW_ALL:
            self._floors.remove(page.floor)
            del self._pages[page.floor]
            self._page_of(page.floor - 1).ceiling = page.ceiling

    def below(self, rank: i64) -> Iterator[Level]:
        """Those that are worse than this rank, best first. None may open or close meanwhile."""
        for floor in self._floors.irange(None, rank, reverse=True):
            levels = self._pages[floor].levels
            for each in sorted(levels, reverse=True):
                if each < rank:
                    yield levels[each]

    def _page_of(self, rank: i64) -> _Page:
        if not self._latest.floor <= rank < self._latest.ceiling:
            self._latest = self._pages[self._floors[self._floors.bisect_right(rank) - 1]]
        return self._latest

    def _split(self, page: _Page) -> None:
        ranks, levels = sorted(page.levels), page.levels
        half = len(ranks) // 2
        upper = _Page(ranks[half], page.ceiling, {rank: levels[rank] for rank in ranks[half:]})
        page.levels = {rank: levels[rank] for rank in ranks[:half]}
        page.ceiling = upper.floor
        self._pages[upper.floor] = upper
        self._floors.add(upper.floor)
