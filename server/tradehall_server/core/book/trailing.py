# mypyc: compile
"""The trailing stops on one side of a book. A new high or low moves them all in one step.

Prices here are ranks: a sell's is the price and a buy's is minus the price, so every stop follows
the highest rank, and fires at a lower one. The stops form a binary tree, laid out in a list. A new
high is noted at the root, and is handed down only along a path that is about to be used.
"""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.bounds import HUNDRED_PERCENT, NEVER

NO_RANK: Final = -NEVER


@final
@mypyc_attr(acyclic=True)
class Trail:
    def __init__(self, order: Order, conditions: Conditions, rank: i64, last_trade_id: i64) -> None:
        self.order: Final = order
        self.conditions: Final = conditions
        self.index: i64 = 0
        self.high = rank  # unless an ancestor's `pending` is higher
        self.pending: i64 = NO_RANK  # a high that its descendants have yet to hear of
        # Over it and its descendants: the least distances, where 0 is none, and the highest stop.
        self.least_amount: i64 = 0
        self.least_percent: i64 = 0
        self.highest_stop: i64 = NO_RANK
        # What a bust needs: it follows the trades after this one, from this rank.
        self.after_trade_id = last_trade_id
        self.start = rank
        # The highest trade that is too old to bust, from its entry to that of the next stop.
        self.final_high: i64 = NO_RANK
        self.older: Trail | None = None
        self.newer: Trail | None = None


