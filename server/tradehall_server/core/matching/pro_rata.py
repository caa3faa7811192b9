# mypyc: compile
"""Shares an incoming quantity among the orders at one price, by their sizes."""

from typing import Final

from mypy_extensions import i64

from tradehall_server.core.book.order import Level, Order

LEAST_SHARE_LOTS: Final = 2


def allocate(level: Level, quantity: i64, lot: i64, top_stamp: i64) -> list[tuple[Order, i64]]:
    """Each order that gets some, in time order, with what it gets. Only peaks count."""
    orders = level.orders()
    sizes = [order.quantity - order.reserve() for order in orders]
    shares: list[i64] = [0] * len(orders)
    total = level.quantity
    quantity = min(quantity, total)
    first: i64 = 0
    if orders[0].stamp == top_stamp:
        shares[0] = min(quantity, sizes[0])
        quantity -= shares[0]
        total -= sizes[0]
        first = 1
    left = quantity
    for index in range(first, len(orders)):
        lots = sizes[index] * quantity // total // lot
        if lots >= LEAST_SHARE_LOTS:
            shares[index] = lots * lot
            left -= lots * lot
    allocations: list[tuple[Order, i64]] = []
    for index in range(len(orders)):
        by_time = min(left, sizes[index] - shares[index])
        left -= by_time
        if shares[index] + by_time > 0:
            allocations.append((orders[index], shares[index] + by_time))
    return allocations
