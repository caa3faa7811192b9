"""The one reader of tables as people save them. docs/reference/files.md says what it accepts.

    LAYOUT = (Column("side"), Column("quantity", ("qty", "size")), Column("price"))

    with open_text(path) as text:                # "-" is stdin; gzip is recognised
        header = text.find_header(LAYOUT)        # None: no header, and nothing is consumed
        if header is None:
            text.skip_titles(unless=is_order)
        for row in text.rows():                  # streams; never yields an empty row
            side, quantity, price = header.pick(row.cells) if header else row.cells
            value = text.number(price, row.line) # a Decimal, or None
            ...raise text.error(row.line, "the cause")

A fault of the whole file is a `UserError` that names the file, the line and the cause. A bad row
is never one: it comes through as cells for the caller to judge. A stray quote stays in its cell,
and a line that is too long is cut, ending in "…". `text.notes` lists what was skipped or guessed,
for the caller to show. A loop that must be fast takes `blocks()`, and calls `split` as needed.
"""

import contextlib
import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from tradehall_server.errors import UserError
from tradehall_server.files.cells import Splitter, sniff_delimiter
from tradehall_server.files.numbers import AmbiguousNumberError, NumberStyle, is_number
from tradehall_server.files.source import Block, input_name, open_input, read_blocks

# The delimiter, the decimal mark and the header are looked for in this many lines.
HEAD_LINES = 200

_SEP_LINE = re.compile(r'(?i)"?sep=([^\w\n"])"?[,;\t ]*\n')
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

    def pick(self, cells: list[str]) -> list[str]:
        """The cells in the layout's order, with "" for those that a short row lacks."""
        return [cells[position] if position < len(cells) else "" for position in self.positions]


@contextlib.contextmanager
def open_text(
    path: str, *, comment: str = "", progress: bool = True, name: str = ""
) -> Iterator["TextFile"]:
    """Open a table. `comment`, such as "//", hides the rest of a line.

    A long read shows a progress bar if `progress` is true and stderr is a terminal. Errors call
    the file by `name`, if it has a better one than its path.
    """
    name = name or input_name(path)
    with open_input(path) as file:
        notes: list[str] = []
        with contextlib.closing(read_blocks(file, name, progress, notes)) as blocks:
            visible = _without(re.escape(comment) + ".*", blocks) if comment else blocks
            yield TextFile(name, visible, notes)


