"""The first lines of a table, from which its delimiter, header and decimal mark are decided."""

import itertools
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator

from tradehall_apps.formats.cells import MAX_COLUMNS, PADDING, Splitter, sniff_delimiter
from tradehall_apps.formats.numbers import is_number
from tradehall_apps.formats.source import Block

HEAD_LINES = 200  # not counting empty rows and comments

_MAX_HEAD_CHARACTERS = 2**24
_HEAD_WAIT_S = 0.2
_FILLED = re.compile(rf'(?m)^[{PADDING},;|"]*+(?!#(?![^\s#])|//).')
_INDEX_NAME = re.compile(r"|index|level_0|Unnamed: [0-9.]+")
# What pandas, Polars and R call columns that have no names, and the first one's number.
_NUMBERED_NAMES = (("", 0), ("column_", 0), ("column_", 1), ("V", 1), ("X", 1))

# Tells, by cells in the order of the layout, a row of data from a title that has numbers in it.
IsRecord = Callable[[list[str]], bool]


def looks_like_data(cells: list[str]) -> bool:
    """Four cells with two numbers among them, which no header has."""
    return len(cells) >= 4 and sum(map(is_number, cells)) >= 2


def index_columns(cells: list[str]) -> int | None:
    """None, unless this header only numbers its columns. Then how many before them are an index."""
    index = len(list(itertools.takewhile(_INDEX_NAME.fullmatch, cells)))
    names = [cell.removesuffix(".0") for cell in cells[index:] if cell]
    for prefix, first in _NUMBERED_NAMES:
        if len(names) > 3 and names == [f"{prefix}{first + n}" for n in range(len(names))]:
            return index
    return None


def peek_head(blocks: Iterator[Block]) -> tuple[list[Block], Iterator[Block]]:
    """The blocks that hold the head, which ends early at a pause, and all the blocks again."""
    opening = []
    lines = characters = 0
    for block in blocks:
        opening.append(block)
        lines, characters = lines + _count_filled(block), characters + len(block.text)
        if not block.text or lines >= HEAD_LINES or characters > _MAX_HEAD_CHARACTERS:
            break
    return opening, itertools.chain(opening, blocks)


def without_early_pauses(blocks: Iterator[Block], is_record: IsRecord) -> Iterator[Block]:
    """A pause may end the head only when a row of data has come, and has waited a moment."""
    due, filled = math.inf, 0
    for block in blocks:
        if block.text or time.monotonic() >= due:
            yield block
            if not block.text or filled > HEAD_LINES:
                break
        filled += _count_filled(block)
        lines = itertools.islice(filled_lines([block]), HEAD_LINES if due == math.inf else 0)
        starts = (line[:MAX_COLUMNS] for _, line in lines)
        rows = (Splitter(sniff_delimiter([start])).split(start) for start in starts)
        if any(looks_like_data(cells) or is_record(cells) for cells in rows):
            due = time.monotonic() + _HEAD_WAIT_S
    yield from blocks


def numbered_lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    for block in blocks:
        yield from enumerate(block.text.split("\n")[:-1], block.first_line)


def filled_lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    return (each for each in numbered_lines(blocks) if _FILLED.match(each[1]))


def _count_filled(block: Block) -> int:
    return len(list(itertools.islice(_FILLED.finditer(block.text), HEAD_LINES)))
