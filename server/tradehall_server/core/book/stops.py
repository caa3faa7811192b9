# mypyc: compile
"""The stops that wait on one book, and the prices that trailing ones follow."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.ladder import NEAR_LEVELS, Ladder
from tradehall_server.core.book.order import STOPPED, TRIGGERED, Level, Order
from tradehall_server.core.bounds import HUNDRED_PERCENT, NEVER

# On one book. A new high or low moves each of them.
MAX_TRAILING_STOPS: Final = 10_000


@final
class Stops:
    def __init__(self) -> None:
        self.count: i64 = 0  # that have not been triggered
        # The best level of each is the next that a trade would reach.
        self._buys = Ladder(SELL, NEAR_LEVELS, STOPPED)
        self._sells = Ladder(BUY, NEAR_LEVELS, STOPPED)
        self.triggered: Final = Level(0, 0, TRIGGERED)
        self.trailing: dict[int, Order] = {}  # by exchange id
        # A trade between these two moves no trailing stop.
        self._lowest_high: i64 = NEVER
        self._highest_low: i64 = 0

    def ladder(self, side: i64) -> Ladder:
        return self._buys if side == BUY else self._sells

    def add_trailing(self, order: Order, conditions: Conditions) -> None:
        self.trailing[order.exchange_id] = order
        self._note_trailed(order.side, conditions.trailed_price)

    def trailing_moved_by(self, price: i64) -> list[Order]:
        """Those for which this trade is a new best. The caller has them `trail` it."""
        moved: list[Order] = []
        if self._highest_low <= price <= self._lowest_high:
            return moved
        self._lowest_high = NEVER
        self._highest_low = 0
        for order in self.trailing.values():
            conditions = order.conditions
            assert conditions is not None
            trailed = conditions.trailed_price
            if price < trailed if order.side == BUY else price > trailed:
                moved.append(order)
                trailed = price
            self._note_trailed(order.side, trailed)
        return moved

    def _note_trailed(self, side: i64, price: i64) -> None:
        if side == BUY:
            self._highest_low = max(self._highest_low, price)
        else:
            self._lowest_high = min(self._lowest_high, price)


def trail(conditions: Conditions, side: i64, price: i64) -> None:
    """Set a trailing stop's price at its distance from this one."""
    distance = conditions.trail_amount
    if distance == 0:
        # Rounded up, so that it never fires early. The product needs more than 64 bits.
        distance = -(-int(price) * int(conditions.trail_percent) // HUNDRED_PERCENT)
    conditions.trailed_price = price
    conditions.stop_price = price + distance if side == BUY else max(0, price - distance)
