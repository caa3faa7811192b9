# mypyc: compile
"""What each cell of an order means. These are the validations; `field` remembers their answers."""

import unicodedata
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_apps.flower.digits import price_text
from tradehall_apps.flower.terms import (
    FLOWERS,
    LOT,
    MAX_QUANTITY,
    PRICE_DECIMALS,
    PRICE_SCALE,
)
from tradehall_apps.formats.output import csv_cell
from tradehall_apps.formats.text import TextFile
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.bounds import MAX_PRICE

_LISTING_IDS: Final = {name.lower(): place for place, name in enumerate(FLOWERS, 1)}
_SIDE_WORDS: Final = {"buy": 1, "b": 1, "sell": 2, "s": 2}
_GREATEST_PRICE: Final = MAX_PRICE // PRICE_SCALE
# More digits than the longest number that the reader accepts, so a price is rounded only once.
_EXACT: Final = Context(prec=120, rounding=ROUND_HALF_EVEN)


@final
@mypyc_attr(acyclic=True)
class Value:
    def __init__(self, number: i64, text: str) -> None:
        self.number = number  # in the core's terms; 0 if the cell is invalid
        self.text = text.encode() + b","  # as the report shows it


def read_instrument(file: TextFile, cell: str, line: int) -> Value:
    listing_id = _LISTING_IDS.get(_word(cell))
    return _invalid(cell) if listing_id is None else Value(listing_id, FLOWERS[listing_id - 1])


def read_side(file: TextFile, cell: str, line: int) -> Value:
    code = _SIDE_WORDS.get(_word(cell)) or file.number(cell, line, whole=True)
    if code == 1:
        return Value(BUY, "1")
    return Value(SELL, "2") if code == 2 else _invalid(cell)


def read_quantity(file: TextFile, cell: str, line: int) -> Value:
    number = file.number(cell, line, whole=True)
    if number is None or number.adjusted() > 17 or number != number.to_integral_value():
        return _invalid(cell, number)
    quantity = int(number)
    valid = LOT <= quantity <= MAX_QUANTITY and quantity % LOT == 0
    return Value(quantity if valid else 0, str(quantity))


def read_price(file: TextFile, cell: str, line: int) -> Value:
    number = file.number(cell, line)
    if number is None or number.copy_abs() > _GREATEST_PRICE:
        return _invalid(cell, number)
    price = int(_EXACT.to_integral_value(_EXACT.scaleb(number, PRICE_DECIMALS)))
    if price > 0:
        return Value(price, price_text(price))
    if price < 0:
        return Value(0, "-" + price_text(-price))
    return _invalid(cell, number) if number else Value(0, price_text(0))


def is_side(cell: str) -> bool:
    return cell in ("1", "2") or _word(cell) in _SIDE_WORDS


def is_valid_order(file: TextFile, line: int, cells: list[str]) -> bool:
    """Whatever its client order id."""
    return (
        read_instrument(file, cells[1], line).number != 0
        and read_side(file, cells[2], line).number != 0
        and read_quantity(file, cells[3], line).number != 0
        and read_price(file, cells[4], line).number != 0
    )


def _word(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).lower()


def _invalid(cell: str, number: Decimal | None = None) -> Value:
    """Echoes the user's text; a number with a decimal point, whichever mark it came with."""
    return Value(0, csv_cell(str(number) if number is not None and "," in cell else cell))
