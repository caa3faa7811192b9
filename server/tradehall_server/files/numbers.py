"""Numbers as people write them: either decimal mark, grouped thousands, exponents."""

import re
from collections.abc import Iterable
from decimal import Decimal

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
    """How one file writes numbers, learnt from a sample of its cells."""

    def __init__(self, sample: Iterable[str], delimiter: str) -> None:
        marks = [mark for cell in sample if (mark := _decimal_mark(cell))]
        self._decimal_mark = max(",." if delimiter == ";" else ".,", key=marks.count)
        self._consistent = len(set(marks)) == 1

    def read(self, cell: str, whole: bool) -> Decimal | None:
        if not cell.isascii():
            cell = cell.translate(_NARROW)
        if not is_number(cell):
            return None
        grouped = _GROUPED.fullmatch(cell)
        if grouped and _TWO_WAYS.fullmatch(cell):
            if grouped["mark"] == self._decimal_mark:
                grouped = None
            elif not (whole or self._consistent):
                thousands, decimals = cell.replace(grouped["mark"], ""), cell + "0"
                raise AmbiguousNumberError(
                    f"{cell} may have a decimal mark or a thousands mark; "
                    f"write {decimals} or {thousands}"
                )
        if grouped:
            cell = grouped["whole"].replace(grouped["mark"], "") + (grouped["fraction"] or "")
        return Decimal(cell.replace(",", "."))


def _decimal_mark(cell: str) -> str:
    """The decimal mark that the cell shows beyond doubt, if any."""
    if not is_number(cell) or _TWO_WAYS.fullmatch(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return (grouped["fraction"] or "")[:1]
    return "," if "," in cell else "." if "." in cell else ""
