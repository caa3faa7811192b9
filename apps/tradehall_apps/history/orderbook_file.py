"""The rows of a LOBSTER orderbook file. Each level has four cells: ask, size, bid and size."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, pairwise, product

from tradehall_apps.formats.numbers import is_number
from tradehall_apps.formats.source import Block
from tradehall_apps.formats.text import TextFile
from tradehall_apps.history.depth import Depth, read_plain_depths, to_depth
from tradehall_protocol import PRICE_SCALE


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

    def depths(self) -> Iterator[Depth]:
        return chain.from_iterable(
            self._plain_rows(block) or self._checked_rows(block) for block in self._text.blocks()
        )

    def _plain_rows(self, block: Block) -> list[Depth] | None:
        """None, unless every line is as LOBSTER publishes it."""
        if self._price_factor == 1 and not self._places:
            return read_plain_depths(block.text, block.first_line, self._width // 4)
        return None

    def _checked_rows(self, block: Block) -> Iterator[Depth]:
        for line, row in enumerate(block.text.split("\n")[:-1], block.first_line):
            had_factor = self._price_factor
            if cells := self._cells(line, self._text.split(row)):
                numbers = self._numbers(line, cells)
                try:
                    yield to_depth(line, numbers)
                except ValueError as error:
                    raise self._text.error(line, str(error)) from None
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
