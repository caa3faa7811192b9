# mypyc: compile
"""The arithmetic of money. "Digits and money" in docs/architecture.md explains the units.

Sums of money are Python's own integers, so they never wrap. Native ones do the work where they
suffice.
"""

from typing import Final

from mypy_extensions import i64, u64

# Fee rates are basis points with four implied decimals.
WHOLE_RATE: Final = 100_000_000
# The implied decimals of money, on a venue where four do not suffice.
FINE_DECIMALS: Final = 18
MONEY_PER_PLAIN_UNIT: Final = 100_000_000_000_000  # 0.0001, with those decimals
MAX_BALANCE: Final[int] = 10**36  # that a file or a deposit may give


def value_of(quantity: i64, price: i64) -> int:
    """Their bare product. The price is not negative."""
    if -(1 << 31) < quantity < 1 << 31 and -(1 << 30) < (price >> 31) * quantity < 1 << 30:
        return int(price * quantity)
    return int(price) * int(quantity)


def fee_on(value: int, rate: int) -> int:
    """Rounded toward zero, so the fees on the parts of an order never exceed that on the whole."""
    return value * rate // WHOLE_RATE if rate >= 0 else -(value * -rate // WHOLE_RATE)


def toward_zero(dividend: int, divisor: int) -> int:
    return dividend // divisor if dividend >= 0 else -(-dividend // divisor)


def cost_after(net: i64, cost: int, change: i64, price: i64) -> int:
    """What a position has cost once `change` is bought, or if that is negative, sold.

    A short position's cost is negative. What is closed leaves at the average cost, and what goes
    past zero opens at the price.
    """
    # Two numbers have opposite signs if their exclusive or is negative.
    if net ^ change >= 0:
        return cost + value_of(change, price)
    if net ^ (net + change) < 0:
        return value_of(net + change, price)
    if net > 0:
        return cost - share_of(cost, -change, net)
    return cost + share_of(-cost, change, -net)


def share_of(amount: int, part: i64, whole: i64) -> int:
    """amount * part / whole, to the nearest unit. The part is from 0 to the whole."""
    if 0 <= amount < 1 << 61 and whole < 1 << 31:
        # Unsigned, since only that division is a single instruction.
        native, times, over = u64(i64(amount)), u64(part), u64(whole)
        return int(i64(native // over * times + (native % over * times + (over >> 1)) // over))
    return (amount * int(part) + int(whole >> 1)) // int(whole)
