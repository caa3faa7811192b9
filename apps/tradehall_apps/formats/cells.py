"""From lines to cells: delimiters, quotes and padding."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from tradehall_apps.formats.source import Block

MAX_LINES_IN_A_CELL = 20
MAX_COLUMNS = 1024

# Blanks of every width, a byte-order mark left by joining files, NUL filler and DOS's end mark.
PADDING = " \t\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff\0\x1a"
_DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas are in numbers too
_SNIFFED_CHARACTERS = 2000
_NOT_DELIMITING = re.compile(r'"[^"]*"|(?<=[,;])[ \t]+|(?<![ \t])[ \t]++(?=[,;])')


def sniff_delimiter(lines: Iterable[str]) -> str:
    """The delimiter that is the commonest on most lines. Titles come first, so count least."""
    votes: Counter[str] = Counter()
    of_two_columns: Counter[str] = Counter()
    for weight, line in enumerate(lines, 1):
        bare = _NOT_DELIMITING.sub("", line.strip()[:_SNIFFED_CHARACTERS])
        winner = max(_DELIMITERS, key=bare.count)
        if marks := bare.count(winner):
            (votes if marks > 1 else of_two_columns)[winner] += weight
    votes = votes or of_two_columns
    return max(votes, key=votes.__getitem__, default=",")


class Splitter:
    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        mark = re.escape(delimiter)
        padding = f"[{PADDING.replace(delimiter, '')}]*+"
        self._cell = re.compile(f'(?:{padding}"((?:[^"]|"")*+)"{padding}|([^{mark}]*)){mark}')

    def split(self, line: str) -> list[str]:
        """The cells, unquoted and trimmed. A quote that is out of place is ordinary text."""
        if len(line) > MAX_COLUMNS:  # a spreadsheet may pad each row to its full width
            line = line.rstrip(self.delimiter)
        if '"' not in line:
            return [cell.strip(PADDING) for cell in line.split(self.delimiter)]
        found = self._cell.findall(line + self.delimiter)
        cells = [(quoted.replace('""', '"') or bare).strip(PADDING) for quoted, bare in found]
        if len(cells) == 1 and '"' not in cells[0]:
            # A spreadsheet that took the whole row for one cell has saved it in quotes.
            return self.split(cells[0])
        return cells

    def join_broken_cells(self, blocks: Iterable[Block], width: int) -> Iterator[Block]:
        """Put each row that has a line break in a quoted cell on one line.

        Empty lines take the place of the others, so that line numbers hold.
        """
        held: list[str] = []
        next_line = 1
        for block in blocks:
            if not block.text or (not held and '"' not in block.text):
                yield block
                continue
            first_line = block.first_line - len(held)
            lines = held + block.text.split("\n")[:-1]
            settled = self._join(lines, width, more_to_come=True)
            held, next_line = lines[settled:], first_line + settled
            if settled:
                yield Block(first_line, "\n".join(lines[:settled]) + "\n")
        if held:
            self._join(held, width, more_to_come=False)
            yield Block(next_line, "\n".join(held) + "\n")

    def _join(self, lines: list[str], width: int, more_to_come: bool) -> int:
        """Join in place. Returns how many lines are settled whatever follows."""
        odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
        while odd:
            start = odd.pop(0)
            if not odd:
                may_close = more_to_come and len(lines) - start < MAX_LINES_IN_A_CELL
                return start if may_close else len(lines)
            end = odd[0] + 1
            if end - start <= MAX_LINES_IN_A_CELL and self._is_one_row(lines[start:end], width):
                lines[start:end] = [" ".join(lines[start:end])] + [""] * (end - start - 1)
                odd.pop(0)
        return len(lines)

    def _is_one_row(self, lines: list[str], width: int) -> bool:
        """Two stray quotes must not swallow the rows between them."""
        full_rows = sum(line.count(self.delimiter) + 1 >= width for line in lines)
        found = self._cell.findall("\n".join(lines) + self.delimiter)
        return full_rows < 2 and len(found) == width and all("\n" not in bare for _, bare in found)
