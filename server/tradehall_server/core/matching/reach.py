# mypyc: compile
"""How far into a book an order would trade, found without trading."""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import ALLOW, BUY, CANCEL_INCOMING, CANCEL_RESTING, MARKET
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.index import (
    NO_ORDERS,
    BookIndexes,
    SideIndex,
    first_tier,
    tier_of,
)
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.bounds import MAX_PRICE, NEVER
from tradehall_server.core.effort import Effort
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.traders.trader import Position

LOOKS_PER_PAUSE: Final = 256
# Levels, past which an order that is too large for its trader is followed no further.
LONG_LOOK: Final = 65_536


def worst_price(side: i64, order_type: i64, price: i64) -> i64:
    """The worst price at which an order may trade."""
    if order_type != MARKET:
        return price
    return MAX_PRICE if side == BUY else 0


def worst_rank(book: Book, side: i64, order_type: i64, price: i64) -> i64:
    """As `worst_price`, among the levels of the other side."""
    return book.ladder(other_side(side)).rank(worst_price(side, order_type, price))


def _is_past_limit(position: Position, side: i64, quantity: i64) -> bool:
    """Whether no order of this size is open, or could be accepted."""
    limit = position.max_buy if side == BUY else position.max_sell
    return quantity > max(limit, position.open_on(side))


