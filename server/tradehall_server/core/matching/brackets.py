# mypyc: compile
"""What becomes of a bracket's exits once its entry has filled.

Until then they are dormant: open orders that claim nothing. The entry's last fill puts them in the
book's queue of triggered stops, and when their turn comes they are judged as new orders are.
"""

from typing import Final, final

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import REPLACED
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.core.matching.triggers import trigger
from tradehall_server.core.risk.checks import Checks
from tradehall_server.core.risk.conditions import is_reached


@final
class Brackets:
    def __init__(self, matcher: Matcher, checks: Checks) -> None:
        self._matcher: Final = matcher
        self._checks: Final = checks

    def activate(self, first: Order) -> None:
        """One exit, or the first leg of a pair of them."""
        matcher, exits = self._matcher, first.with_other_leg()
        if not self._pass_checks(exits):
            return
        for order in exits:
            matcher.lift(order)
            assert order.conditions is not None
            matcher.wake(order, order.conditions)
        for order in exits:
            matcher.reporter.status(order, REPLACED, Reason.ENTRY_FILLED)
        # The stop goes first, so that a fill of the other leg finds it there to cancel.
        for order in reversed(exits):
            book, conditions = order.position.book, order.conditions
            if order.quantity == 0:
                return
            if conditions is not None and is_reached(book, order.side, conditions):
                trigger(matcher, book, order)
            else:
                matcher.place_remainder(order, 0)

    def _pass_checks(self, exits: list[Order]) -> bool:
        """If either does not, both are cancelled."""
        terms = OrderTerms()
        for order in exits:
            order.copy_terms_to(terms)
            reason = self._checks.check_order(order.position, terms)
            if not self._matcher.recheck.survives(order, reason):
                return False
        return True
