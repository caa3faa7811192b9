"""The venue's own lists of a trader's orders and positions, against what the reports add up to.

Each list is exact as of its place among the replies, and is taken there. So other traders may go on
filling the orders meanwhile.
"""

from collections.abc import Iterable

from tradehall_apps.load.checker import Checker, OpenOrder
from tradehall_protocol import Message, OpenOrderRow, PositionRow, Subject


def take_opening(checker: Checker, subject: Subject, rows: Iterable[Message]) -> None:
    """The orders must come first, since their fills move the positions."""
    if subject == Subject.POSITIONS:
        checker.nets = _nets(rows)
        return
    for row in _orders(rows).values():
        order = OpenOrder(row.listing_id, row.side, row.price, row.leaves_quantity)
        order.is_earlier = True
        checker.orders[row.order_id] = order
    checker.has_begun = True


def check_closing(checker: Checker, subject: Subject, rows: Iterable[Message]) -> None:
    """A discrepancy is a ValueError."""
    checker.check_nothing_is_owed()
    if subject == Subject.POSITIONS:
        _compare_nets(checker.nets, _nets(rows))
    else:
        _compare_orders(checker.orders, _orders(rows))


def _orders(rows: Iterable[Message]) -> dict[int, OpenOrderRow]:
    orders = {row.order_id: row for row in rows if isinstance(row, OpenOrderRow)}
    for row in orders.values():
        if max(row.price, row.leaves_quantity) >= 2**63:
            raise ValueError(f"open order {row.order_id} has an impossible price or quantity")
    return orders


def _nets(rows: Iterable[Message]) -> dict[int, int]:
    return {row.listing_id: row.net for row in rows if isinstance(row, PositionRow)}


def _compare_nets(reported: dict[int, int], listed: dict[int, int]) -> None:
    for listing_id in sorted(reported.keys() | listed.keys()):
        ours, theirs = reported.get(listing_id, 0), listed.get(listing_id, 0)
        if ours != theirs:
            raise ValueError(
                f"at the close, the position on listing {listing_id} is {ours} by the fills, "
                f"and {theirs} by the venue"
            )


def _compare_orders(reported: dict[int, OpenOrder], listed: dict[int, OpenOrderRow]) -> None:
    for order_id in sorted(reported.keys() | listed.keys()):
        ours = theirs = "not open"
        order, row = reported.get(order_id), listed.get(order_id)
        if order and row and order.is_earlier:
            continue
        if order:
            ours = _describe(order.listing_id, order.side, order.leaves, order.price)
        if row:
            theirs = _describe(row.listing_id, row.side, row.leaves_quantity, row.price)
        if ours != theirs:
            raise ValueError(
                f"at the close, order {order_id} is {ours} by the reports, "
                f"and {theirs} by the venue"
            )


def _describe(listing_id: int, side: int, leaves: int, price: int) -> str:
    return f"open ({chr(side)!a} {leaves} at {price} on listing {listing_id})"