class TextFile:
    """A table, to be read once."""

    def __init__(self, name: str, blocks: Iterator[Block], notes: list[str]) -> None:
        self.name = name
        self.notes = notes
        self._first_line = 1
        # Where the rows are taken to have the columns of each layout that they may be in.
        self._arrangements: list[tuple[Layout, tuple[int, ...]]] = []
        opening, blocks = _peek(blocks)
        if opening and opening[0].text.startswith("```"):  # copied from a page of Markdown
            opening, blocks = _peek(_without(r"(?m)^```\w* *$", blocks))
        lines = [line for _, line in _numbered_lines(opening)][:HEAD_LINES]
        declared = _SEP_LINE.match(opening[0].text) if opening else None
        if declared:
            self._first_line = 2
        self.delimiter = declared[1] if declared else sniff_delimiter(lines)
        self._splitter = Splitter(self.delimiter)
        widths = Counter(len(self.split(line)) for line in lines if line.count('"') % 2 == 0)
        width = max(widths, key=lambda cells: widths[cells] * (cells - 1), default=1)
        opening, self._blocks = _peek(self._splitter.join_broken_cells(blocks, width))
        # The first rows, which `rows()` has yet to yield: for telling formats apart.
        self.head = list(itertools.takewhile(lambda r: r.line <= HEAD_LINES, self._rows(opening)))
        sample = (cell for row in self.head for cell in row.cells)
        self._numbers = NumberStyle(sample, self.delimiter)

    def find_header(self, *layouts: Layout) -> Header | None:
        """Consume the header and the titles above it, if the file has one.

        It is the row, above the first row of data, that names most columns of one of the layouts,
        and two at least. A column that it lacks or repeats is an error.
        """
        width = min(map(len, layouts))
        above_data = itertools.takewhile(
            lambda row: _count_filled(row) < width or not looks_like_data(row), self.head
        )
        candidates = [(row, layout) for row in above_data for layout in layouts]
        best = max(candidates, key=lambda pair: _count_named(*pair), default=None)
        if best is None or _count_named(*best) < 2:
            self._arrangements = [(layout, tuple(range(len(layout)))) for layout in layouts]
            return None
        row, layout = best
        header = Header(row, layout, tuple(self._position(row, column) for column in layout))
        self._arrangements = [(layout, header.positions)]
        self._skip_titles(self.head.index(row))
        self._first_line = self.head.pop(0).line + 1
        return header

    def skip_titles(self, unless: Callable[[list[str]], bool]) -> None:
        """For a file with no header: consume the leading rows that are too bare to be data.

        `unless` tells, by its cells, a row of data that is cut short.
        """
        titles = itertools.takewhile(lambda r: _is_bare(r) and not unless(r.cells), self.head)
        self._skip_titles(len(list(titles)))

    def refuse_other_header(self, line: int, cells: list[str]) -> None:
        """Give this each bad row. It may be a header under which the rows would be misread."""
        if any(map(is_number, cells)):
            return
        for layout, positions in self._arrangements:
            places = [_places(Row(line, "", cells), column) for column in layout]
            if all(places) and tuple(found[0] for found in places) != positions:
                cause = "this header has its columns in another order than the rows above"
                raise self.error(line, f"{cause}; remove those, or give them a file of their own")

    def rows(self) -> Iterator[Row]:
        """The remaining rows, except those whose cells are all empty."""
        return self._rows(self._blocks)

    def blocks(self) -> Iterator[Block]:
        """The remaining lines, thousands at a time, the empty ones included."""
        for block in self._blocks:
            consumed = self._first_line - block.first_line
            if consumed <= 0:
                yield block
            elif rest := block.text.split("\n", consumed)[-1]:
                yield Block(self._first_line, rest)

    def split(self, line: str) -> list[str]:
        return self._splitter.split(line)

    def number(self, cell: str, line: int, *, whole: bool = False) -> Decimal | None:
        """The cell's exact, finite value, or None if it is not a number.

        `whole` says that the column holds counts, which settles 1,000 as a thousand; it does not
        check the value. A number that could be read two ways is an error of the file.
        """
        try:
            return self._numbers.read(cell, whole)
        except AmbiguousNumberError as error:
            raise self.error(line, str(error)) from None

    def error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.name}, line {line}: {cause}")

    def _rows(self, blocks: Iterable[Block]) -> Iterator[Row]:
        split = self._splitter.split
        for number, line in _numbered_lines(blocks):
            if number >= self._first_line and any(cells := split(line)):
                yield Row(number, line, cells)

    def _position(self, header: Row, column: Column) -> int:
        places = _places(header, column)
        if not places:
            raise self.error(header.line, f"the header has no {column.name} column")
        if len(places) > 1:
            cause = f"columns {places[0] + 1} and {places[1] + 1} could both be the {column.name}"
            raise self.error(header.line, f"{cause}; rename or remove one")
        return places[0]

    def _skip_titles(self, count: int) -> None:
        if count:
            first, last = self.head[0].line, self.head[count - 1].line
            lines = f"line {first}" if count == 1 else f"lines {first} to {last}"
            self.notes.append(f"skipped {lines} as a title")
            self._first_line = last + 1
            del self.head[:count]


def looks_like_data(row: Row) -> bool:
    """Four cells with two numbers among them, which no header has."""
    return len(row.cells) >= 4 and sum(map(is_number, row.cells)) >= 2


@functools.lru_cache(maxsize=256)
def column_key(name: str) -> str:
    """What all the spellings of a column's name have in common."""
    return "".join(filter(str.isalnum, _UNITS.sub("", name[:100]).casefold()))


def _is_bare(row: Row) -> bool:
    return len(row.cells) < 3 or _count_filled(row) < 2


def _count_filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _places(row: Row, column: Column) -> list[int]:
    keys = [column_key(cell) for cell in row.cells]
    for names in ((column.name, *column.aliases), *((name,) for name in column.fallbacks)):
        wanted = set(map(column_key, names))
        if places := [place for place, key in enumerate(keys) if key in wanted]:
            return places
    return []


def _count_named(row: Row, layout: Layout) -> int:
    return sum(bool(_places(row, column)) for column in layout)


def _peek(blocks: Iterator[Block]) -> tuple[list[Block], Iterator[Block]]:
    """The blocks that hold the head, and all the blocks again."""
    opening = []
    for block in blocks:
        opening.append(block)
        if block.first_line + block.text.count("\n") > HEAD_LINES:
            break
    return opening, itertools.chain(opening, blocks)


def _numbered_lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    for block in blocks:
        yield from enumerate(block.text.split("\n")[:-1], block.first_line)


def _without(pattern: str, blocks: Iterable[Block]) -> Iterator[Block]:
    return (Block(block.first_line, re.sub(pattern, "", block.text)) for block in blocks)
