"""How far into a book an order would trade, found without trading."""

from typing import final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import ALLOW, BUY, CANCEL_INCOMING, MARKET
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.effort import Effort
from tradehall_server.core.order import Level
from tradehall_server.core.trader import Position


def worst_price(side: i64, order_type: i64, price: i64) -> i64:
    """The worst price at which an order may trade."""
    if order_type != MARKET:
        return price
    return MAX_PRICE if side == BUY else 0


@final
class Reach:
    """Walks the path that the matcher would take, self-trade prevention included."""

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._blocked = False
        # What the latest walk found. The prices are 0 if nothing would trade.
        self.unfilled: i64 = 0
        self.first_price: i64 = 0
        self.last_price: i64 = 0

    def fills_whole(self, position: Position, terms: OrderTerms) -> bool:
        self.walk(position, terms)
        return self.unfilled <= 0

    def walk(self, position: Position, terms: OrderTerms) -> None:
        self.unfilled = terms.quantity
        self.first_price = 0
        self.last_price = 0
        self._blocked = False
        ladder = position.book.opposite(terms.side)
        worst_rank = ladder.rank(worst_price(terms.side, terms.order_type, terms.price))
        for level in ladder.levels():
            if level.rank < worst_rank:
                return
            self._take_from(level, position, terms.self_trade)
            if self.unfilled <= 0 or self._blocked:
                return

    def _take_from(self, level: Level, position: Position, self_trade: i64) -> None:
        self._effort.steps += 1
        wanted = self.unfilled
        if self_trade == ALLOW:
            self.unfilled -= level.quantity
        else:
            resting = level.first
            while resting is not None and self.unfilled > 0 and not self._blocked:
                self._effort.steps += 1
                if resting.position is not position:
                    self.unfilled -= resting.quantity
                elif self_trade == CANCEL_INCOMING:
                    self._blocked = True
                resting = resting.behind
        if self.unfilled < wanted:
            self.last_price = level.price
            if self.first_price == 0:
                self.first_price = level.price
