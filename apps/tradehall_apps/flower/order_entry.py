# mypyc: compile
"""Where the rows of an orders file go, in their order."""

import time
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_apps.flower.report import ReportWriter
from tradehall_apps.flower.terms import FLOWERS
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.admin import control
from tradehall_server.core.rules import NO_LIMITS, Instrument, Rules

# So many rows take a small part of the millisecond to which a report gives its time.
_ROWS_PER_CLOCK_READING: Final = 64


@mypyc_attr(allow_interpreted_subclasses=True)
class OrderEntry:
    """A label is the first four cells of an order's reports, as they are to be written."""

    def enter(self, label: bytes, listing_id: i64, side: i64, quantity: i64, price: i64) -> None:
        raise NotImplementedError

    def reject(self, label: bytes, quantity_and_price: bytes, reason: str) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        """Write the reports of every row so far."""
        raise NotImplementedError


@final
class LocalOrderEntry(OrderEntry):
    """Matches in this process, as one trader with no limits."""

    def __init__(self, writer: ReportWriter) -> None:
        rules = Rules(
            instruments=tuple(Instrument(n, name, name[:6]) for n, name in enumerate(FLOWERS, 1)),
            max_total_open_orders=NO_LIMITS.max_open_orders,
            retained_trades=1,
        )
        self._writer = writer
        self._exchange = control.open_exchange(rules)
        self._exchange.matcher.ledger.keeps_accounts = False  # no report shows a cost
        self._trader = control.join(self._exchange, limits=NO_LIMITS)
        self._trader.reports = writer
        self._trader.orders.are_found_by_id = False
        self._terms = OrderTerms()
        self._rows_unflushed: i64 = 0

    def enter(self, label: bytes, listing_id: i64, side: i64, quantity: i64, price: i64) -> None:
        self._keep_time()
        terms = self._terms
        terms.listing_id = u64(listing_id)
        terms.order_id = self._writer.open_order(label)
        terms.side = side
        terms.quantity = quantity
        terms.price = price
        self._exchange.enter(self._trader, terms)

    def reject(self, label: bytes, quantity_and_price: bytes, reason: str) -> None:
        self._keep_time()
        self._writer.reject(label, quantity_and_price, reason)

    def flush(self) -> None:
        self._writer.flush()
        self._rows_unflushed = 0

    def _keep_time(self) -> None:
        if self._rows_unflushed % _ROWS_PER_CLOCK_READING == 0:
            self._writer.set_time(now_ms())
        self._rows_unflushed += 1


def now_ms() -> i64:
    return time.time_ns() // 1_000_000