@final
class Reach:
    """Follows the path that the matcher would take, self-trade prevention included."""

    def __init__(self, effort: Effort, indexes: BookIndexes) -> None:
        self._effort: Final = effort
        self.indexes: Final = indexes
        self.long_look: i64 = NEVER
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
        self_trade = terms.self_trade if position.open_on(side) > 0 else i64(ALLOW)
        is_market = terms.order_type == MARKET
        worst = position.worst_market_price(terms.side) if is_market else terms.price
        last_rank = book.ladder(side).rank(worst)
        lowest, highest = book.corridor()
        index = self.indexes.of(book)
        for passed, level in enumerate(book.levels_by_priority(side)):
            if level.rank < last_rank:
                return
            if not lowest <= level.price <= highest:
                self.leaves_corridor = True
                return
            if index is not None:
                edge = max(lowest, 0) if side == BUY else -min(highest, MAX_PRICE)
                self._look_up(index.side(side), position, self_trade, last_rank, edge)
                return
            self._take_from(level, position, self_trade)
            if self.unfilled <= 0 or self._blocked:
                return
            taken = terms.quantity - self.unfilled
            if passed > self.long_look and _is_past_limit(position, terms.side, taken):
                return

    def quantity_for(self, position: Position, terms: OrderTerms, product: int) -> i64:
        """The most whole lots that a market order can trade within this product.

        With nothing to trade with it is the least quantity, which is then cancelled as usual.
        """
        book, side = position.book, other_side(terms.side)
        self_trade = terms.self_trade if position.open_on(side) > 0 else i64(ALLOW)
        self.value = 0
        self._blocked = False
        quantity: i64 = 0
        for passed, level in enumerate(book.levels_by_priority(side)):
            if not 0 < level.price <= MAX_PRICE:
                continue  # market orders in a call, which takes no such order
            most = int(book.max_quantity + book.lot - quantity)  # enough to be refused
            self.unfilled = wanted = i64(min(most, (product - self.value) // int(level.price)))
            self._take_from(level, position, self_trade)
            quantity += wanted - max(0, self.unfilled)
            if self.unfilled <= 0:
                return quantity // book.lot * book.lot
            if self._blocked:
                break
            if passed > self.long_look and _is_past_limit(
                position, terms.side, quantity - book.lot
            ):
                break
        least: i64 = -(-book.instrument.min_quantity // book.lot) * book.lot
        return quantity // book.lot * book.lot if quantity != 0 else least

    def own_orders_crossed_by(self, order: Order) -> Iterator[Order | None]:
        """Its trader's orders in the book that it could trade with, as `_own_orders` gives them."""
        position = order.position
        last_rank = worst_rank(position.book, order.side, i64(order.order_type), order.price)
        return self._own_orders(position, other_side(order.side), first_tier(last_rank - 1))

    def own_orders_at(self, order: Order, best: Level) -> Iterator[Order | None]:
        """Those at the level that it is about to trade with."""
        return self._own_orders(order.position, other_side(order.side), tier_of(best) + 1)

    def _own_orders(self, position: Position, side: i64, end_tier: i64) -> Iterator[Order | None]:
        """In their order of priority. The caller may cancel each, and may pause at each None."""
        if position.open_on(side) == 0:
            return
        index = self.indexes.of(position.book)
        if index is not None:
            entry = index.side(side).of(position).first_from(-NEVER, 0)
            while entry is not None and entry.tier < end_tier:
                yield entry.order
                entry = index.side(side).of(position).first_from(entry.tier, entry.stamp + 1)
            return
        found: list[Order] = []
        looks: i64 = 0
        for order in position.book.orders_by_priority(side):
            level = order.level
            if level is None or tier_of(level) >= end_tier:
                break
            if order.position is position:
                found.append(order)
            looks += 1
            if looks == LOOKS_PER_PAUSE:
                self._effort.walk(looks)
                looks = 0
                yield None
        self._effort.walk(looks)
        yield from found

    def _take_from(self, level: Level, position: Position, self_trade: i64) -> None:
        wanted = self.unfilled
        looks: i64 = 1
        if self_trade == ALLOW:
            self.unfilled -= level.quantity + level.reserve
        elif self_trade == CANCEL_INCOMING and position.book.pro_rata:
            # The order meets the whole level at once.
            self._blocked = self._has_order_at(position, level)
            if not self._blocked:
                self.unfilled -= level.quantity + level.reserve
        else:
            reserves: i64 = 0
            resting = level.first
            while resting is not None and self.unfilled > 0 and not self._blocked:
                looks += 1
                if resting.position is not position:
                    self.unfilled -= resting.quantity - resting.reserve()
                    reserves += resting.reserve()
                elif self_trade == CANCEL_INCOMING:
                    self._blocked = True
                resting = resting.behind
            if not self._blocked:
                self.unfilled -= reserves
        self._effort.walk(looks)
        if self.unfilled < wanted:
            self.last_price = level.price
            self.value += value_of(wanted - max(0, self.unfilled), level.price)
            if self.first_price == 0:
                self.first_price = level.price

    def _has_order_at(self, position: Position, level: Level) -> bool:
        """It reads the level beside the trader's orders, and so stops at the end of the shorter."""
        resting, own = level.first, position.trader.orders.oldest
        while resting is not None and own is not None:
            self._effort.walk(1)
            if resting.position is position or own.level is level:
                return True
            resting, own = resting.behind, own.newer
        return False

    def _look_up(
        self, index: SideIndex, position: Position, self_trade: i64, last_rank: i64, edge_rank: i64
    ) -> None:
        """What the walk would find. `edge_rank` is the last that lies within the corridor."""
        self._effort.walk(LOOKS_PER_PAUSE // 4)
        queue, own = index.queue, index.of(position)
        end_tier = first_tier(max(last_rank, edge_rank) - 1)
        end_stamp: i64 = 0
        blocker = own.first_from(-NEVER, 0) if self_trade == CANCEL_INCOMING else None
        if blocker is not None and blocker.tier < end_tier:
            self._blocked = True
            end_tier = blocker.tier
            end_stamp = i64(0) if position.book.pro_rata else blocker.stamp
        cancelled = own if self_trade == CANCEL_RESTING else NO_ORDERS
        within = queue.sums_before(end_tier, end_stamp)[0]
        taken = min(self.unfilled, within - cancelled.sums_before(end_tier, end_stamp)[0])
        self.unfilled -= taken
        if self.unfilled > 0 and not self._blocked:
            beyond = queue.first_from(end_tier, 0)
            self.leaves_corridor = beyond is not None and beyond.tier < first_tier(last_rank - 1)
        if taken > 0:
            last = queue.reaching(taken, cancelled)
            quantity, value = queue.sums_before(last.tier, last.stamp)
            own_quantity, own_value = cancelled.sums_before(last.tier, last.stamp)
            self.first_price = queue.reaching(1, cancelled).order.price
            self.last_price = last.order.price
            rest = value_of(taken - quantity + own_quantity, self.last_price)
            self.value = value - own_value + rest
