"""The one reader of tables as people save them. docs/reference/files.md says what it accepts.

    LAYOUT = (Column("side"), Column("quantity", ("qty", "size")), Column("price"))

    with open_text(path) as text:                # "-" is stdin; gzip and zstd are recognised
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
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

from tradehall_apps.formats.cells import MAX_COLUMNS, Splitter, sniff_delimiter
from tradehall_apps.formats.chunks import input_name, open_input
from tradehall_apps.formats.comments import Comments, without_plain_comment
from tradehall_apps.formats.head import (
    HEAD_LINES,
    IsRecord,
    filled_lines,
    index_columns,
    looks_like_data,
    numbered_lines,
    peek_head,
    without_early_pauses,
)
from tradehall_apps.formats.header import Header, Layout, Row, find_places
from tradehall_apps.formats.kinds import refusal, table_kind
from tradehall_apps.formats.numbers import AmbiguousNumberError, NumberStyle, is_number
from tradehall_apps.formats.source import Block, read_blocks
from tradehall_server.errors import UserError

_SEP_LINE = re.compile(r'(?i)"?sep=([^\w\n"])"?[,;\t ]*\n')


@contextlib.contextmanager
def open_text(
    path: str,
    *,
    is_record: IsRecord = looks_like_data,
    comment: str = "",
    progress: bool = True,
    name: str = "",
    kinds: tuple[str, ...] = (),
) -> Iterator["TextFile"]:
    """Open a table. `comment`, such as "//", hides the rest of a line wherever it stands.

    A long read shows a progress bar if `progress` is true and stderr is a terminal. Errors call
    the file by `name`, if it has a better one than its path. A table of a well-known kind is
    refused by name, unless that is among the `kinds`.
    """
    name = name or input_name(path)
    with open_input(path) as file:
        notes: list[str] = []
        with contextlib.closing(read_blocks(file, name, progress, notes)) as blocks:
            visible = _without(re.escape(comment) + ".*", blocks) if comment else blocks
            text = TextFile(name, visible, notes, is_record)
            if text.kind and text.kind not in kinds:
                raise text.error(text.head[0].line, refusal(text.kind))
            yield text


class TextFile:
    """A table, to be read once."""

    def __init__(
        self, name: str, blocks: Iterator[Block], notes: list[str], is_record: IsRecord
    ) -> None:
        self._is_record = is_record
        self.name = name
        self.notes = notes
        self._first_line = 1
        # Where the rows are taken to have the columns of each layout that they may be in.
        self._arrangements: list[tuple[Layout, tuple[int, ...]]] = []
        opening, blocks = peek_head(without_early_pauses(blocks, is_record))
        if opening and opening[0].text.startswith("```"):  # copied from a page of Markdown
            opening, blocks = peek_head(_without(r"(?m)^```\w* *$", blocks))
        numbered = list(itertools.islice(filled_lines(opening), HEAD_LINES))
        lines = [without_plain_comment(line) for _, line in numbered]
        declared = _SEP_LINE.match(opening[0].text) if opening else None
        if declared:
            self._first_line = 2
        self.delimiter = declared[1] if declared else sniff_delimiter(lines)
        self._splitter = Splitter(self.delimiter)
        for (number, _), line in zip(numbered, lines, strict=True):
            self._refuse_width(number, self.split(line))
        widths = Counter(len(self.split(line)) for line in lines if line.count('"') % 2 == 0)
        width = max(widths, key=lambda cells: widths[cells] * (cells - 1), default=1)
        blocks = self._splitter.join_broken_cells(blocks, width)
        opening, self._blocks = peek_head(Comments(self.delimiter, width, notes).remove(blocks))
        # The first rows, which `rows()` has yet to yield: for telling formats apart.
        self.head = list(itertools.islice(self._rows(opening), HEAD_LINES))
        self._skip_numbered_header()
        self._learn_numbers()
        self.kind = table_kind(self.head)

    def find_header(self, *layouts: Layout) -> Header | None:
        """Consume the header and the titles above it, if the file has one.

        It is the row, above the first record, that names most columns of one of the layouts, and
        two at least. A column that it lacks or repeats is an error.
        """
        self._arrangements = [(layout, tuple(range(len(layout)))) for layout in layouts]
        above_data = itertools.takewhile(lambda row: not self._is_record(row.cells), self.head)
        candidates = [
            (r, layout, find_places(r.cells, layout)) for r in above_data for layout in layouts
        ]
        best = max(candidates, key=lambda candidate: sum(map(bool, candidate[2])), default=None)
        if best is None or sum(map(bool, best[2])) < 2:
            return None
        row, layout, places = best
        positions = (self._position(row, c.name, p) for c, p in zip(layout, places, strict=True))
        header = Header(row, layout, tuple(positions))
        titles = self.head[: self.head.index(row)]
        if any(self._is_record(header.pick(title.cells)) for title in titles):
            return None
        self._arrangements = [(layout, header.positions)]
        self._skip_titles(len(titles))
        self._first_line = self.head.pop(0).line + 1
        return header

    def skip_titles(self, unless: Callable[[list[str]], bool]) -> None:
        """For a file with no header: consume the leading rows that are too bare to be data.

        `unless` tells, by its cells, a row of data that is cut short.
        """
        titles = itertools.takewhile(lambda r: _is_bare(r) and not unless(r.cells), self.head)
        self._skip_titles(len(list(titles)))

    def drop_index(self, columns: int) -> None:
        """Leave out the first columns of every row, which only number the rows."""
        mark = re.escape(self.delimiter)
        index = f"(?m)^(?:[^{mark}\\n]*{mark}){{{columns}}}"
        self._blocks = _without(index, self._blocks)
        self.head = list(
            self._rows(_without(index, (Block(r.line, r.text + "\n") for r in self.head)))
        )
        self.notes.append("left out the index, which only numbers the rows")

    def refuse_other_header(self, line: int, cells: list[str]) -> None:
        """Give this each bad row. It may be a header under which the rows would be misread."""
        self._refuse_width(line, cells)
        if any(map(is_number, cells)):
            return
        for layout, positions in self._arrangements:
            places = find_places(cells, layout)
            if all(places) and tuple(found[0] for found in places) != positions:
                cause = "this header has its columns in another order than the rows above"
                raise self.error(line, f"{cause}; remove those, or give them a file of their own")

    def rows(self) -> Iterator[Row]:
        """The remaining rows, except those whose cells are all empty."""
        return self._rows(self._blocks)

    def batches(self) -> Iterator[Iterator[Row]]:
        """`rows()`, a batch for each read. While a pipe is idle, empty batches keep coming."""
        return (self._rows([block]) for block in self._blocks)

    def blocks(self) -> Iterator[Block]:
        """The remaining lines, thousands at a time, the empty ones included.

        A block with no lines means that the input is idle.
        """
        for block in self._blocks:
            consumed = self._first_line - block.first_line
            if consumed <= 0 or not block.text:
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
        for number, line in numbered_lines(blocks):
            if number >= self._first_line and any(cells := split(line)):
                yield Row(number, line, cells)

    def _skip_numbered_header(self) -> None:
        for titles, row in enumerate(self.head):
            if (columns := index_columns(row.cells)) is not None:
                self._skip_titles(titles)
                self._first_line = self.head.pop(0).line + 1
                self.notes.append(f"skipped line {row.line}, which only numbers the columns")
                if columns:
                    self.drop_index(columns)
                return
            if not _is_bare(row) or self._is_record(row.cells):
                return

    def _learn_numbers(self) -> None:
        self._numbers = NumberStyle([row.cells for row in self.head], self.delimiter, self.notes)

    def _refuse_width(self, line: int, cells: list[str]) -> None:
        if len(cells) > MAX_COLUMNS:
            raise self.error(line, f"{len(cells):,} columns, and a table may have {MAX_COLUMNS:,}")

    def _position(self, header: Row, name: str, places: list[int]) -> int:
        if not places:
            raise self.error(header.line, f"the header has no {name} column")
        if len(places) > 1:
            cause = f"columns {places[0] + 1} and {places[1] + 1} could both be the {name}"
            raise self.error(header.line, f"{cause}; rename or remove one")
        return places[0]

    def _skip_titles(self, count: int) -> None:
        if count:
            first, last = self.head[0].line, self.head[count - 1].line
            lines = f"line {first}" if count == 1 else f"lines {first} to {last}"
            self.notes.append(f"skipped {lines} as a title")
            self._first_line = last + 1
            del self.head[:count]
            self._learn_numbers()


def _is_bare(row: Row) -> bool:
    return len(row.cells) < 3 or sum(map(bool, row.cells)) < 2


def _without(pattern: str, blocks: Iterable[Block]) -> Iterator[Block]:
    return (Block(block.first_line, re.sub(pattern, "", block.text)) for block in blocks)
