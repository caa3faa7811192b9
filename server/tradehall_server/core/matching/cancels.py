# mypyc: compile
"""Cancels that are too many for one turn: mass cancels, departures, expiries and the like.

They take effect at once, and are carried out a few at a time, by the Tick command. Until its turn
comes a doomed order is still in its book, but it never trades, fires or ends for another reason.
Two things see to that. An order first has `clear_the_way` cancel the doomed ones that it could
meet, and all other code takes a book's orders through `live`.
"""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import ALLOW, BUY, CONTINUOUS, DAY, MARKET, SELL
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.index import is_reduce_only
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.jobs import ALL_STEPS, Jobs, Task
from tradehall_server.core.matching.reach import LOOKS_PER_PAUSE, worst_rank
from tradehall_server.core.traders.trader import Position, Trader

# How many orders the command that asks for a bulk cancel looks at itself. Part of the rules.
STEPS_AT_ONCE: Final = 128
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
        self.after_job: i64 = 0  # the jobs up to this one came first, and know nothing of it

    def covers(self, order: Order) -> bool:
        if self.side not in (0, order.side):
            return False
        if self.reason == Reason.CLOSE_ONLY and order.is_dormant():
            return False  # it is judged when it becomes active
        if self.day_orders_only and i64(order.time_in_force) != DAY:
            return False
        return self.listings is None or order.position.book.listing_id in self.listings


