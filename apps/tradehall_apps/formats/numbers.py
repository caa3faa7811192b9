"""Numbers as people write them: either decimal mark, grouped thousands, exponents."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest

_MAX_CHARACTERS = 100
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9][0-9]{0,2}(?P<mark>[.,' \xa0\u202f\u2019])[0-9]{3}((?P=mark)[0-9]{3})*)"
    r"(?P<fraction>(?!(?P=mark))[.,][0-9]*)?"
)
# 1,250 and 1.250 are each either 1250 or one and a quarter.
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# The full-width forms that East Asian keyboards type.
_NARROW = {ord(character) + 0xFEE0: character for character in "+,-.0123456789"}


class AmbiguousNumberError(ValueError):
    """The cell has two readings, and the file does not show which is meant."""


def is_number(cell: str) -> bool:
    return len(cell) <= _MAX_CHARACTERS and bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


class NumberStyle:
    """How one file writes numbers, learnt from a sample of its rows."""

    def __init__(self, sample: Sequence[list[str]], delimiter: str, notes: list[str]) -> None:
        marks = [mark for row in sample for cell in row if cell and (mark := _decimal_mark(cell))]
        self._decimal_mark = max(",." if delimiter == ";" else ".,", key=marks.count)
        self._consistent = len(set(marks)) == 1
        self._zeros = self._decimal_mark + "000"
        self._pads_counts = any(map(self._is_padded, zip_longest(*sample, fillvalue="")))
        self._groups_with_decimal_mark = False
        self._notes = notes

    def read(self, cell: str, whole: bool) -> Decimal | None:
        if not cell.isascii():
            cell = cell.translate(_NARROW)
        if not is_number(cell):
            return None
        grouped = _GROUPED.fullmatch(cell)
        if grouped and _TWO_WAYS.fullmatch(cell) and not self._groups(cell, grouped["mark"], whole):
            grouped = None
        if grouped:
            cell = grouped["whole"].replace(grouped["mark"], "") + (grouped["fraction"] or "")
        return Decimal(cell.replace(",", "."))

    def _groups(self, cell: str, mark: str, whole: bool) -> bool:
        """Whether the mark of a cell such as 1,250 groups thousands."""
        is_decimal_mark = mark == self._decimal_mark
        thousands = cell.replace(mark, "")
        if whole:
            if self._pads_counts and cell.endswith(self._zeros):
                return False
            if is_decimal_mark and not self._groups_with_decimal_mark:
                self._groups_with_decimal_mark = True
                self._notes.append(f"read {cell} as {thousands}, since its column is whole numbers")
            return True
        if self._consistent or (is_decimal_mark and not self._groups_with_decimal_mark):
            return not is_decimal_mark
        raise AmbiguousNumberError(
            f"{cell} may have a decimal mark or a thousands mark; write {cell}0 or {thousands}"
        )

    def _is_padded(self, column: Sequence[str]) -> bool:
        """Whether a program wrote it with three decimals, as 100.000 for 100."""
        numbers = [cell for cell in column if cell and is_number(cell)]
        if not numbers or not all(cell.endswith(self._zeros) for cell in numbers):
            return False
        return self._decimal_mark == "." or not all(map(_TWO_WAYS.fullmatch, numbers))


def _decimal_mark(cell: str) -> str:
    """The decimal mark that the cell shows beyond doubt, if any."""
    if not is_number(cell) or _TWO_WAYS.fullmatch(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return (grouped["fraction"] or "")[:1]
    return "," if "," in cell else "." if "." in cell else ""
