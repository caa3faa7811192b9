# mypyc: compile
"""How far into a book an order would trade, found without trading."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import ALLOW, BUY, CANCEL_INCOMING, MARKET
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import other_side
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.effort import Effort
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.traders.trader import Position


def worst_price(side: i64, order_type: i64, price: i64) -> i64:
    """The worst price at which an order may trade."""
    if order_type != MARKET:
        return price
    return MAX_PRICE if side == BUY else 0


@final
class Reach:
    """Walks the path that the matcher would take, self-trade prevention included."""

    def __init__(self, effort: Effort) -> None:
        self._effort: Final = effort
        self._blocked = False
        # What the latest walk found. The prices are 0 if nothing would trade.
        self.unfilled: i64 = 0
        self.first_price: i64 = 0
        self.last_price: i64 = 0
        self.value: int = 0
        self.leaves_corridor = False

    def fills_whole(self, position: Position, terms: OrderTerms) -> bool:
        self.walk(position, terms)
        return self.unfilled <= 0

    def walk(self, position: Position, terms: OrderTerms) -> None:
        self.unfilled = terms.quantity
        self.first_price = 0
        self.last_price = 0
        self.value = 0
        self._blocked = False
        self.leaves_corridor = False
        book, side = position.book, other_side(terms.side)
        worst_rank = book.ladder(side).rank(worst_price(terms.side, terms.order_type, terms.price))
        lowest, highest = book.corridor()
        for level in book.levels_by_priority(side):
            if level.rank < worst_rank:
                return
            if not lowest <= level.price <= highest:
                self.leaves_corridor = True
                return
            self._take_from(level, position, terms.self_trade)
            if self.unfilled <= 0 or self._blocked:
                return

    def own_orders_crossed_by(self, order: Order) -> list[Order]:
        """Its trader's orders in the book that it could trade with, in their order of priority."""
        position, side = order.position, other_side(order.side)
        crossed: list[Order] = []
        if (position.open_buy if side == BUY else position.open_sell) == 0:
            return crossed
        limit_price = worst_price(order.side, i64(order.order_type), order.price)
        worst_rank = position.book.ladder(side).rank(limit_price)
        for level in position.book.levels_by_priority(side):
            if level.rank < worst_rank:
                break
            self._effort.steps += level.count
            crossed += [resting for resting in level.orders() if resting.position is position]
        return crossed

    def _take_from(self, level: Level, position: Position, self_trade: i64) -> None:
        self._effort.steps += 1
        wanted = self.unfilled
        if self_trade == ALLOW:
            self.unfilled -= level.quantity + level.reserve
        else:
            # Pro rata, an order meets the whole level at once.
            pro_rata = position.book.pro_rata
            reserves: i64 = 0
            resting = level.first
            while resting is not None and (self.unfilled > 0 or pro_rata) and not self._blocked:
                self._effort.steps += 1
                if resting.position is not position:
                    self.unfilled -= resting.quantity - resting.reserve()
                    reserves += resting.reserve()
                elif self_trade == CANCEL_INCOMING:
                    self._blocked = True
                resting = resting.behind
            if not self._blocked:
                self.unfilled -= reserves
            elif pro_rata:
                self.unfilled = wanted
        if self.unfilled < wanted:
            self.last_price = level.price
            self.value += value_of(wanted - max(0, self.unfilled), level.price)
            if self.first_price == 0:
                self.first_price = level.price