@final
class TrailingStops:
    def __init__(self, side: i64) -> None:
        self._sign: Final[i64] = -1 if side == BUY else 1
        self._tree: Final[list[Trail]] = []
        self._by_exchange_id: Final[dict[int, Trail]] = {}
        self._oldest: Trail | None = None
        self._newest: Trail | None = None
        self._takes_final_trades: Trail | None = None

    def count(self) -> i64:
        return len(self._tree)

    def add(self, order: Order, conditions: Conditions, last_trade_id: i64) -> None:
        trail = Trail(order, conditions, conditions.trailed_price * self._sign, last_trade_id)
        self._by_exchange_id[order.exchange_id] = trail
        newest = trail.older = self._newest
        if newest is None:
            self._oldest = trail
        else:
            newest.newer = trail
        self._newest = trail
        trail.index = len(self._tree)
        self._hand_down_to(trail.index)
        self._tree.append(trail)
        self._sum_up_from(trail.index)

    def remove(self, order: Order) -> None:
        trail = self._by_exchange_id.pop(order.exchange_id)
        self._unlink(trail)
        self._hand_down_to(len(self._tree) - 1)
        self._hand_down_to(2 * trail.index + 1)
        last = self._tree.pop()
        if last is not trail:
            last.index, last.pending = trail.index, NO_RANK
            self._tree[last.index] = last
            self._sum_up_from(last.index)
        if len(self._tree) > 0:
            self._sum_up_from((len(self._tree) - 1) >> 1)

    def follow(self, price: i64) -> None:
        if len(self._tree) > 0:
            _raise_to(self._tree[0], price * self._sign)

    def highest_stop(self) -> i64:
        """The rank of the stop that would fire first."""
        return self._tree[0].highest_stop if len(self._tree) > 0 else i64(NO_RANK)

    def stops_at(self, rank: i64) -> Iterator[Order]:
        """Those whose stop is at this rank or above. None may come or go meanwhile."""
        indexes = [0]
        while len(indexes) > 0:
            index = indexes.pop()
            if index < len(self._tree) and self._tree[index].highest_stop >= rank:
                trail = self._tree[index]
                self._hand_down(trail)
                indexes.append(2 * index + 2)
                indexes.append(2 * index + 1)
                if _own_stop(trail) >= rank:
                    yield trail.order

    def update_terms(self, order: Order) -> None:
        """Write where it stands now into its conditions, which are not kept up to date."""
        trail = self._by_exchange_id[order.exchange_id]
        high, index = trail.high, trail.index
        while index > 0:
            index = (index - 1) >> 1
            high = max(high, self._tree[index].pending)
        set_trailed_price(trail.conditions, order.side, high * self._sign)

    def by_entry(self) -> Iterator[Trail]:
        trail = self._oldest
        while trail is not None:
            yield trail
            trail = trail.newer

    def make_final(self, trade: Trade) -> None:
        """The book's trades must come here in order, as they grow too old to bust."""
        trail = self._takes_final_trades
        newer = self._oldest if trail is None else trail.newer
        while newer is not None and newer.after_trade_id < trade.trade_id:
            trail, newer = newer, newer.newer
        self._takes_final_trades = trail
        if trail is not None:
            trail.final_high = max(trail.final_high, trade.price * self._sign)

    def final_highs(self) -> Iterator[tuple[Trail, i64]]:
        """Newest first, each with the high that it would have if every retained trade went."""
        trail = self._newest
        high: i64 = NO_RANK
        while trail is not None:
            high = max(high, trail.final_high)
            yield trail, max(high, trail.start)
            trail = trail.older

    def forget(self, busted: Trade, standing: list[Trade], price_before: i64) -> Iterator[None]:
        """Follow the book's retained trades again, without this one. It may pause at each stop.

        A stop that started from the busted trade starts from `price_before`, if there is one.
        """
        later_ids = (each.trade_id for each in standing if each.trade_id > busted.trade_id)
        next_id: i64 = next(later_ids, NEVER)
        unseen: i64 = len(standing)
        high: i64 = NO_RANK
        for trail, final_high in self.final_highs():
            while unseen > 0 and standing[unseen - 1].trade_id > trail.after_trade_id:
                unseen -= 1
                high = max(high, standing[unseen].price * self._sign)
            if busted.trade_id <= trail.after_trade_id < next_id and price_before != 0:
                trail.start = final_high = price_before * self._sign
            trail.high, trail.pending = max(high, final_high), NO_RANK
            yield
        for index in range(len(self._tree) - 1, -1, -1):
            self._sum_up(self._tree[index])
            yield

    def start_again(self, last_trade_id: i64) -> None:
        """No bust of a trade up to this one will move the stops."""
        for trail in self.by_entry():
            self.update_terms(trail.order)
            trail.start = trail.conditions.trailed_price * self._sign
            trail.after_trade_id, trail.final_high = last_trade_id, NO_RANK
        self._takes_final_trades = None

    def _unlink(self, trail: Trail) -> None:
        older, newer = trail.older, trail.newer
        if older is None:
            self._oldest = newer
        else:
            older.newer = newer
            older.final_high = max(older.final_high, trail.final_high)
        if newer is None:
            self._newest = older
        else:
            newer.older = older
        if trail is self._takes_final_trades:
            self._takes_final_trades = older
        trail.older = trail.newer = None

    def _hand_down_to(self, index: i64) -> None:
        """Afterwards none of this place's ancestors has anything pending."""
        if index > 0:
            parent = (index - 1) >> 1
            self._hand_down_to(parent)
            self._hand_down(self._tree[parent])

    def _hand_down(self, trail: Trail) -> None:
        if trail.pending != NO_RANK:
            for child in range(2 * trail.index + 1, min(2 * trail.index + 3, len(self._tree))):
                _raise_to(self._tree[child], trail.pending)
            trail.pending = NO_RANK

    def _sum_up_from(self, index: i64) -> None:
        while index >= 0:
            self._sum_up(self._tree[index])
            index = (index - 1) >> 1

    def _sum_up(self, trail: Trail) -> None:
        """It must have nothing pending."""
        trail.least_amount = trail.conditions.trail_amount
        trail.least_percent = trail.conditions.trail_percent
        trail.highest_stop = _own_stop(trail)
        for index in range(2 * trail.index + 1, min(2 * trail.index + 3, len(self._tree))):
            child = self._tree[index]
            trail.least_amount = _least(trail.least_amount, child.least_amount)
            trail.least_percent = _least(trail.least_percent, child.least_percent)
            trail.highest_stop = max(trail.highest_stop, child.highest_stop)


def set_trailed_price(conditions: Conditions, side: i64, price: i64) -> None:
    """Set a trailing stop's price at its distance from this one."""
    distance = _distance(price, conditions.trail_amount, conditions.trail_percent)
    conditions.trailed_price = price
    conditions.stop_price = price + distance if side == BUY else max(0, price - distance)


def _raise_to(trail: Trail, rank: i64) -> None:
    if rank > trail.pending:
        trail.pending = rank
        trail.high = max(trail.high, rank)
        stop = rank - _distance(rank, trail.least_amount, trail.least_percent)
        trail.highest_stop = max(trail.highest_stop, stop)


def _own_stop(trail: Trail) -> i64:
    conditions = trail.conditions
    return trail.high - _distance(trail.high, conditions.trail_amount, conditions.trail_percent)


def _distance(rank: i64, amount: i64, percent: i64) -> i64:
    """The lesser of the two. A percentage is rounded up, so that no stop fires early."""
    price = rank if rank > 0 else -rank
    # In two parts, since the whole product needs more than 64 bits.
    part = (price % HUNDRED_PERCENT * percent + HUNDRED_PERCENT - 1) // HUNDRED_PERCENT
    return _least(amount, price // HUNDRED_PERCENT * percent + part)


def _least(one: i64, other: i64) -> i64:
    """0 is none."""
    return other if one == 0 or 0 < other < one else one
