# mypyc: compile
"""One client's session and orders. It turns the core's reports into ExecutionReports.

An account's blotter listens from start-up on, with or without a client or even a FIX port, so
every report is numbered and stored in the same batch of the journal as its cause.
"""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire import codes
from tradehall_protocol.wire.limits import Figures, with_figures
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.core.order_ids import FIX_ORDER_IDS
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.gateway.fix.codec import exec_types, kinds, tags
from tradehall_server.gateway.fix.codec.encoding import (
    Fields,
    join,
    to_bytes,
    to_text,
    write_joined,
    write_text,
)
from tradehall_server.gateway.fix.orders.execution_reports import (
    fill_id,
    fill_prefix,
    write_echoed,
    write_fill,
    write_state,
)
from tradehall_server.gateway.fix.orders.handled import HandledRequests
from tradehall_server.gateway.fix.orders.order import SIDE_CODES, Order
from tradehall_server.gateway.fix.orders.orders import Orders
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.symbols import symbol_of
from tradehall_server.gateway.fix.session.state import Session
from tradehall_server.gateway.fix.store.notes import TRADING, Saved, Store
from tradehall_server.venue.entrance import Entrance

# Anyone may open an anonymous session, so it keeps less than an account's.
MAX_ANONYMOUS_WINDOW: Final = 10_000
_RECORD_BYTES: Final = 400  # of a report, an order or a ClOrdID, apart from its text
_BYTES_PER_STEP: Final = 32  # of effort, for making a report
_FIRST_ORDER_ID: Final[u64] = FIX_ORDER_IDS.start
# ExecRestatementReason: "verbal change" and "market option"
_CHANGED_OUTSIDE_FIX: Final = 2
_CHANGED_BY_VENUE: Final = 8


@final
class Amendment:
    """A cancel or replace that is being carried out."""

    def __init__(
        self, order: Order, cl_ord_id: str, is_replace: bool, echoed: tuple[str, str]
    ) -> None:
        self.order: Final = order
        self.cl_ord_id: Final = cl_ord_id
        self.is_replace: Final = is_replace
        self.address, self.parties = echoed


