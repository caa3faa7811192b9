"""Prices as people write them, and as the integers with four implied decimals that travel."""

import re
from decimal import Context, Decimal, InvalidOperation
from typing import Final

from tradehall_protocol.wire.digits import decimal_text

PRICE_DECIMALS: Final = 4
PRICE_SCALE: int = 10**PRICE_DECIMALS

# The caller's own context may have too few digits for a 64-bit price.
_EXACT = Context(prec=40)
_STEP = Decimal("0.0001")
_GREATEST = Decimal(2**64 - 1).scaleb(-PRICE_DECIMALS, _EXACT)


def to_wire_price(price: Decimal | str | int) -> int:
    """``"55.25"`` becomes 552500. Nothing is rounded, and a float is refused."""
    if isinstance(price, bool) or not isinstance(price, Decimal | str | int):
        raise TypeError(f"a price is a Decimal, a str or an int, not {type(price).__name__}")
    try:
        value = Decimal(price)
    except InvalidOperation:
        value = Decimal("NaN")
    # Decimal ignores an underscore, which would make 5525 of a mistyped 55_25.
    if not value.is_finite() or (isinstance(price, str) and "_" in price):
        raise ValueError(f"price {price!r} is not a number")
    if not 0 <= value <= _GREATEST:
        raise ValueError(f"price {price} is not between 0 and {_GREATEST}")
    rounded = value.quantize(_STEP, context=_EXACT)
    if rounded != value:
        raise ValueError(f"price {price} has more than {PRICE_DECIMALS} decimals")
    return int(rounded.scaleb(PRICE_DECIMALS, _EXACT))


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
