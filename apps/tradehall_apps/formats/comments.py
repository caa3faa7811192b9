"""Comments that start with # or //, told from the same marks in "Order #", "#N/A" or a URL."""

import re
from collections.abc import Iterable, Iterator

from tradehall_apps.formats.source import Block

_WHOLE_LINE = re.compile(r"\s*(//|#(?![^\s#]))")
_SPACED = re.compile(r"(?<=[0-9\s])\s(#|//)")
_TRAILING = re.compile(r"(?<=[0-9])\s*+(#|//)|(?<=\w)\s++#(?=[^\W\d])|(?<!\S)//|(#+|//)(?=\s)")


def without_plain_comment(line: str) -> str:
    """For finding the delimiter and the width, which `Comments` has to be given."""
    return "" if _WHOLE_LINE.match(line) else _SPACED.split(line, maxsplit=1)[0]


class Comments:
    def __init__(self, delimiter: str, width: int, notes: list[str]) -> None:
        self._delimiter = delimiter
        self._delimiters_in_row = width - 1
        self._notes = notes
        self._noted = False

    def remove(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            if "#" in block.text or ("/" in block.text and "//" in block.text):
                lines = enumerate(block.text.split("\n"), block.first_line)
                block = block._replace(text="\n".join(self._strip(*line) for line in lines))
            yield block

    def _strip(self, number: int, line: str) -> str:
        start = self._start(line) if "#" in line or "//" in line else None
        if start is not None and not self._noted:
            self._noted = True
            self._notes.append(f"skipped comments, the first on line {number}")
        return line[:start]

    def _start(self, line: str) -> int | None:
        delimiters = line.count(self._delimiter)
        is_full_row = delimiters == self._delimiters_in_row > 0
        if _WHOLE_LINE.match(line) or (not delimiters and line.startswith("#")):
            # numpy writes its header as a comment.
            return None if is_full_row and not re.search("[0-9]", line) else 0
        before = quotes = at = 0
        for found in _TRAILING.finditer(line):
            before += line.count(self._delimiter, at, found.start())
            quotes += line.count('"', at, found.start())
            at = found.start()
            is_in_last_cell = before >= min(delimiters, self._delimiters_in_row)
            ends_short_row = line[at - 1].isdigit() and found[0][0] == " " and not is_full_row
            if quotes % 2 == 0 and (is_in_last_cell or ends_short_row):
                return at
        return None