@mypyc_attr(allow_interpreted_subclasses=True)
class Blotter(ReportSink):
    def __init__(
        self, entrance: Entrance, trader: Trader, saved: Saved, prefix: str = TRADING
    ) -> None:
        store = Store(entrance, trader.name, prefix)
        window = entrance.config.rules.retained_messages
        if not trader.name:
            window = min(window, MAX_ANONYMOUS_WINDOW)
        elif prefix == TRADING:
            entrance.stream_of(trader).listeners.append(self)
        self.session: Final = Session(store, saved, window)
        self.orders: Final = Orders(store, saved, window)
        self.handled = HandledRequests(store, saved, window)
        self.amendment: Amendment | None = None  # until it is answered
        self.drop_copy: Blotter | None = None
        # These hear every report of the trader, whichever port its order came by.
        self.listeners: list[Callable[[Report], None]] = []
        self._exchange: Final = entrance.exchange
        self._out: Final = BytesWriter()  # for one report after another
        self.attach(trader)

    @property
    def history_bytes(self) -> int:
        """Roughly the memory of all but its open orders."""
        count = self.session.kept_count + self.orders.done_count + len(self.handled)
        return count * _RECORD_BYTES + self.session.kept_bytes + self.orders.done_bytes

    @property
    def open_bytes(self) -> int:
        return self.orders.open_count * _RECORD_BYTES + self.orders.open_bytes

    def forget_history_beyond(self, most_bytes: int) -> None:
        while self.history_bytes > most_bytes:
            # The count is of two queues, and each may keep this many.
            self.session.forget_beyond(self.session.kept_count // 3)
            self.orders.forget_beyond(self.orders.done_count // 2)
            self.handled.forget_beyond(len(self.handled) // 2)

    def forget_records(self) -> None:
        """Keep nothing but the session's numbers."""
        self.session.forget_beyond(0)
        self.orders.forget_all()
        self.handled.forget_beyond(0)

    def attach(self, trader: Trader) -> None:
        """An anonymous session is a new trader on each of its connections."""
        self.trader = trader
        self._id_prefix = f"{trader.trader_id}-"
        if not trader.name:
            trader.reports = self

    def report_cancelled_on_disconnect(self) -> Steps:
        """Tell a returning anonymous client that its orders ended with its last connection."""
        for order in self.orders.list_open():
            if order.leaves:
                self._cancel_unasked(order, Reason.DISCONNECTED)
                self.orders.save(order)
            yield None

    @final
    def new_order_id(self) -> u64:
        while True:
            order_id = _FIRST_ORDER_ID + u64(self.session.new_serial())
            # The account's binary connection may have chosen that one.
            if self.trader.orders.get(order_id) is None:
                return order_id

    def new_id(self) -> str:
        return f"{self._id_prefix}{self.session.new_serial()}"

    def report(self, report: Report) -> None:
        # Refusals are answered by whoever asked.
        if report.status in (codes.REJECTED, codes.REQUEST_REJECTED):
            return
        if order := self._order_for(report):
            self._apply(order, report)
            self.orders.save(order)
        elif report.status == codes.BUSTED and self._answers_for(report):
            # The order is forgotten, but the client's position has still changed.
            self._report_bust(self._sketch(report), report)
        elif self.drop_copy:
            self.drop_copy.report(report)
        for listener in self.listeners:
            listener(report)

    @final
    def send_report(self, order: Order, exec_type: str, more: Fields | None = None) -> None:
        out = self._begin_report(order, exec_type)
        if more is not None:
            write_joined(out, join(more))
        self._send(order, out, is_copied=exec_type != exec_types.REJECTED)

    def status_of(self, order: Order, more: Fields) -> str:
        """The body of an ExecutionReport, whose ExecID is 0 as the standard has it."""
        out = self._begin_with_id(order, exec_types.ORDER_STATUS, "", 0)
        write_joined(out, join(more))
        write_echoed(out, order)
        return to_text(out.getvalue())

    @final
    def _begin_report(self, order: Order, exec_type: str) -> BytesWriter:
        return self._begin_with_id(order, exec_type, self._id_prefix, self.session.new_serial())

    @final
    def _begin_with_id(self, order: Order, exec_type: str, prefix: str, number: int) -> BytesWriter:
        self._out.truncate(0)
        time_ms = self._exchange.clock.now_ns // NS_PER_MS
        write_state(self._out, order, exec_type, prefix, number, time_ms)
        return self._out

    @final
    def _send(self, order: Order, out: BytesWriter, is_copied: bool = True) -> None:
        write_echoed(out, order)
        body = out.getvalue()
        addressed = to_bytes(order.address) + body if order.address else body
        self._exchange.effort.steps += len(addressed) // _BYTES_PER_STEP
        self.session.send_and_keep(kinds.EXECUTION_REPORT, addressed)
        if self.drop_copy and is_copied:
            self.drop_copy.session.send_and_keep(kinds.EXECUTION_REPORT, body)

    def _order_for(self, report: Report) -> Order | None:
        order = self.orders.get(report.order_id)
        if order is not None and order.leaves and not order.exchange_id:
            # The core acknowledges only an order that rests untouched, and FIX every one.
            order.exchange_id = report.exchange_id
            if order.quantity is None:
                order.quantity = order.leaves = open_before(report)  # as its CashOrderQty gave
            self.send_report(order, exec_types.NEW)
        return order if order and order.exchange_id == report.exchange_id else None

    def _answers_for(self, report: Report) -> bool:
        return report.order_id in FIX_ORDER_IDS and self.orders.get(report.order_id) is None

    def _sketch(self, report: Report) -> Order:
        """An order, as far as any report describes it."""
        symbol, side = symbol_of(self._exchange, report.listing_id), SIDE_CODES[report.side]
        order = Order(u64(report.exchange_id), None, symbol, side)
        order.listing_id, order.exchange_id = report.listing_id, report.exchange_id
        book = self._exchange.books.get(report.listing_id)
        if book is not None and (book.is_pair or not book.scale.is_plain):
            order.take_digits(book.instrument)
        return order

    @final
    def _apply(self, order: Order, report: Report) -> None:
        if report.status in (codes.FILL, codes.PARTIAL_FILL):
            self._fill(order, report)
        elif report.status == codes.CANCELLED:
            self._cancel(order, report)
        elif report.status == codes.REPLACED:
            self._replace(order, report)
        elif report.status == codes.BUSTED:
            self._bust(order, report)

    @final
    def _fill(self, order: Order, report: Report) -> None:
        quantity = int(report.quantity)
        order.leaves -= quantity
        order.filled += quantity
        order.turnover += quantity * int(report.price)
        out = self._begin_with_id(
            order, exec_types.TRADE, fill_prefix(report.side), report.trade_id
        )
        write_fill(out, order, report)
        self._send(order, out)

    @final
    def _cancel(self, order: Order, report: Report) -> None:
        amendment = None if report.reason else self._take_amendment(order)
        if amendment is None:
            self._cancel_unasked(order, Reason(report.reason), report.breach)
            return
        order.leaves = 0
        if amendment.is_replace:
            # A replace down to CumQty cancels the rest, and leaves the order filled.
            order.quantity = order.filled
        self._report_amended(order, amendment)

    def _cancel_unasked(self, order: Order, reason: Reason, breach: Figures | None = None) -> None:
        order.leaves = 0
        order.has_expired = reason is Reason.EXPIRED
        exec_type = exec_types.EXPIRED if order.has_expired else exec_types.CANCELLED
        text = with_figures(reason.text, breach) if reason else None
        self.send_report(order, exec_type, [(tags.TEXT, text)])

    def _start_working(self, order: Order, reason: Reason) -> None:
        order.is_waiting = False
        why: Fields = [
            (tags.WORKING_INDICATOR, "Y"),
            (tags.EXEC_RESTATEMENT_REASON, _CHANGED_BY_VENUE),
            (tags.TEXT, reason.text),
        ]
        self.send_report(order, exec_types.RESTATED, why)

    @final
    def _replace(self, order: Order, report: Report) -> None:
        if report.reason == Reason.STOP_TRIGGERED or (
            report.reason == Reason.ENTRY_FILLED and order.stop_price is None
        ):
            self._start_working(order, Reason(report.reason))
            return
        order.price, order.leaves = int(report.price) or None, report.leaves
        order.quantity = order.filled + order.leaves
        if order.is_waiting:
            self._read_stop_price(order, report)
        if report.reason:
            why = (tags.TEXT, Reason(report.reason).text)
            cause = (tags.EXEC_RESTATEMENT_REASON, _CHANGED_BY_VENUE)
            self.send_report(order, exec_types.RESTATED, [cause, why])
        elif amendment := self._take_amendment(order):
            self._report_amended(order, amendment)
        else:
            self._report_changed_elsewhere(order)

    def _report_changed_elsewhere(self, order: Order) -> None:
        why: Fields = [
            (tags.EXEC_RESTATEMENT_REASON, _CHANGED_OUTSIDE_FIX),
            (tags.TEXT, "changed over another connection of the account"),
        ]
        self.send_report(order, exec_types.RESTATED, why)

    def _read_stop_price(self, order: Order, report: Report) -> None:
        """A trailing stop's moves with the market, and so is not reported."""
        waiting = self.trader.orders.get(report.order_id)
        if waiting is not None and waiting.conditions and not waiting.conditions.trails():
            order.stop_price = int(waiting.conditions.stop_price) or order.stop_price

    def _bust(self, order: Order, report: Report) -> None:
        order.filled -= int(report.quantity)
        order.turnover -= int(report.quantity) * int(report.price)
        if order.leaves:
            # The quantity is not reopened, and an open order's figures must add up.
            order.quantity = order.filled + order.leaves
        self._report_bust(order, report)

    def _report_bust(self, order: Order, report: Report) -> None:
        out = self._begin_report(order, exec_types.TRADE_CANCEL)
        write_text(out, tags.EXEC_REF_ID, fill_id(report.side, report.trade_id))
        write_fill(out, order, report)
        write_text(out, tags.TEXT, "busted by the operator")
        self._send(order, out)

    @final
    def _take_amendment(self, order: Order) -> Amendment | None:
        amendment = self.amendment
        if amendment is None or amendment.order is not order:
            return None
        self.amendment = None
        return amendment

    @final
    def _report_amended(self, order: Order, amendment: Amendment) -> None:
        previous = order.cl_ord_id
        self.orders.rename(order, amendment.cl_ord_id)
        order.address = amendment.address or order.address
        order.parties = amendment.parties or order.parties
        exec_type = exec_types.REPLACED if amendment.is_replace else exec_types.CANCELLED
        out = self._begin_report(order, exec_type)
        write_text(out, tags.ORIG_CL_ORD_ID, previous)
        self._send(order, out)


def open_before(report: Report) -> int:
    """What its order had open until this report."""
    is_fill = report.status in (codes.FILL, codes.PARTIAL_FILL)
    return report.quantity + report.leaves if is_fill else report.quantity
