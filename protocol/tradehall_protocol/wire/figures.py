"""A limit, and a figure that is held against it."""

from decimal import Decimal
from typing import NamedTuple


class Figures(NamedTuple):
    """A limit's key in the venue file, whose it is, and two numbers with implied decimals."""

    limit: str
    owner: str
    is_group: bool
    value: int
    allowed: int
    decimals: int

    def numbers(self) -> tuple[int | Decimal, int | Decimal]:
        return _number(self.value, self.decimals), _number(self.allowed, self.decimals)

    def describe(self) -> str:
        return in_words(self.limit, self.owner, self.is_group, *self.numbers())


def in_words(
    limit: str, owner: str, is_group: bool, value: int | Decimal, allowed: int | Decimal
) -> str:
    whose = f"group {owner}" if is_group else owner
    return f"{limit} of {whose}: {Decimal(value):,f} against {Decimal(allowed):,f}"


def _number(units: int, decimals: int) -> int | Decimal:
    """Exact, whatever the precision of the decimal context."""
    if decimals == 0:
        return units
    while decimals > 0 and units % 10 == 0:
        units, decimals = units // 10, decimals - 1
    return Decimal(f"{units}e-{decimals}")
