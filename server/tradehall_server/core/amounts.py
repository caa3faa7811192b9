"""The arithmetic of money. An amount has four implied decimals, as a price does.

Amounts are Python's own integers, so they never wrap. Native ones do the work where they suffice.
"""

from typing import Final

from mypy_extensions import i64

# Fee rates are basis points with four implied decimals.
WHOLE_RATE: Final = 100_000_000


def value_of(quantity: i64, price: i64) -> int:
    """The quantity is from 0 to MAX_QUANTITY."""
    if (price >> 31) * quantity < 1 << 30:
        return int(price * quantity)
    return int(price) * int(quantity)


def fee_on(value: int, rate: int) -> int:
    """Rounded toward zero, so the fees on the parts of an order never exceed that on the whole."""
    return value * rate // WHOLE_RATE if rate >= 0 else -(value * -rate // WHOLE_RATE)


def cost_after(net: i64, cost: int, change: i64, price: i64) -> int:
    """What a position has cost once `change` is bought, or if that is negative, sold.

    A short position's cost is negative. What is closed leaves at the average cost, and what goes
    past zero opens at the price.
    """
    if change > 0:
        return _cost_after_buying(net, cost, change, price)
    return -_cost_after_buying(-net, -cost, -change, price)


def _cost_after_buying(net: i64, cost: int, quantity: i64, price: i64) -> int:
    if net >= 0:
        return cost + value_of(quantity, price)
    if quantity >= -net:
        return value_of(quantity + net, price)
    return cost + share_of(-cost, quantity, -net)


def share_of(amount: int, part: i64, whole: i64) -> int:
    """amount * part / whole, to the nearest unit. The part is at most the whole."""
    if 0 <= amount < 1 << 61 and whole < 1 << 31:
        native = i64(amount)
        return int(native // whole * part + (native % whole * part + (whole >> 1)) // whole)
    return (amount * int(part) + int(whole >> 1)) // int(whole)
