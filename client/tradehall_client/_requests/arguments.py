# mypyc: compile
"""From a caller's arguments to the wire's integers, or to a LocalError."""

import operator
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from typing import Any, Final

from mypy_extensions import i64, u64

from tradehall_client._api.errors import LocalError
from tradehall_protocol import Scale
from tradehall_protocol.wire.prices import PRICE_DECIMALS, PRICE_SCALE
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.times import to_ns

# An argument as the caller gave it. With a narrower type, compiled code would raise TypeError.
Unchecked = Any

_DECIMALS: Final[i64] = PRICE_DECIMALS
_SCALE: Final[i64] = PRICE_SCALE
# So many digits fit an i64 with their implied decimals.
_PLAIN_DIGITS: Final = 14
_PLAIN_BELOW: Final = 10**_PLAIN_DIGITS
_NOT_PLAIN: Final = -1
_PLAIN: Final = PLAIN


def checked_u64(value: Unchecked, field: str) -> u64:
    if isinstance(value, int) and 0 <= value < _PLAIN_BELOW:
        return value
    return checked_integer(value, field, 0, 2**64)


def checked_integer(value: Unchecked, field: str, least: int, end: int) -> int:
    if hasattr(value, "__index__") and least <= (number := operator.index(value)) < end:
        return number
    raise LocalError(f"{field} cannot hold {value!r}")


def checked_code(codes: type[IntEnum], value: Unchecked) -> int:
    if not isinstance(value, codes):
        raise LocalError(f"{value!r} is not a {codes.__name__}")
    return value


def checked_quantity(value: Unchecked, field: str, scale: Scale) -> u64:
    is_decimal = not isinstance(value, int) and isinstance(value, (str, Decimal))
    if is_decimal or (scale is not _PLAIN and scale.quantity_decimals != 0):
        try:
            return scale.to_quantity(
                operator.index(value) if hasattr(value, "__index__") else value
            )
        except (TypeError, ValueError) as error:
            raise LocalError(str(error)) from None
    return checked_u64(value, field)


def checked_signed_quantity(value: Unchecked, field: str, scale: Scale) -> int:
    if not isinstance(value, (str, Decimal)) and scale.quantity_decimals == 0:
        return checked_integer(value, field, -(2**63), 2**63)
    text = str(value).strip()
    unsigned = value if isinstance(value, float) else text.removeprefix("-")
    size = int(checked_quantity(unsigned, field, scale))
    return checked_integer(-size if text.startswith("-") else size, field, -(2**63), 2**63)


def checked_amount(amount: Unchecked, scale: Scale) -> int:
    try:
        return scale.to_amount(amount)
    except (TypeError, ValueError) as error:
        raise LocalError(str(error)) from None


def checked_price(price: Unchecked, scale: Scale) -> u64:
    plain: i64 = _NOT_PLAIN
    if scale is not _PLAIN and scale.price_decimals != PRICE_DECIMALS:
        pass
    elif type(price) is str or type(price) is Decimal:
        plain = _plain_price(str(price))
    elif type(price) is int and 0 <= price < _PLAIN_BELOW:
        plain = price * _SCALE
    if plain != _NOT_PLAIN:
        return u64(plain)
    try:
        return scale.to_price(price)
    except (TypeError, ValueError) as error:
        raise LocalError(str(error)) from None


def checked_above_zero(value: Unchecked, field: str, scale: Scale) -> int:
    """A price or percentage of a term. On the wire, 0 would leave the term out."""
    try:
        units = scale.to_price(value)
    except (TypeError, ValueError) as error:
        raise LocalError(f"{field}: {error}") from None
    if units == 0:
        raise LocalError(f"{field} must be above 0")
    return units


def checked_time_ns(value: Unchecked, field: str) -> int:
    """A time that the wire cannot hold becomes the nearest that it can, which the venue refuses."""
    if not isinstance(value, datetime) or value.utcoffset() is None:
        raise LocalError(f"{field} must be a datetime with a time zone, not {value!r}")
    return max(1, min(to_ns(value), 2**63 - 1))


def _plain_price(text: str) -> i64:
    """A shortcut for short prices of digits and a point. `Scale.to_price` judges all others."""
    length: i64 = len(text)
    if not 0 < length <= _PLAIN_DIGITS:
        return _NOT_PLAIN
    value: i64 = 0
    decimals: i64 = 0
    for at in range(length):
        character: i64 = ord(text[at])
        if ord("0") <= character <= ord("9"):
            value = value * 10 + character - ord("0")
        elif character == ord(".") and decimals == 0 and 0 < length - at - 1 <= _DECIMALS:
            decimals = length - at - 1
        else:
            return _NOT_PLAIN
    for _ in range(_DECIMALS - decimals):
        value *= 10
    return value
