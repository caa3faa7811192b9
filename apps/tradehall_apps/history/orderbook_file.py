"""The rows of a LOBSTER orderbook file. Each level has four cells: ask, size, bid and size."""

import contextlib
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise, product

from tradehall_apps.formats.numbers import is_number
from tradehall_apps.formats.source import Block
from tradehall_apps.formats.text import TextFile
from tradehall_apps.history.lobster_market import Depth
from tradehall_protocol import PRICE_SCALE
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY

_PLAIN = re.compile(r"[-0-9,\n]+")
_NO_PRICE = 9_999_999_999
_OUT_OF_ORDER = "the prices are out of order, so it is no orderbook"


class OrderbookFile:
    def __init__(self, text: TextFile, typical_price: int) -> None:
        """`typical_price` is one of the messages', which shows whether these are in dollars."""
        self._text = text
        self._typical_price = typical_price
        self._price_factor = 0  # until a row has shown a price
        self._width = 0
        if _has_bare_index([row.cells for row in text.head]):
            text.drop_index(1)
        self._places: list[int] = []  # of the cells, if a header has them in another order

    def depths(self) -> Iterator[tuple[int, Depth]]:
        """Each row, with its line."""
        bids, asks = _Side(highest_first=True), _Side(highest_first=False)
        for block in self._text.blocks():
            for line, numbers in self._plain_rows(block) or self._checked_rows(block):
                try:
                    asks.read(numbers[0::4], numbers[1::4])
                    bids.read(numbers[2::4], numbers[3::4])
                except ValueError as error:
                    raise self._text.error(line, str(error)) from None
                is_crossed = bids.best >= asks.best > 0
                yield line, Depth(bids.sizes, asks.sizes, self._width // 4, is_crossed)

    def _plain_rows(self, block: Block) -> Iterator[tuple[int, list[int]]] | None:
        """None, unless every line is as LOBSTER publishes it. JSON's parser is the quickest."""
        if self._price_factor == 1 and not self._places and _PLAIN.fullmatch(block.text):
            with contextlib.suppress(ValueError):
                rows = json.loads("[[" + block.text[:-1].replace("\n", "],[") + "]]")
                if set(map(len, rows)) == {self._width}:
                    return enumerate(rows, block.first_line)
        return None

    def _checked_rows(self, block: Block) -> Iterator[tuple[int, list[int]]]:
        for line, row in enumerate(block.text.split("\n")[:-1], block.first_line):
            had_factor = self._price_factor
            if cells := self._cells(line, self._text.split(row)):
                yield line, self._numbers(line, cells)
            if self._price_factor != had_factor:  # the rest may now be read as plain
                rest = block.text.split("\n", line + 1 - block.first_line)[-1]
                if plain := self._plain_rows(Block(line + 1, rest)):
                    yield from plain
                    return

    def _cells(self, line: int, cells: list[str]) -> list[str]:
        """In LOBSTER's order. An empty row, a title and a header have none."""
        if not any(cells):
            return []
        if not self._width and sum(map(is_number, cells)) < 2:
            places = _places_by_name(cells) or self._places
            self._places = [] if places == list(range(len(cells))) else places
            return []
        if self._places:
            if max(self._places) >= len(cells):
                raise self._text.error(line, f"the row is cut short after {len(cells)} cells")
            cells = [cells[place] for place in self._places]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        self._width = width = self._width or len(cells)
        if width % 4:
            cause = f"{width} columns, and a LOBSTER orderbook file has four for each level"
            raise self._text.error(line, cause)
        if len(cells) != width:
            raise self._text.error(line, f"{len(cells)} cells, where the rows above have {width}")
        return cells

    def _numbers(self, line: int, cells: list[str]) -> list[int]:
        numbers = []
        for price_cell, size_cell in zip(cells[0::2], cells[1::2], strict=True):
            size = self._whole(line, size_cell, 1)
            if size and not self._price_factor:
                is_in_dollars = 0 < self._value(line, price_cell, True) * 100 < self._typical_price
                self._price_factor = PRICE_SCALE if is_in_dollars else 1
            numbers += [self._whole(line, price_cell, self._price_factor) if size else 0, size]
        return numbers

    def _whole(self, line: int, cell: str, factor: int) -> int:
        if cell.isdecimal() and cell.isascii() and len(cell) < 20:
            return int(cell) * factor
        value = self._value(line, cell, factor == 1) * factor
        if value != int(value):
            raise self._text.error(line, f"invalid cell {cell[:40]!r}: it has too many decimals")
        return int(value)

    def _value(self, line: int, cell: str, whole: bool) -> Decimal:
        value = self._text.number(cell.replace("\N{MINUS SIGN}", "-"), line, whole=whole)
        if value is None:
            raise self._text.error(line, f"invalid cell {cell[:40]!r}: it is not a number")
        return value


class _Side:
    """One side of the latest row. Most rows change only the other."""

    def __init__(self, *, highest_first: bool) -> None:
        self.sizes: dict[int, int] = {}  # by price, best first
        self.best = 0
        self._highest_first = highest_first
        self._cells: tuple[list[int], list[int]] = ([], [])

    def read(self, prices: list[int], sizes: list[int]) -> None:
        if (prices, sizes) == self._cells:
            return
        self._cells = prices, sizes
        if 0 in sizes or abs(prices[-1]) == _NO_PRICE:
            levels = zip(prices, sizes, strict=True)
            filled = [(price, size) for price, size in levels if size and abs(price) != _NO_PRICE]
            if not filled:
                self.sizes, self.best = {}, 0
                return
            prices, sizes = map(list, zip(*filled, strict=True))
        self.sizes, self.best = dict(zip(prices, sizes, strict=True)), prices[0]
        if prices != sorted(self.sizes, reverse=self._highest_first):
            raise ValueError(_OUT_OF_ORDER)
        if not (0 < prices[0] <= MAX_PRICE and 0 < prices[-1] <= MAX_PRICE):
            raise ValueError("a price is out of range")
        if min(sizes) < 0 or max(sizes) > MAX_QUANTITY:
            raise ValueError("a size is out of range")


def _has_bare_index(rows: list[list[str]]) -> bool:
    """Whether one column too many counts the rows, with no header to say so."""
    if not rows or len(rows[0]) % 4 != 1 or not all(row[0].isdecimal() and row[-1] for row in rows):
        return False
    return all(int(row[0][:19]) < int(below[0][:19]) for row, below in pairwise(rows))


def _places_by_name(header: list[str]) -> list[int]:
    """Where names such as ask_price_1 and BidSize1 put the columns. Empty, if they do not say."""
    found = []
    for place, name in enumerate(map(str.lower, header)):
        if "ask" in name or "bid" in name:
            level = int("0" + re.sub("[^0-9]", "", name)[:9])
            is_size = re.search("size|sz|vol|qty|quantity", name) is not None
            found.append((level, "bid" in name, is_size, place))
    found.sort()
    kinds = [(is_bid, is_size) for _, is_bid, is_size, _ in found]
    is_whole = kinds == [*product((False, True), repeat=2)] * (len(found) // 4)
    return [place for *_, place in found] if is_whole else []
