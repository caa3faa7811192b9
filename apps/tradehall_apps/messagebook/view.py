"""A project's files as pages for a terminal, read no further than they are shown."""

import csv
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from tradehall_apps.formats.source import read_blocks
from tradehall_apps.messagebook.books import INVENTORY_BOOK, LOG_BOOK

# One long cell pushes the rest of its own row aside, and not every row's.
_MAX_COLUMN_WIDTH = 40


def pages(path: Path, height: int) -> Iterator[list[str]]:
    rows = _table_rows(path) if path.name in (LOG_BOOK, INVENTORY_BOOK) else _lines(path)
    while page := list(itertools.islice(rows, height)):
        columns = zip(*page, strict=True)
        widths = [min(_MAX_COLUMN_WIDTH, max(map(len, column))) for column in columns]
        yield ["  ".join(map(str.ljust, row, widths)).rstrip() for row in page]


def _table_rows(path: Path) -> Iterator[list[str]]:
    csv.field_size_limit(sys.maxsize)  # a cell is as long as the queue at the best price
    with path.open(encoding="utf-8", newline="") as file:
        yield from csv.reader(file)


def _lines(path: Path) -> Iterator[list[str]]:
    """In whatever encoding the user saved them."""
    with path.open("rb") as file:
        for block in read_blocks(file, str(path), progress=False, notes=[]):
            yield from ([line.expandtabs()] for line in block.text.split("\n")[:-1])
