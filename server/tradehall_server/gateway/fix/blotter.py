"""One client's session and orders. It turns the core's reports into ExecutionReports.

An account's blotter listens from start-up on, with or without a client or even a FIX port, so
every report is numbered and stored in the same batch of the journal as its cause.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from tradehall_protocol import Reason, Side, Status, format_price
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.order_ids import FIX_ORDER_IDS
from tradehall_server.core.reports import Reports
from tradehall_server.core.trader import Trader
from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.backlog import Steps
from tradehall_server.gateway.fix.encoding import Fields, format_time, join
from tradehall_server.gateway.fix.handled import HandledRequests
from tradehall_server.gateway.fix.orders import POST_ONLY, SIDE_CODES, Order, Orders
from tradehall_server.gateway.fix.session import Session
from tradehall_server.gateway.fix.store import TRADING, Saved, Store
from tradehall_server.gateway.fix.symbols import symbol_of
from tradehall_server.venue.sequencer import Sequencer

NO_ORDER_ID = "NONE"
# Anyone may open an anonymous session, so it keeps less than an account's.
MAX_ANONYMOUS_WINDOW = 10_000
_STATUS_EXEC_ID = "0"  # as the standard has it
_ABSOLUTE = 3  # CommType
# ExecRestatementReason: "verbal change" and "market option"
_CHANGED_OUTSIDE_FIX, _CHANGED_BY_VENUE = 2, 8


class ExecType(StrEnum):
    NEW = "0"
    CANCELLED = "4"
    REPLACED = "5"
    REJECTED = "8"
    EXPIRED = "C"
    RESTATED = "D"
    TRADE = "F"
    TRADE_CANCEL = "H"
    ORDER_STATUS = "I"


class Amendment(NamedTuple):
    """A cancel or replace that is being carried out."""

    order_id: int
    cl_ord_id: str
    is_replace: bool
    address: str
    parties: str


class Blotter(Reports):
    def __init__(
        self, sequencer: Sequencer, trader: Trader, saved: Saved, prefix: str = TRADING
    ) -> None:
        store = Store(sequencer, trader.name, prefix)
        window = sequencer.config.rules.retained_messages
        if not trader.name:
            trader.reports = self
            window = min(window, MAX_ANONYMOUS_WINDOW)
        elif prefix == TRADING:
            sequencer.stream_of(trader).listeners.append(self)
        self.trader = trader
        self.session = Session(store, saved, window)
        self.orders = Orders(store, saved, window)
        self.handled = HandledRequests(store, saved, window)
        self.amendment: Amendment | None = None  # until it is answered
        self.drop_copy: Blotter | None = None
        # These hear every report of the trader, whichever port its order came by.
        self.listeners: list[Callable[[Report], None]] = []
        self._exchange = sequencer.exchange

    @property
    def record_count(self) -> int:
        return self.session.kept_count + len(self.orders.by_id) + len(self.handled)

    def forget_records(self) -> None:
        """Keep nothing but the session's numbers."""
        self.session.forget_beyond(0)
        self.orders.forget_all()
        self.handled.forget_beyond(0)

    def attach(self, trader: Trader) -> None:
        """An anonymous session is a new trader on each of its connections."""
        self.trader = trader
        trader.reports = self

    def report_cancelled_on_disconnect(self) -> Steps:
        """Tell a returning anonymous client that its orders ended with its last connection."""
        for order in list(self.orders.by_id.values()):
            if order.leaves:
                self._cancel(order, Reason.DISCONNECTED)
                self.orders.save(order)
            yield None

    def new_order_id(self) -> int:
        while (order_id := FIX_ORDER_IDS.start + self.session.new_serial()) in self.trader.orders:
            pass  # the account's binary connection has chosen that one
        return order_id

    def new_id(self) -> str:
        return f"{self.trader.trader_id}-{self.session.new_serial()}"

    def report(self, report: Report) -> None:
        # Refusals are answered by whoever asked.
        if report.status in (Status.REJECTED, Status.REQUEST_REJECTED):
            return
        if order := self._order_for(report):
            self._apply(order, report)
            self.orders.save(order)
        elif report.status == Status.BUSTED and self._answers_for(report):
            # The order is forgotten, but the client's position has still changed.
            self._report_bust(self._sketch(report), report)
        elif self.drop_copy:
            self.drop_copy.report(report)
        for listener in self.listeners:
            listener(report)

    def send_report(
        self, order: Order, exec_type: ExecType, more: Fields = (), exec_id: str | None = None
    ) -> None:
        body = self._describe(order, exec_type, more, exec_id or self.new_id())
        self.session.send_body(kinds.EXECUTION_REPORT, order.address + body)
        if self.drop_copy and exec_type is not ExecType.REJECTED:
            self.drop_copy.session.send_body(kinds.EXECUTION_REPORT, body)

    def status_of(self, order: Order, more: Fields) -> str:
        """The body of an ExecutionReport."""
        return self._describe(order, ExecType.ORDER_STATUS, more, _STATUS_EXEC_ID)

    def _describe(self, order: Order, exec_type: ExecType, more: Fields, exec_id: str) -> str:
        fields: Fields = [
            (tags.ORDER_ID, order.exchange_id or NO_ORDER_ID),
            (tags.CL_ORD_ID, order.cl_ord_id),
            (tags.EXEC_ID, exec_id),
            (tags.EXEC_TYPE, exec_type.value),
            (tags.ORD_STATUS, order.status),
            (tags.ACCOUNT, order.account),
            (tags.SYMBOL, order.symbol),
            (tags.SIDE, order.side),
            (tags.ORDER_QTY, order.quantity),
            (tags.ORD_TYPE, order.order_type),
            (tags.PRICE, None if order.price is None else format_price(order.price)),
            (tags.STOP_PX, None if order.stop_price is None else format_price(order.stop_price)),
            (tags.TIME_IN_FORCE, order.time_in_force),
            (tags.EXEC_INST, POST_ONLY if order.post_only else None),
            (tags.LEAVES_QTY, order.leaves),
            (tags.CUM_QTY, order.filled),
            (tags.AVG_PX, order.average_price),
            (tags.TRANSACT_TIME, format_time(self._exchange.clock.now_ns)),
            (tags.WORKING_INDICATOR, "N" if order.is_waiting and order.leaves else None),
            *more,
        ]
        conditions = join(order.conditions.items()) if order.conditions else ""
        return f"{join(fields)}{conditions}{order.security_id}{order.parties}"

    def _order_for(self, report: Report) -> Order | None:
        order = self.orders.by_id.get(report.order_id)
        if order is not None and order.leaves and not order.exchange_id:
            # The core acknowledges only an order that rests untouched, and FIX every one.
            order.exchange_id = report.exchange_id
            self.send_report(order, ExecType.NEW)
        return order if order and order.exchange_id == report.exchange_id else None

    def _answers_for(self, report: Report) -> bool:
        return report.order_id in FIX_ORDER_IDS and report.order_id not in self.orders.by_id

    def _sketch(self, report: Report) -> Order:
        """An order, as far as any report describes it."""
        symbol, side = symbol_of(self._exchange, report.listing_id), SIDE_CODES[report.side]
        return Order(report.exchange_id, [], symbol, side, report.listing_id, report.exchange_id)

    def _apply(self, order: Order, report: Report) -> None:
        if report.status in (Status.FILL, Status.PARTIAL_FILL):
            self._fill(order, report)
        elif report.status == Status.CANCELLED:
            self._cancel(order, Reason(report.reason))
        elif report.status == Status.REPLACED and report.reason == Reason.STOP_TRIGGERED:
            self._trigger(order)
        elif report.status == Status.REPLACED:
            self._replace(order, report)
        elif report.status == Status.BUSTED:
            self._bust(order, report)

    def _fill(self, order: Order, report: Report) -> None:
        order.leaves -= report.quantity
        order.filled += report.quantity
        order.turnover += report.quantity * report.price
        exec_id = fill_id(report.side, report.trade_id)
        fields: Fields = [
            *_trade_fields(report),
            *fee_fields(report.fee),
            (tags.LAST_LIQUIDITY_IND, report.liquidity),  # FIX numbers the two as the core does
        ]
        self.send_report(order, ExecType.TRADE, fields, exec_id)

    def _cancel(self, order: Order, reason: Reason) -> None:
        order.leaves = 0
        amendment = None if reason else self._take_amendment(order)
        if amendment is None:
            order.has_expired = reason is Reason.EXPIRED
            exec_type = ExecType.EXPIRED if order.has_expired else ExecType.CANCELLED
            self.send_report(order, exec_type, [(tags.TEXT, reason.text if reason else None)])
        elif amendment.is_replace:
            # A replace down to CumQty cancels the rest, and leaves the order filled.
            order.quantity = order.filled
            self._report_amended(order, ExecType.REPLACED, amendment)
        else:
            self._report_amended(order, ExecType.CANCELLED, amendment)

    def _trigger(self, order: Order) -> None:
        order.is_waiting = False
        why: Fields = [
            (tags.WORKING_INDICATOR, "Y"),
            (tags.EXEC_RESTATEMENT_REASON, _CHANGED_BY_VENUE),
            (tags.TEXT, Reason.STOP_TRIGGERED.text),
        ]
        self.send_report(order, ExecType.RESTATED, why)

    def _replace(self, order: Order, report: Report) -> None:
        order.price, order.leaves = report.price or None, report.leaves
        order.quantity = order.filled + order.leaves
        if order.is_waiting:
            self._read_stop_price(order, report)
        if amendment := self._take_amendment(order):
            self._report_amended(order, ExecType.REPLACED, amendment)
        else:
            self._report_changed_elsewhere(order)

    def _report_changed_elsewhere(self, order: Order) -> None:
        why: Fields = [
            (tags.EXEC_RESTATEMENT_REASON, _CHANGED_OUTSIDE_FIX),
            (tags.TEXT, "changed over another connection of the account"),
        ]
        self.send_report(order, ExecType.RESTATED, why)

    def _read_stop_price(self, order: Order, report: Report) -> None:
        """A trailing stop's moves with the market, and so is not reported."""
        waiting = self.trader.orders.get(report.order_id)
        if waiting is not None and waiting.conditions and not waiting.conditions.trails():
            order.stop_price = waiting.conditions.stop_price or order.stop_price

    def _bust(self, order: Order, report: Report) -> None:
        order.filled -= report.quantity
        order.turnover -= report.quantity * report.price
        if order.leaves:
            # The quantity is not reopened, and an open order's figures must add up.
            order.quantity = order.filled + order.leaves
        self._report_bust(order, report)

    def _report_bust(self, order: Order, report: Report) -> None:
        fields: Fields = [
            (tags.EXEC_REF_ID, fill_id(report.side, report.trade_id)),
            *_trade_fields(report),
            (tags.TEXT, "busted by the operator"),
        ]
        self.send_report(order, ExecType.TRADE_CANCEL, fields)

    def _take_amendment(self, order: Order) -> Amendment | None:
        amendment = self.amendment
        if amendment is None or amendment.order_id != order.order_id:
            return None
        self.amendment = None
        return amendment

    def _report_amended(self, order: Order, exec_type: ExecType, amendment: Amendment) -> None:
        previous = order.cl_ord_id
        self.orders.rename(order, amendment.cl_ord_id)
        order.address = amendment.address or order.address
        order.parties = amendment.parties or order.parties
        self.send_report(order, exec_type, [(tags.ORIG_CL_ORD_ID, previous)])


def fill_id(side: int, trade_id: int) -> str:
    return f"{'B' if side == Side.BUY else 'S'}{trade_id}"


def fee_fields(fee: int) -> Fields:
    return [(tags.COMMISSION, format_price(fee)), (tags.COMM_TYPE, _ABSOLUTE)]


def _trade_fields(report: Report) -> Fields:
    return [
        (tags.SECONDARY_EXEC_ID, report.trade_id),
        (tags.LAST_QTY, report.quantity),
        (tags.LAST_PX, format_price(report.price)),
    ]
