# mypyc: compile
"""A row of a LOBSTER orderbook file, and the reader of rows that are just as it publishes them."""

from typing import Final, final

from librt.strings import BytesWriter, read_i64_le, write_i64_le
from mypy_extensions import i64, mypyc_attr

from tradehall_apps.history.plain_messages import COMMA, MINUS, NEWLINE, NO_NUMBER, Cells
from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY

_NO_PRICE: Final = 9_999_999_999
_LEVEL_BYTES: Final = 16
_ABOVE_ALL: Final = 2**62 - 1


@final
@mypyc_attr(acyclic=True)
class Quotes:
    """One side's levels, best first. A rank is a bid's price or minus an ask's."""

    def __init__(self, packed: bytes, sign: i64, room: i64) -> None:
        self._packed: Final = packed
        self._sign: Final = sign
        self.count: Final[i64] = i64(len(packed)) // _LEVEL_BYTES
        self.is_full: Final = self.count == room  # so there may be more levels, out of sight

    def rank(self, index: i64) -> i64:
        return read_i64_le(self._packed, index * _LEVEL_BYTES)

    def price(self, index: i64) -> i64:
        return self.rank(index) * self._sign

    def size(self, index: i64) -> i64:
        return read_i64_le(self._packed, index * _LEVEL_BYTES + 8)

    def size_at(self, price: i64) -> i64:
        for index in range(self.count):
            if self.price(index) == price:
                return self.size(index)
        return 0

    def shows(self, price: i64) -> bool:
        """Whether any size at this price would be in the row."""
        return not self.is_full or price * self._sign >= self.rank(self.count - 1)


@final
@mypyc_attr(acyclic=True)
class Depth:
    def __init__(self, line: int, bids: Quotes, asks: Quotes, levels: int) -> None:
        self.line: Final = line
        self.bids: Final = bids
        self.asks: Final = asks
        self.levels: Final = levels  # on each side, at most
        # Or locked.
        self.is_crossed: Final = bids.count > 0 and asks.count > 0 and bids.rank(0) >= asks.price(0)

    def side(self, side: int) -> Quotes:
        return self.bids if side == BUY else self.asks


@final
class _SideWriter:
    def __init__(self, sign: i64) -> None:
        self._sign: Final = sign
        self._packed: Final = BytesWriter()
        self._last_rank: i64 = _ABOVE_ALL

    def add(self, price: int, size: int) -> None:
        if size == 0:
            return
        if price in (_NO_PRICE, -_NO_PRICE):
            self._last_rank = -_ABOVE_ALL  # so no level may follow
            return
        if not 0 < price <= MAX_PRICE:
            raise ValueError("a price is out of range")
        rank = i64(price) * self._sign
        if rank >= self._last_rank:
            raise ValueError("the prices are out of order, so it is no orderbook")
        if not 0 < size <= MAX_QUANTITY:
            raise ValueError("a size is out of range")
        self._last_rank = rank
        write_i64_le(self._packed, rank)
        write_i64_le(self._packed, size)

    def take(self, levels: i64) -> Quotes:
        quotes = Quotes(self._packed.getvalue(), self._sign, levels)
        self._packed.truncate(0)
        self._last_rank = _ABOVE_ALL
        return quotes


def to_depth(line: int, numbers: list[int]) -> Depth:
    """Each level has an ask, its size, a bid and its size. ValueError if they make no book."""
    bids, asks, levels = _SideWriter(1), _SideWriter(-1), len(numbers) // 4
    for at in range(0, len(numbers), 4):
        asks.add(numbers[at], numbers[at + 1])
        bids.add(numbers[at + 2], numbers[at + 3])
    return Depth(line, bids.take(levels), asks.take(levels), levels)


def read_plain_depths(text: str, first_line: int, levels: i64) -> list[Depth] | None:
    """None, unless every line is plain and makes a book."""
    cells, bids, asks = Cells(text), _SideWriter(1), _SideWriter(-1)
    depths: list[Depth] = []
    try:
        while cells.has_more():
            for level in range(levels):
                _read_level(cells, asks, COMMA)
                _read_level(cells, bids, NEWLINE if level == levels - 1 else COMMA)
            line = first_line + len(depths)
            depths.append(Depth(line, bids.take(levels), asks.take(levels), levels))
    except ValueError:
        return None
    return depths


def _read_level(cells: Cells, side: _SideWriter, end: i64) -> None:
    is_negative = cells.skip(MINUS)
    price = cells.number(18, COMMA)
    size = cells.number(18, end)
    if price == NO_NUMBER or size == NO_NUMBER:
        raise ValueError("not plain")
    side.add(-price if is_negative else price, size)
