"""Fills the manual's generated tables from their definitions. `make docs` runs it.

A page marks a table with the name of a module here, and any words for that module's `table`:

    <!-- generated: routes money -->
    <!-- end -->

`table(*words)` yields the header, and then each row, as a sequence of cells.
"""

import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(r"(<!-- generated: ([^\n]+) -->\n)(?:(?!<!--).)*(<!-- end -->)?", re.DOTALL)


def fill(page: str) -> str:
    return _BLOCK.sub(_fill_block, page)


def _fill_block(block: re.Match[str]) -> str:
    start, words, end = block.groups()
    if end is None:
        raise ValueError(f"{start.strip()} has no <!-- end -->")
    name, *arguments = words.split()
    header, *rows = import_module(f"{__name__}.{name}").table(*arguments)
    if not rows:
        raise ValueError(f"{start.strip()} has no rows")
    lines = (
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |\n"
        for row in (header, ["---"] * len(header), *rows)
    )
    return f"{start}\n{''.join(lines)}\n{end}"
