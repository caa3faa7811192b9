# mypyc: compile
"""Queues of native integers, so that a long window has no objects to make, free or collect."""

from collections.abc import Iterator
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

_LEAST_CAPACITY: Final = 4
_COLUMNS: Final = 3
_NO_ENTRY: Final = -1
# An index's columns.
_HASH: Final = 0
_POSITION: Final = 1
_BEFORE: Final = 2  # the entry before it in its bucket


@final
class Ring:
    """Three integers at each position from `first` to before `end`. Positions never repeat."""

    def __init__(self) -> None:
        self.first: i64 = 0
        self.end: i64 = 0
        self.capacity: i64 = _LEAST_CAPACITY  # a power of two
        self._cells = vec[i64]([0] * (_COLUMNS * _LEAST_CAPACITY))

    def get(self, position: i64, column: i64) -> i64:
        return self._cells[self._start(position) + column]

    def set(self, position: i64, column: i64, value: i64) -> None:
        self._cells[self._start(position) + column] = value

    def append(self, one: i64, two: i64, three: i64) -> None:
        if self.end - self.first == self.capacity:
            self._resize(2 * self.capacity)
        cells, at = self._cells, self._start(self.end)
        cells[at], cells[at + 1], cells[at + 2] = one, two, three
        self.end += 1

    def drop_first(self) -> None:
        self.first += 1
        if 4 * (self.end - self.first) < self.capacity and self.capacity > _LEAST_CAPACITY:
            self._resize(self.capacity // 2)

    def _start(self, position: i64) -> i64:
        return _COLUMNS * (position & self.capacity - 1)

    def _resize(self, capacity: i64) -> None:
        cells = vec[i64]([0] * (_COLUMNS * capacity))
        for position in range(self.first, self.end):
            for column in range(i64(_COLUMNS)):
                cells[_COLUMNS * (position & capacity - 1) + column] = self.get(position, column)
        self._cells, self.capacity = cells, capacity


@final
class Index:
    """The positions of a log's rows, by hash.

    A bucket's entries are chained from the newest back. So a chain ends where the ring begins, and
    a forgotten entry need not be unlinked. Searches are rare and a bucket is seldom in the
    processor's cache, so entries are linked only when a search needs them, many at a time.
    """

    def __init__(self) -> None:
        self._entries: Final = Ring()
        self._newest = vec[i64]()  # by bucket
        self._linked: i64 = 0  # the entries before this one

    def add(self, hashed: i64, position: i64) -> None:
        """Positions must not go down."""
        self._entries.append(hashed, position, _NO_ENTRY)

    def has(self, hashed: i64) -> bool:
        return self._first_from(self._newest_beside(hashed), hashed) != _NO_ENTRY

    def positions(self, hashed: i64) -> Iterator[int]:
        """The newest first."""
        entry = self._newest_beside(hashed)
        while (entry := self._first_from(entry, hashed)) != _NO_ENTRY:
            yield self._entries.get(entry, _POSITION)
            entry = self._entries.get(entry, _BEFORE)

    def forget_before(self, position: i64) -> None:
        entries = self._entries
        while entries.first < entries.end and entries.get(entries.first, _POSITION) < position:
            entries.drop_first()
        if len(self._newest) > entries.capacity:
            self._newest = vec[i64]()

    def _first_from(self, entry: i64, wanted: i64) -> i64:
        while entry >= self._entries.first:
            if self._entries.get(entry, _HASH) == wanted:
                return entry
            entry = self._entries.get(entry, _BEFORE)
        return _NO_ENTRY

    def _newest_beside(self, wanted: i64) -> i64:
        """The newest entry in its bucket, once all are linked."""
        entries, mask = self._entries, self._entries.capacity - 1
        if len(self._newest) != entries.capacity:
            self._newest, self._linked = vec[i64]([_NO_ENTRY] * entries.capacity), 0
        newest = self._newest
        for entry in range(max(self._linked, entries.first), entries.end):
            bucket = entries.get(entry, _HASH) & mask
            entries.set(entry, _BEFORE, newest[bucket])
            newest[bucket] = entry
        self._linked = entries.end
        return newest[wanted & mask]