@final
class PendingCancels:
    def __init__(self, bookkeeper: Bookkeeper, jobs: Jobs, effort: Effort) -> None:
        self._bookkeeper: Final = bookkeeper
        self._jobs: Final = jobs
        self._effort: Final = effort
        self._clock: Final = bookkeeper.clock
        self._expiries: Final = bookkeeper.expiries
        # Traders take turns. The first of each one's bulk cancels has the cursor of its orders.
        self.by_trader: OrderedDict[Trader, list[BulkCancel]] = OrderedDict()
        self._traders: i64 = 0
        # A request that would look at more orders for doomed ones waits until there are none.
        self.most_looks_at_once: i64 = 131_072
        self.departed: list[Trader] = []  # guests whose last order has gone, for `control`

    def are_due(self) -> bool:
        return self._traders > 0 or self._expiries.next_ns <= self._clock.now_ns

    def concern(self, trader: Trader) -> bool:
        return self._traders > 0 and trader in self.by_trader

    def add(self, trader: Trader, bulk: BulkCancel, steps: i64) -> i64:
        """Doom some orders, and make a start on them. Returns the steps that were not needed."""
        bulk.after_job = self._jobs.last_number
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
            order = self._expiries.soonest()
            if order.position.book.is_busy:
                break
            self._bookkeeper.cancel(order, Reason.EXPIRED)
            expired += 1
        for _ in range(self._traders):
            if steps <= 0:
                break
            trader = next(iter(self.by_trader))
            self.by_trader.move_to_end(trader)
            steps = self._work_on(trader, steps) - 1

    def settle_own(self, trader: Trader, order_id: u64) -> None:
        """Before a request, which must find its trader's orders as it has been told they are."""
        if self.concern(trader):
            self.complete(trader)
        order = trader.orders.get(order_id)
        if order is not None:
            self._jobs.complete(order.position.book)
            self.survives(order)

    def complete(self, trader: Trader) -> None:
        """Carry out all of a trader's bulk cancels, and first the jobs that are in their way."""
        while self.concern(trader):
            self._work_on(trader, ALL_STEPS)
            order = trader.orders.cursor
            if order is not None:
                self._jobs.complete(order.position.book)

    def live(self, orders: Iterable[Order | None]) -> Iterator[Order | None]:
        """Those that are open and not doomed when their turn comes, and None for each other one.

        It cancels the doomed ones as it passes them.
        """
        for order in orders:
            yield order if order is not None and self.survives(order) else None

    def first_live(self, level: Level) -> Order | None:
        """As `live`, for the first order of a queue."""
        order = level.first
        return order if order is not None and self.survives(order) else None

    def clear_the_way(self, trader: Trader, book: Book, terms: OrderTerms) -> Task:
        """Cancel the doomed orders that this one could meet. Its terms have not been checked."""
        return self._cancel_all(self._in_the_way(trader, book, terms))

    def clear_the_book(self, book: Book) -> Task:
        for side in (BUY, SELL):
            yield from self._cancel_all(map(self._if_doomed, book.orders_by_priority(side)))

    def are_in_the_way(self, trader: Trader, book: Book, terms: OrderTerms) -> bool:
        """Whether `clear_the_way` would have many to cancel, or very many to look at."""
        doomed, looks = i64(0), i64(0)
        for order in self._in_the_way(trader, book, terms):
            if order is None:
                looks += LOOKS_PER_PAUSE
            else:
                doomed += 1
            if doomed == STEPS_AT_ONCE or looks >= self.most_looks_at_once:
                return True
        return False

    def _cancel_all(self, doomed: Iterator[Order | None]) -> Task:
        """It finds them all first, since a walk cannot go on through a book that changes."""
        found: list[Order | None] = []
        for order in doomed:
            if order is not None:
                found.append(order)
            yield
        for _ in self.live(found):
            yield

    def survives(self, order: Order) -> bool:
        """As `live`, for one order."""
        if order.quantity > 0 and self.are_due():
            reason = self._reason_for(order)
            if reason != NOT_DOOMED:
                self._bookkeeper.cancel(order, reason)
        return order.quantity > 0

    def _if_doomed(self, order: Order) -> Order | None:
        return order if self._reason_for(order) != NOT_DOOMED else None

    def _reason_for(self, order: Order) -> i64:
        if self.concern(order.position.trader):
            job = self._jobs.current
            for bulk in self.by_trader[order.position.trader]:
                if bulk.covers(order) and (job is None or bulk.after_job < job.number):
                    return bulk.reason
        conditions = order.conditions
        if conditions is not None and 0 < conditions.expires_ns <= self._clock.now_ns:
            return Reason.EXPIRED
        return NOT_DOOMED

    def _in_the_way(self, trader: Trader, book: Book, terms: OrderTerms) -> Iterator[Order | None]:
        """With a None now and then, where a long walk may pause."""
        if book.phase != CONTINUOUS or (terms.price < 0 and terms.order_type != MARKET):
            return
        last_rank = worst_rank(book, terms.side, terms.order_type, terms.price)
        wanted, passes_own = terms.quantity, terms.self_trade != ALLOW
        met: dict[Position, tuple[int, int]] = {}
        looks: i64 = 0
        for level in book.levels_by_priority(other_side(terms.side)):
            if wanted <= 0 or level.rank < last_rank:
                break
            order = level.first
            while order is not None and (wanted > 0 or book.pro_rata):
                self._effort.walk(1)
                looks += 1
                if self._reason_for(order) != NOT_DOOMED:
                    yield order
                elif not (passes_own and order.position.trader is trader):
                    wanted -= _sure_to_trade(order, met)
                if looks % LOOKS_PER_PAUSE == 0:
                    yield None
                order = order.behind

    def _work_on(self, trader: Trader, steps: i64) -> i64:
        """It stops at an order of a busy book."""
        bulks, orders = self.by_trader[trader], trader.orders
        while len(bulks) > 0:
            order = orders.cursor
            if order is None:
                bulks.pop(0)
                orders.cursor = orders.oldest if len(bulks) > 0 else None
                continue
            is_covered = bulks[0].covers(order)
            if steps == 0 or (is_covered and order.position.book.is_busy):
                return steps
            steps -= 1
            orders.cursor = order.newer
            if is_covered:
                self._bookkeeper.cancel(order, bulks[0].reason)
        del self.by_trader[trader]
        self._traders -= 1
        if trader.has_left:
            self.departed.append(trader)
        return steps


def _sure_to_trade(order: Order, met: dict[Position, tuple[int, int]]) -> i64:
    """What it adds to the least that its position's orders trade, since some may be cut.

    `met` has what each position has shown so far: without its reduce-only orders, and in all.
    """
    position, shown = order.position, order.quantity - order.reserve()
    if position.exposure is None or position.exposure.side(order.side).reducing == 0:
        return shown
    closable = int(position.closable(order.side) - position.book.lot + 1)  # cuts are to whole lots
    plain, total = met.get(position, (0, 0))
    before = max(plain, min(total, closable))
    plain += 0 if is_reduce_only(order) else int(shown)
    total += int(shown)
    met[position] = (plain, total)
    return max(plain, min(total, closable)) - before
