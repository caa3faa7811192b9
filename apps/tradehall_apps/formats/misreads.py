"""Signs that a row does not mean what its columns say. Every reader of orders looks for them."""

import itertools
import re
from collections.abc import Callable

from tradehall_apps.formats.header import Column, Header, Layout, find_places
from tradehall_apps.formats.text import TextFile
from tradehall_server.errors import UserError

_SPLIT_PRICE = re.compile(r"[0-9]+,[0-9]+(\.[0-9]+)?|[0-9]{1,3}([. ][0-9]{3})+,[0-9]{2}")
_SPLIT_QUANTITY = re.compile(r"[0-9]{1,3},[0-9]{3}")
_NAME = re.compile(r"[^\W\d][\w./-]{0,19}")
_ROWS_TRIED = 20
_INSTRUMENT_NAMES = (
    *("symbol", "sym", "ticker", "instrument", "listing", "security", "stock", "product"),
    *("contract", "asset", "commodity", "pair", "market", "isin", "cusip", "ric"),
)
_INSTRUMENT = Column(
    "instrument",
    tuple(name + end for name in _INSTRUMENT_NAMES for end in ("", "id", "name", "code", "symbol")),
)


class SplitNumbers:
    """Finds a number that a comma has cut in two, so that 62,75 does not pass for 62.

    In every layout the quantity is the fourth column, and the price the fifth.
    """

    def __init__(self, text: TextFile, header: Header | None, layout: Layout) -> None:
        self._positions = header.positions if header else tuple(range(len(layout)))
        self._names = header.row.cells if header else [column.name for column in layout]
        self._width = header.width if header else len(layout)
        self._is_possible = text.delimiter == ","
        quantity, price = self._positions[3:5]
        self._quantity, self._price = quantity, price
        # If the price follows, it is the price that a split quantity spoils.
        self.quantity_can_split = quantity + 1 not in self._positions
        # Otherwise only a row with more cells than the header can have a split number.
        self.can_hide = "" in self._names[: self._width]
        whole = (r.cells for r in text.head if not _SPLIT_PRICE.fullmatch(_pair(r.cells, price)))
        self._padded_width = max(len(self._names), *(len(cells) for cells in whole), 0)

    def price(self, cells: list[str]) -> str:
        """The price as it was written, if it is split."""
        return self._find(cells, self._price, _SPLIT_PRICE)

    def quantity(self, cells: list[str]) -> str:
        return self._find(cells, self._quantity, _SPLIT_QUANTITY) if self.quantity_can_split else ""

    def _find(self, cells: list[str], position: int, pattern: re.Pattern[str]) -> str:
        written = _pair(cells, position)
        if not (self._is_possible and pattern.fullmatch(written)):
            return ""
        following = position + 1
        is_unnamed = following >= self._width or not self._names[following]
        pushes_blank = following not in self._positions and len(cells) > self._padded_width
        return written if is_unnamed or pushes_blank or any(cells[self._width :]) else ""


class OneInstrument:
    """Refuses to put the orders of two instruments on one book, if a column tells them apart."""

    def __init__(self, text: TextFile, header: Header | None) -> None:
        self._text = text
        self._names = header.row.cells if header else []
        (self._places,) = find_places(self._names, [_INSTRUMENT])
        self._first: dict[int, str] = {}
        for row in text.head:  # so that most such files are refused before any row is used
            self.check(row.line, row.cells)
        if header and not self._places:
            self._note_other_names(header)

    def _note_other_names(self, header: Header) -> None:
        """A column of several short names may be the instrument's, whatever it is called."""
        for place, name in enumerate(self._names):
            values = {cell for row in self._text.head for cell in row.cells[place : place + 1]}
            values -= {"", name}
            has_names = len(values) > 1 and all(map(_NAME.fullmatch, values))
            if has_names and place not in header.positions:
                self._text.notes.append(
                    f"ignored the {name[:40]!r} column; if it names instruments, they shared a book"
                )

    def check(self, line: int, cells: list[str]) -> None:
        for place in self._places:
            name = cells[place] if place < len(cells) else ""
            if not name or name == self._names[place]:  # the header may be repeated
                continue
            first = self._first.setdefault(place, name)
            if name.casefold() != first.casefold():
                raise self._text.error(
                    line,
                    f"the {self._names[place]!r} column has both {first[:40]!r} and {name[:40]!r}, "
                    "whose orders would share one book; give each a file of its own",
                )


def note_swapped_columns(
    text: TextFile,
    header: Header | None,
    layout: Layout,
    is_valid: Callable[[int, list[str]], bool],
) -> None:
    """Call it after the run. `is_valid` judges a line's cells, given in the layout's order."""
    notes = text.notes.copy()

    def passes(line: int, cells: list[str], one: int = 0, other: int = 0) -> bool:
        cells = header.pick(cells) if header else (cells + [""] * len(layout))[: len(layout)]
        cells[one], cells[other] = cells[other], cells[one]
        try:
            return is_valid(line, cells)
        except UserError:
            return False

    rows = [row for row in text.head[:_ROWS_TRIED] if all(row.cells[: len(layout)])]
    bad = [row for row in rows if not passes(row.line, row.cells)]
    # From the right, since the quantity and the price are the likeliest pair.
    for other, one in itertools.combinations(reversed(range(len(layout))), 2):
        if 2 * sum(passes(row.line, row.cells, one, other) for row in bad) > len(rows):
            names = f"{layout[other].name} and {layout[one].name}".lower()
            order = ", ".join(column.name.lower() for column in layout)
            advice = "check the header" if header else f"add a header, or use the order {order}"
            notes.append(f"{names} look swapped; {advice}")
            break
    text.notes[:] = notes  # less whatever the trials have noted


def _pair(cells: list[str], position: int) -> str:
    return ",".join(cells[position : position + 2])
