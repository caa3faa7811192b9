# mypyc: compile
"""One column of the orders file: its cell in the current row, and the meanings seen so far.

A million orders hold a few thousand different cells, so each is judged once. A cell of up to
eight bytes is its own 64-bit key into a small table, which costs no allocation. Longer cells, and
those that share a slot, are found in a dict.
"""

from collections.abc import Callable
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, u64

from tradehall_apps.flower.values import Value
from tradehall_apps.formats.cells import PADDING
from tradehall_apps.formats.text import TextFile

_KEY_BYTES: Final = 8
_SLOTS: Final = 16_381  # a prime
_MAX_KNOWN: Final = 50_000
_MAX_KNOWN_BYTES: Final = 64


@final
class Cell:
    """A place in a block of rows."""

    def __init__(self) -> None:
        self.start: i64 = 0
        self.end: i64 = 0
        self.key: u64 = 0  # its last eight bytes

    def text(self, data: bytes) -> str:
        return data[self.start : self.end].decode().strip(PADDING)


@final
class Field:
    def __init__(
        self, file: TextFile, cell: Cell, read: Callable[[TextFile, str, int], Value]
    ) -> None:
        self.cell = cell
        self._file = file
        self._read = read
        # Each slot is a key and its number. They start as the empty cell's, which are 0 and 0.
        self._slots = vec[u64]([0] * (2 * _SLOTS))
        self._known: dict[bytes, Value] = {}

    def number(self, data: bytes, line: i64) -> i64:
        """The `number` of the cell's value."""
        cell = self.cell
        if cell.end - cell.start > _KEY_BYTES:
            return self.value(data, line).number
        slot = 2 * i64(cell.key % _SLOTS)
        if self._slots[slot] != cell.key:
            self._slots[slot + 1] = u64(self.value(data, line).number)
            self._slots[slot] = cell.key
        return i64(self._slots[slot + 1])

    def value(self, data: bytes, line: i64) -> Value:
        written = data[self.cell.start : self.cell.end]
        value = self._known.get(written)
        if value is None:
            read = self._read
            value = read(self._file, self.cell.text(data), line)
            if len(self._known) == _MAX_KNOWN:
                self._known.clear()
            if len(written) <= _MAX_KNOWN_BYTES:
                self._known[written] = value
        return value
