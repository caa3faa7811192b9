"""Prices as people write them, and as the integers with four implied decimals that travel."""

import re
from decimal import Context, Decimal, InvalidOperation
from functools import lru_cache
from typing import Final

from tradehall_protocol.wire.digits import decimal_text

PRICE_DECIMALS: Final = 4
PRICE_SCALE: int = 10**PRICE_DECIMALS

Number = Decimal | str | int

# The caller's own context may have too few digits for a 128-bit amount.
_EXACT = Context(prec=60)


def to_wire_price(price: Decimal | str | int) -> int:
    """``"55.25"`` becomes 552500. Nothing is rounded, and a float is refused."""
    return to_units(price, PRICE_DECIMALS, "price")


def to_units(number: Number, decimals: int, name: str, most: int = 2**64 - 1) -> int:
    """The integer with so many implied decimals. An error calls the number by its `name`."""
    if isinstance(number, bool) or not isinstance(number, Decimal | str | int):
        raise TypeError(f"a {name} is a Decimal, a str or an int, not {type(number).__name__}")
    try:
        value = Decimal(number)
    except InvalidOperation:
        value = Decimal("NaN")
    # Decimal ignores an underscore, which would make 5525 of a mistyped 55_25.
    if not value.is_finite() or (isinstance(number, str) and "_" in number):
        raise ValueError(f"{name} {number!r} is not a number")
    greatest = _greatest(most, decimals)
    if not 0 <= value <= greatest:
        raise ValueError(f"{name} {number} is not between 0 and {greatest}")
    units = int(value.scaleb(decimals, _EXACT))
    if Decimal(units).scaleb(-decimals, _EXACT) != value:
        rule = f"has more than {decimals} decimals" if decimals else "is not a whole number"
        raise ValueError(f"{name} {number} {rule}")
    return units


@lru_cache(maxsize=256)
def _greatest(units: int, decimals: int) -> Decimal:
    return Decimal(units).scaleb(-decimals, _EXACT)


def to_text(units: int, decimals: int, shown: int = 0) -> str:
    """The inverse of `to_units`. It has `shown` decimals, or more where it needs them."""
    digits = str(abs(units)).zfill(decimals + 1)
    point = len(digits) - decimals
    fraction = digits[point:].rstrip("0").ljust(shown, "0")
    return f"{'-' if units < 0 else ''}{digits[:point]}{'.' if fraction else ''}{fraction}"


def decimals_of(text: str) -> int:
    """Of a number as `to_text` writes it."""
    return len(text.partition(".")[2].rstrip("0"))


def from_wire_price(price: int) -> Decimal:
    """552500 becomes ``Decimal("55.25")``."""
    return Decimal(format_price(price))


def format_price(price: int) -> str:
    """A wire price or amount with two decimals, or more where it needs them."""
    return decimal_text(int(price), PRICE_SCALE)


def ungrouped(text: str) -> str:
    """A typed number without its thousands separators. Any other comma stays, to be refused."""
    text = text.strip()
    is_grouped = re.fullmatch(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", text)
    return text.replace(",", "") if is_grouped else text
