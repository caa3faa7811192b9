# mypyc: compile
"""Judges an accepted order again, once it is known what it would trade at.

That is when a stop fires, when a call ends, and when cuts of reduce-only orders have left a market
buy less to trade with. An order that no longer passes is cancelled.
"""

from collections.abc import Callable
from itertools import chain
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import MARKET, OK
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.desk.checks import DeskChecks
from tradehall_server.core.desk.exposure import Exposure
from tradehall_server.core.desk.reducing import Cuts, cut, cuts_in_the_way
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.jobs import Jobs, Task
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.risk.cash import CashCheck
from tradehall_server.core.risk.risk import Risk


@final
class Recheck:
    def __init__(
        self,
        bookkeeper: Bookkeeper,
        jobs: Jobs,
        effort: Effort,
        reach: Reach,
        risk: Risk,
        desk_checks: DeskChecks,
        cash: CashCheck,
        place: Callable[[Order, i64], None],
    ) -> None:
        self._bookkeeper: Final = bookkeeper
        self._jobs: Final = jobs
        self._effort: Final = effort
        self._reach: Final = reach
        self._risk: Final = risk
        self._desk_checks: Final = desk_checks
        self._cash: Final = cash
        self._place: Final = place
        self._terms: Final = OrderTerms()
        self._unhindered: Order | None = None  # the one that is being placed after its cuts

    def passes(self, order: Order) -> bool:
        """At the prices that it would meet in the book now."""
        position, terms, risk = order.position, self._terms, self._risk
        order.copy_terms_to(terms)
        reason = self._desk_checks.check_collar(position, terms)
        if reason == OK:
            reason = risk.check_notional(position, terms)
        if reason == OK and position.exposure is not None:
            price = risk.highest_price(position, terms)
            reason = self._desk_checks.check_at(position.exposure, order, price)
        wallet = position.wallet_for(order.side)
        if reason == OK and wallet is not None:
            reason = self._cash.check_triggered(wallet, position, terms)
        return self.survives(order, reason)

    def passes_the_desk_at(self, exposure: Exposure, order: Order, price: i64) -> bool:
        """At an auction's price."""
        reason: i64 = OK
        if i64(order.order_type) == MARKET:
            reason = self._desk_checks.check_price(order.position, order.side, price)
        if reason == OK:
            reason = self._desk_checks.check_at(exposure, order, price)
        return self.survives(order, reason)

    def survives(self, order: Order, verdict: i64) -> bool:
        """Unless the verdict is OK it is cancelled, with the figures of the limit that it broke."""
        if verdict != OK:
            self._bookkeeper.reporter.explain(self._risk.take_breach(verdict))
            self._bookkeeper.end(order, verdict)
        return verdict == OK

    def fills_whole(self, order: Order) -> bool:
        order.copy_terms_to(self._terms)
        return self._reach.fills_whole(order.position, self._terms)

    def awaits_cuts(self, order: Order, traded: i64) -> bool:
        """If reduce-only orders in its way need cuts, or a long look, a task goes on with it."""
        if order is self._unhindered:
            return False
        book = order.position.book
        cuts = cuts_in_the_way(self._effort, self._reach.indexes.of(book), order)
        for first in cuts:
            self._jobs.add(book, self._place_after_cuts(order, traded, chain([first], cuts)))
            return True
        return False

    def _place_after_cuts(self, order: Order, traded: i64, cuts: Cuts) -> Task:
        for each in cuts:
            if each is not None:
                cut(self._bookkeeper, each[0], each[1])
            yield
        if i64(order.order_type) != MARKET or self.passes(order):
            self._unhindered = order
            self._place(order, traded)
            self._unhindered = None
