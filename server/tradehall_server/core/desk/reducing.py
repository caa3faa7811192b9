# mypyc: compile
"""Keeps reduce-only orders within the position that they close.

An incoming order cuts each one that it meets to the position of that moment. When it is done, its
book's job cuts the others, newest first. A fill-or-kill, a market buy and an auction must know
beforehand what there is to trade with, so for them the cuts are made first, by `Allowance`.
"""

from collections.abc import Iterator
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
from tradehall_server.core.book.index import NO_ORDERS, BookIndex, first_tier, is_reduce_only
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.desk.exposure import Exposure
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.jobs import Task
from tradehall_server.core.matching.reach import LOOKS_PER_PAUSE
from tradehall_server.core.traders.trader import Position

# Each order to cut, with what it keeps, and a None wherever a long look may pause.
Cuts = Iterator[tuple[Order, int] | None]


@final
class Allowance:
    """What is left of each position, as orders of one side take their turns to trade whole."""

    def __init__(self) -> None:
        self._left: Final[dict[Position, int]] = {}

    def take(self, order: Order) -> i64:
        """Returns the quantity that the order may keep."""
        position, quantity = order.position, order.quantity
        if position.exposure is None or position.exposure.side(order.side).reducing == 0:
            return quantity
        left: i64 = self._left.get(position, position.closable(order.side))
        if is_reduce_only(order) and quantity > left:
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
    if is_reduce_only(resting) and not is_planned(incoming):
        closable = resting.position.closable(resting.side)
        if resting.quantity > closable:
            cut(bookkeeper, resting, closable)
    return resting.quantity > 0


def is_planned(order: Order) -> bool:
    """Whether it was accepted, or will trade, on the strength of what the book shows."""
    is_market_buy = i64(order.order_type) == MARKET and order.side == BUY
    return is_market_buy or i64(order.time_in_force) == FILL_OR_KILL


def cuts_in_the_way(effort: Effort, index: BookIndex | None, incoming: Order) -> Cuts:
    """For an order that `is_planned`. The caller makes each cut before it asks for the next."""
    last_rank = incoming.position.book.ladder(other_side(incoming.side)).rank(
        incoming.worst_price()
    )
    if index is None:
        return _cuts_by_walking(effort, incoming, last_rank)
    return _cuts_by_index(index, incoming, last_rank)


def _cuts_by_walking(effort: Effort, incoming: Order, last_rank: i64) -> Cuts:
    """It finds them all first, since a walk cannot go on through a book that changes."""
    book, allowance = incoming.position.book, Allowance()
    wanted, passes_own = incoming.quantity, i64(incoming.self_trade) != ALLOW
    cuts: list[tuple[Order, int]] = []
    looks: i64 = 0
    for level in book.levels_by_priority(other_side(incoming.side)):
        if wanted <= 0 or level.rank < last_rank:
            break
        order, reserves = level.first, i64(0)
        while order is not None and (wanted > 0 or book.pro_rata):
            if not (passes_own and order.position is incoming.position):
                kept = allowance.take(order)
                shown = min(kept, order.quantity - order.reserve())
                wanted -= shown
                reserves += kept - shown
                if kept < order.quantity:
                    cuts.append((order, kept))
            elif i64(incoming.self_trade) == CANCEL_INCOMING:
                wanted = 0
            order = order.behind
            effort.walk(1)
            looks += 1
            if looks % LOOKS_PER_PAUSE == 0:
                yield None
        wanted -= reserves
    yield from cuts


def _cuts_by_index(index: BookIndex, incoming: Order, last_rank: i64) -> Cuts:
    """What the walk would find."""
    position, self_trade = incoming.position, i64(incoming.self_trade)
    while True:
        side = index.side(other_side(incoming.side))
        first = side.overturning().first_from(-NEVER, 0)
        if first is not None and first.order.position is position and self_trade != ALLOW:
            first = side.overturning().first_from(first.tier, first.stamp + 1)
        if first is None or first.tier >= first_tier(last_rank - 1):
            return
        stamp = i64(0) if position.book.pro_rata else first.stamp
        passed_over = NO_ORDERS if self_trade == ALLOW else side.of(position)
        own = passed_over.sums_before(first.tier, stamp)[0]
        others = side.queue.sums_before(first.tier, stamp)[0] - own
        if others >= incoming.quantity or (own > 0 and self_trade == CANCEL_INCOMING):
            return
        yield first.order, max(0, side.closable_by(first))


def cut_excess(bookkeeper: Bookkeeper, cancels: PendingCancels, exposure: Exposure) -> Task:
    for orders in (exposure.buys, exposure.sells):
        while exposure.excess(orders) > 0:
            newest = orders.reducing_orders[next(reversed(orders.reducing_orders))]
            if cancels.survives(newest):
                cut(bookkeeper, newest, max(0, newest.quantity - exposure.excess(orders)))
            yield
