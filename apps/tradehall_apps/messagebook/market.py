"""A MessageBook's one book: the core, with the format's own checks and its way to show a book."""

from collections.abc import Iterator
from typing import NamedTuple

from mypy_extensions import i64, u64

from tradehall_apps.messagebook.message import Action, Fault, Faults, Message
from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    BUY,
    FILL,
    OK,
    PARTIAL_FILL,
    SELL,
)
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.admin import control
from tradehall_server.core.book.order import Order
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import NO_LIMITS, Rules, unlisted_instrument
from tradehall_server.errors import UserError

_LISTING_ID = 1
_EMPTY_SIDE = "[NAN]"


class Outcome(NamedTuple):
    """What a message did. Only one with no faults has a book before and after, and a profit."""

    faults: Faults = ()
    before: str = ""
    after: str = ""
    profit: int = 0


class _Results(ReportSink):
    """What the core says of the latest request."""

    def __init__(self) -> None:
        self.order_id = 0
        self.verdict = OK
        self.fills: list[tuple[int, int]] = []

    def respond(self, request_id: u64, reason: i64) -> None:
        self.order_id = request_id
        self.verdict = reason
        self.fills.clear()

    def report(self, report: Report) -> None:
        if report.order_id == self.order_id and report.status in (FILL, PARTIAL_FILL):
            self.fills.append((report.quantity, report.price))


class Market:
    def __init__(self) -> None:
        instruments = (unlisted_instrument(_LISTING_ID),)
        rules = Rules(instruments, increase_keeps_place=True, retained_trades=1)
        self._exchange = control.open_exchange(rules)
        self._trader = control.join(self._exchange, limits=NO_LIMITS)
        self._results = _Results()
        self._exchange.requester = self._trader.reports = self._results
        self._book = self._exchange.books[_LISTING_ID]
        self._shown = {SELL: _EMPTY_SIDE, BUY: _EMPTY_SIDE}
        self.open_orders = self._trader.orders

    def apply(self, message: Message) -> Outcome:
        if fault := self._check(message):
            return Outcome((fault,))
        self._submit(message)
        earlier = self._shown
        self._shown = {SELL: self._show_best(SELL), BUY: self._show_best(BUY)}
        after = self.best_prices()
        fills = self._results.fills
        if not fills:
            return Outcome((), after, after)
        # The core never holds a crossed book. But an order that trades must have outbid its whole
        # side, so until it traded it stood there alone, facing the other side as it was.
        earlier[message.side] = _show_queue(message.price, message.side, [message.quantity])
        profit = sum(quantity * abs(message.price - price) for quantity, price in fills)
        return Outcome((), earlier[SELL] + earlier[BUY], after, profit)

    def best_prices(self) -> str:
        """The OrderBook's line as things stand."""
        return self._shown[SELL] + self._shown[BUY]

    def resting(self, side: int) -> Iterator[Order]:
        """A side's orders, in the order in which they would trade."""
        for level in self._book.ladder(side).levels():
            yield from level.orders()

    def close(self) -> None:
        self._exchange.close()

    def _check(self, message: Message) -> Fault | None:
        order = self.open_orders.get(message.order_id)
        if message.action is Action.ADD:
            return None if order is None else Fault.DUPLICATE_ID
        found = order is not None and order.side == message.side
        if message.action is Action.MODIFY:
            return None if found else Fault.MODIFY_MISMATCH
        same_terms = order and (order.quantity, order.price) == (message.quantity, message.price)
        return None if found and same_terms else Fault.DELETE_MISMATCH

    def _submit(self, message: Message) -> None:
        action, order_id, side, quantity, price = message
        if action is Action.ADD:
            terms = OrderTerms()
            terms.listing_id, terms.order_id = _LISTING_ID, order_id
            terms.side, terms.quantity, terms.price = side, quantity, price
            self._exchange.enter(self._trader, terms)
        elif action is Action.MODIFY:
            self._exchange.replace(self._trader, order_id, quantity, price)
        else:
            self._exchange.delete(self._trader, order_id)
        if self._results.verdict != OK:
            raise UserError(
                f"the book cannot take order {order_id}, with {len(self.open_orders):,} "
                f"resting: {Reason(self._results.verdict).name}"
            )

    def _show_best(self, side: int) -> str:
        level = self._book.ladder(side).best
        if level is None:
            return _EMPTY_SIDE
        return _show_queue(level.price, side, [order.quantity for order in level.orders()])


def _show_queue(price: int, side: int, quantities: list[int]) -> str:
    return f"[{price},{chr(side)},{','.join(map(str, quantities))}]"
