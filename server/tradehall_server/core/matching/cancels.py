# mypyc: compile
"""Cancels that are too many for one turn: mass cancels, departures, expiries and the like.

They take effect at once, and are carried out a few at a time, by the Tick command. Until its turn
comes a doomed order is still in the book, but it never trades: a request first cancels the doomed
orders in its way, and its own trader's. So that this takes no long time either, a front end holds
back a request while `must_wait` says so. Holding back changes no outcome.
"""

from collections import OrderedDict
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import ALLOW, CONTINUOUS, DAY, MARKET
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.reach import worst_price
from tradehall_server.core.traders.trader import Trader

# How many orders the command that asks for a bulk cancel looks at itself. Part of the rules.
STEPS_AT_ONCE: Final = 128
ALL_STEPS: Final = NEVER
NOT_DOOMED: Final = -1


@final
class BulkCancel:
    """Which of a trader's orders go, and why. No listings means all, and a side of 0 both."""

    def __init__(
        self, reason: i64, listings: frozenset[int] | None, side: i64, day_orders_only: bool
    ) -> None:
        self.reason = reason
        self.listings: Final = listings
        self.side = side
        self.day_orders_only = day_orders_only

    def covers(self, order: Order) -> bool:
        if self.side not in (0, order.side):
            return False
        if self.day_orders_only and i64(order.time_in_force) != DAY:
            return False
        return self.listings is None or order.position.book.listing_id in self.listings


@final
class PendingCancels:
    def __init__(self, bookkeeper: Bookkeeper) -> None:
        self._bookkeeper: Final = bookkeeper
        self._clock: Final = bookkeeper.clock
        self._expiries: Final = bookkeeper.expiries
        # Traders take turns. The first of each one's bulk cancels has the cursor of its orders.
        self.by_trader: OrderedDict[Trader, list[BulkCancel]] = OrderedDict()
        self._traders: i64 = 0
        self.departed: list[Trader] = []  # guests whose last order has gone, for `control`

    def are_due(self) -> bool:
        return self._traders > 0 or self._expiries.next_ns <= self._clock.now_ns

    def concern(self, trader: Trader) -> bool:
        return self._traders > 0 and trader in self.by_trader

    def add(self, trader: Trader, bulk: BulkCancel, steps: i64) -> i64:
        """Doom some orders, and make a start on them. Returns the steps that were not needed."""
        self.enqueue(trader, [bulk])
        return self._work_on(trader, steps)

    def enqueue(self, trader: Trader, bulks: list[BulkCancel]) -> None:
        if trader not in self.by_trader:
            self.by_trader[trader] = []
            self._traders += 1
            trader.orders.cursor = trader.orders.oldest
        self.by_trader[trader].extend(bulks)

    def proceed(self, steps: i64) -> None:
        """Expire up to so many orders, and look at as many for bulk cancels."""
        expired: i64 = 0
        while expired < steps and self._expiries.next_ns <= self._clock.now_ns:
            self._bookkeeper.cancel(self._expiries.soonest(), Reason.EXPIRED)
            expired += 1
        while steps > 0 and self._traders > 0:
            trader = next(iter(self.by_trader))
            self.by_trader.move_to_end(trader)
            steps = self._work_on(trader, steps) - 1

    def settle_own(self, trader: Trader, order_id: u64) -> None:
        """Before a request, which must find its trader's orders as it has been told they are."""
        if self.concern(trader):
            self._work_on(trader, ALL_STEPS)
        order = trader.orders.get(order_id)
        if order is not None:
            self.cancel_if_doomed(order)

    def clear_the_way(self, trader: Trader, book: Book, terms: OrderTerms) -> None:
        for order in self._in_the_way(trader, book, terms, ALL_STEPS):
            if order.quantity > 0:
                self.cancel_if_doomed(order)

    def must_wait(self, trader: Trader, book: Book, terms: OrderTerms) -> bool:
        return len(self._in_the_way(trader, book, terms, STEPS_AT_ONCE)) >= STEPS_AT_ONCE

    def cancel_if_doomed(self, order: Order) -> bool:
        reason = self._reason_for(order)
        if reason != NOT_DOOMED:
            self._bookkeeper.cancel(order, reason)
        return reason != NOT_DOOMED

    def _reason_for(self, order: Order) -> i64:
        if self.concern(order.position.trader):
            for bulk in self.by_trader[order.position.trader]:
                if bulk.covers(order):
                    return bulk.reason
        conditions = order.conditions
        if conditions is not None and 0 < conditions.expires_ns <= self._clock.now_ns:
            return Reason.EXPIRED
        return NOT_DOOMED

    def _in_the_way(self, trader: Trader, book: Book, terms: OrderTerms, most: i64) -> list[Order]:
        """The doomed orders that this one could meet. Its terms have not been checked."""
        doomed: list[Order] = []
        if book.phase != CONTINUOUS or (terms.price < 0 and terms.order_type != MARKET):
            return doomed
        side = other_side(terms.side)
        worst_rank = book.ladder(side).rank(worst_price(terms.side, terms.order_type, terms.price))
        wanted = terms.quantity
        for level in book.levels_by_priority(side):
            if wanted <= 0 or level.rank < worst_rank:
                break
            order = level.first
            while order is not None and (wanted > 0 or book.pro_rata):
                if self._reason_for(order) != NOT_DOOMED:
                    doomed.append(order)
                    if len(doomed) >= most:
                        return doomed
                elif order.position.trader is not trader or terms.self_trade == ALLOW:
                    wanted -= order.quantity - order.reserve()
                order = order.behind
        return doomed

    def _work_on(self, trader: Trader, steps: i64) -> i64:
        bulks, orders = self.by_trader[trader], trader.orders
        while len(bulks) > 0:
            order = orders.cursor
            if order is None:
                bulks.pop(0)
                orders.cursor = orders.oldest if len(bulks) > 0 else None
            elif steps == 0:
                return 0
            else:
                steps -= 1
                orders.cursor = order.newer
                if bulks[0].covers(order):
                    self._bookkeeper.cancel(order, bulks[0].reason)
        del self.by_trader[trader]
        self._traders -= 1
        if trader.has_left:
            self.departed.append(trader)
        return steps
