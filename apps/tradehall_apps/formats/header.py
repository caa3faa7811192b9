"""The columns that a reader wants, and where a file's header puts them."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

_UNITS = re.compile(r"\(.*?\)|\[.*?\]")


class Column(NamedTuple):
    """Names match whatever their case, spaces, punctuation and bracketed units."""

    name: str
    aliases: tuple[str, ...] = ()
    # Vaguer names, which count only if the header has none of the others.
    fallbacks: tuple[str, ...] = ()


Layout = Sequence[Column]


class Row(NamedTuple):
    line: int  # from 1, as an editor counts
    text: str  # the line, less its comment
    cells: list[str]  # unquoted and trimmed; as many as the line has


class Header(NamedTuple):
    row: Row
    layout: Layout  # the one that it matched
    positions: tuple[int, ...]  # of each of the layout's columns

    @property
    def width(self) -> int:
        """Up to the last column that has a name: delimiters after it add none."""
        return max(place for place, name in enumerate(self.row.cells, 1) if name)

    def pick(self, cells: list[str]) -> list[str]:
        """The cells in the layout's order, with "" for those that a short row lacks."""
        return [cells[position] if position < len(cells) else "" for position in self.positions]


@functools.lru_cache(maxsize=256)
def column_key(name: str) -> str:
    """What all the spellings of a column's name have in common."""
    return "".join(filter(str.isalnum, _UNITS.sub("", name[:100]).casefold()))


def find_places(names: list[str], layout: Layout) -> list[list[int]]:
    """For each column of the layout, the places among a header's names that could be it."""
    keys = [column_key(name) for name in names]
    return [_places(keys, column) for column in layout]


def _places(keys: list[str], column: Column) -> list[int]:
    for names in ((column.name, *column.aliases), *((name,) for name in column.fallbacks)):
        wanted = set(map(column_key, names))
        if not wanted.isdisjoint(keys):
            return [place for place, key in enumerate(keys) if key in wanted]
    return []
