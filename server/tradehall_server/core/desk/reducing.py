# mypyc: compile
"""Keeps reduce-only orders within the position that they close.

An incoming order cuts each one that it meets to the position of that moment. When it is done, its
book's job cuts the others, newest first. A fill-or-kill, a market buy and an auction must know
beforehand what there is to trade with, so for them the cuts are made first, by `Allowance`.
"""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    ALLOW,
    BUY,
    CANCEL_INCOMING,
    FILL_OR_KILL,
    MARKET,
    REPLACED,
)
from tradehall_server.core.book.book import other_side
from tradehall_server.core.book.order import Order
from tradehall_server.core.desk.exposure import Exposure
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.jobs import Task
from tradehall_server.core.traders.trader import Position


@final
class Allowance:
    """What is left of each position, as orders of one side take their turns to trade whole."""

    def __init__(self) -> None:
        self._left: Final[dict[Position, int]] = {}

    def take(self, order: Order) -> i64:
        """Returns the quantity that the order may keep."""
        position, conditions, quantity = order.position, order.conditions, order.quantity
        if position.exposure is None or position.closable(order.side) == 0:
            return quantity
        left: i64 = self._left.get(position, position.closable(order.side))
        if conditions is not None and conditions.reduce_only and quantity > left:
            quantity = left - left % position.book.lot
        self._left[position] = max(0, left - quantity)
        return quantity


def cut(bookkeeper: Bookkeeper, order: Order, most: i64) -> None:
    """To whole lots. The order keeps its place, and a pair keeps one size."""
    quantity, other_leg = most - most % order.position.book.lot, order.other_leg()
    if quantity <= 0:
        bookkeeper.end(order, Reason.POSITION_REDUCED)
        return
    for leg in [order] if other_leg is None else [order, other_leg]:
        bookkeeper.resize(leg, quantity)
        bookkeeper.reporter.status(leg, REPLACED, Reason.POSITION_REDUCED)


def cut_when_met(bookkeeper: Bookkeeper, incoming: Order, resting: Order) -> bool:
    """Returns whether any of the resting order is left to trade with."""
    conditions = resting.conditions
    if conditions is not None and conditions.reduce_only and not is_planned(incoming):
        closable = resting.position.closable(resting.side)
        if resting.quantity > closable:
            cut(bookkeeper, resting, closable)
    return resting.quantity > 0


def is_planned(order: Order) -> bool:
    """Whether it was accepted, or will trade, on the strength of what the book shows."""
    is_market_buy = i64(order.order_type) == MARKET and order.side == BUY
    return is_market_buy or i64(order.time_in_force) == FILL_OR_KILL


def cuts_in_the_way(effort: Effort, incoming: Order) -> list[tuple[Order, i64]]:
    """For an order that `is_planned`: each order to cut first, with what it keeps."""
    book, side = incoming.position.book, other_side(incoming.side)
    last_rank = book.ladder(side).rank(incoming.worst_price())
    wanted, passes_own = incoming.quantity, i64(incoming.self_trade) != ALLOW
    allowance = Allowance()
    cuts: list[tuple[Order, i64]] = []
    for level in book.levels_by_priority(side):
        if wanted <= 0 or level.rank < last_rank:
            break
        order = level.first
        while order is not None and (wanted > 0 or book.pro_rata):
            effort.walk(1)
            if not (passes_own and order.position is incoming.position):
                kept = allowance.take(order)
                wanted -= min(kept, order.quantity - order.reserve())
                if kept < order.quantity:
                    cuts.append((order, kept))
            elif i64(incoming.self_trade) == CANCEL_INCOMING:
                wanted = 0
            order = order.behind
    return cuts


def cut_excess(bookkeeper: Bookkeeper, cancels: PendingCancels, exposure: Exposure) -> Task:
    for orders in (exposure.buys, exposure.sells):
        while exposure.excess(orders) > 0:
            newest = orders.reducing_orders[next(reversed(orders.reducing_orders))]
            if cancels.survives(newest):
                cut(bookkeeper, newest, max(0, newest.quantity - exposure.excess(orders)))
            yield
