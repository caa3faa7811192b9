"""One client's session and orders. It turns the core's reports into ExecutionReports.

An account's blotter listens from start-up on, with or without a client or even a FIX port, so
every report is numbered and stored in the same batch of the journal as its cause.
"""

import time
from enum import StrEnum
from typing import NamedTuple

from tradehall_protocol import Reason, Side, Status, format_price
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.order_ids import FIX_ORDER_IDS
from tradehall_server.core.reports import Reports
from tradehall_server.core.trader import Trader
from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.encoding import Fields, format_time
from tradehall_server.gateway.fix.handled import HandledRequests
from tradehall_server.gateway.fix.orders import Order, Orders
from tradehall_server.gateway.fix.session import Session
from tradehall_server.gateway.fix.store import Saved, Store, load
from tradehall_server.venue.sequencer import Sequencer

SIDES = {"1": Side.BUY, "2": Side.SELL}
POST_ONLY = "6"  # the ExecInst "participate, don't initiate"
NO_ORDER_ID = "NONE"
# Anyone may open an anonymous session, so it keeps less than an account's.
MAX_ANONYMOUS_WINDOW = 10_000
_CHANGED_OUTSIDE_FIX = 2  # the ExecRestatementReason "verbal change"


class ExecType(StrEnum):
    NEW = "0"
    CANCELLED = "4"
    REPLACED = "5"
    REJECTED = "8"
    RESTATED = "D"
    TRADE = "F"
    TRADE_CANCEL = "H"
    ORDER_STATUS = "I"


class Amendment(NamedTuple):
    """A cancel or replace that is being carried out."""

    cl_ord_id: str
    is_replace: bool


class Blotter(Reports):
    def __init__(self, sequencer: Sequencer, trader: Trader, saved: Saved) -> None:
        store = Store(sequencer, trader.name)
        window = sequencer.config.rules.retained_messages
        if trader.name:
            sequencer.stream_of(trader).listeners.append(self)
        else:
            trader.reports = self
            window = min(window, MAX_ANONYMOUS_WINDOW)
        self.trader = trader
        self.session = Session(store, saved, window)
        self.orders = Orders(store, saved, window)
        self.handled = HandledRequests(store, saved, window)
        self.amendment: Amendment | None = None  # until it is answered
        self._clock = sequencer.exchange.clock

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

    def report_cancelled_on_disconnect(self) -> None:
        """Tell a returning anonymous client that its orders ended with its last connection."""
        why: Fields = [(tags.TEXT, Reason.DISCONNECTED.text)]
        for order in [order for order in self.orders.by_id.values() if order.leaves]:
            order.leaves = 0
            self.send_report(order, ExecType.CANCELLED, why, time_ns=time.time_ns())
            self.orders.save(order)

    def new_order_id(self) -> int:
        while (order_id := FIX_ORDER_IDS.start + self.session.new_serial()) in self.trader.orders:
            pass  # the account's binary connection has chosen that one
        return order_id

    def new_id(self) -> str:
        return f"{self.trader.trader_id}-{self.session.new_serial()}"

    def report(self, report: Report) -> None:
        # Refusals are answered by whoever asked.
        if report.order_id not in FIX_ORDER_IDS or report.status in (
            Status.REJECTED,
            Status.REQUEST_REJECTED,
        ):
            return
        order = self.orders.by_id.get(report.order_id)
        if order is None and report.status == Status.BUSTED:
            # The order is forgotten, but the client's position has still changed.
            code = "1" if report.side == Side.BUY else "2"
            order = Order(
                report.order_id,
                [],
                str(report.listing_id),
                code,
                report.listing_id,
                report.exchange_id,
            )
            self._report_bust(order, report.trade_id, report.price, report.quantity)
            return
        if order is not None and order.leaves and not order.exchange_id:
            # The core acknowledges only an order that rests untouched, and FIX every one.
            order.exchange_id = report.exchange_id
            self.send_report(order, ExecType.NEW)
        if order is None or order.exchange_id != report.exchange_id:
            return
        if report.status in (Status.FILL, Status.PARTIAL_FILL):
            self._fill(order, report.trade_id, report.price, report.quantity)
        elif report.status == Status.CANCELLED:
            self._cancel(order, Reason(report.reason))
        elif report.status == Status.REPLACED:
            self._replace(order, report.price, report.leaves)
        elif report.status == Status.BUSTED:
            self._bust(order, report.trade_id, report.price, report.quantity)
        self.orders.save(order)

    def send_report(
        self,
        order: Order,
        exec_type: ExecType,
        more: Fields = (),
        exec_id: str | None = None,
        time_ns: int | None = None,
    ) -> None:
        """Send an ExecutionReport. Its time is by default that of the command being applied."""
        fields: Fields = [
            (tags.ORDER_ID, order.exchange_id or NO_ORDER_ID),
            (tags.CL_ORD_ID, order.cl_ord_id),
            (tags.EXEC_ID, exec_id or self.new_id()),
            (tags.EXEC_TYPE, exec_type.value),
            (tags.ORD_STATUS, order.status),
            (tags.ACCOUNT, order.account),
            (tags.SYMBOL, order.symbol),
            (tags.SIDE, order.side),
            (tags.ORDER_QTY, order.quantity),
            (tags.ORD_TYPE, order.order_type),
            (tags.PRICE, None if order.price is None else format_price(order.price)),
            (tags.TIME_IN_FORCE, order.time_in_force),
            (tags.EXEC_INST, POST_ONLY if order.post_only else None),
            (tags.LEAVES_QTY, order.leaves),
            (tags.CUM_QTY, order.filled),
            (tags.AVG_PX, order.average_price),
            (tags.TRANSACT_TIME, format_time(time_ns or self._clock.now_ns)),
            *more,
        ]
        self.session.send(kinds.EXECUTION_REPORT, fields)

    def _fill(self, order: Order, trade_id: int, price: int, quantity: int) -> None:
        order.leaves -= quantity
        order.filled += quantity
        order.turnover += quantity * price
        fields = _trade_fields(trade_id, price, quantity)
        self.send_report(order, ExecType.TRADE, fields, _fill_id(order, trade_id))

    def _cancel(self, order: Order, reason: Reason) -> None:
        order.leaves = 0
        if self.amendment and self.amendment.is_replace:
            # A replace down to CumQty cancels the rest, and leaves the order filled.
            order.quantity = order.filled
            self.send_report(order, ExecType.REPLACED, self._extend_chain(order))
            return
        text = reason.text if reason else None
        self.send_report(order, ExecType.CANCELLED, [*self._extend_chain(order), (tags.TEXT, text)])

    def _replace(self, order: Order, price: int, leaves: int) -> None:
        order.price, order.leaves, order.quantity = price, leaves, order.filled + leaves
        if self.amendment:
            self.send_report(order, ExecType.REPLACED, self._extend_chain(order))
        else:
            why: Fields = [
                (tags.EXEC_RESTATEMENT_REASON, _CHANGED_OUTSIDE_FIX),
                (tags.TEXT, "changed over another connection of the account"),
            ]
            self.send_report(order, ExecType.RESTATED, why)

    def _bust(self, order: Order, trade_id: int, price: int, quantity: int) -> None:
        order.filled -= quantity
        order.turnover -= quantity * price
        if order.leaves:
            # The quantity is not reopened, and an open order's figures must add up.
            order.quantity = order.filled + order.leaves
        self._report_bust(order, trade_id, price, quantity)

    def _report_bust(self, order: Order, trade_id: int, price: int, quantity: int) -> None:
        fields: Fields = [
            (tags.EXEC_REF_ID, _fill_id(order, trade_id)),
            *_trade_fields(trade_id, price, quantity),
            (tags.TEXT, "busted by the operator"),
        ]
        self.send_report(order, ExecType.TRADE_CANCEL, fields)

    def _extend_chain(self, order: Order) -> Fields:
        if self.amendment is None:
            return ()
        previous = order.cl_ord_id
        self.orders.rename(order, self.amendment.cl_ord_id)
        self.amendment = None
        return [(tags.ORIG_CL_ORD_ID, previous)]


def restore_blotters(sequencer: Sequencer) -> dict[str, Blotter]:
    """Those of the accounts that have used FIX. Call it before `Start`, which cancels orders."""
    accounts = sequencer.exchange.accounts
    saved = load(sequencer.machine.notes)
    return {name: Blotter(sequencer, accounts[name], rows) for name, rows in saved.items()}


def _fill_id(order: Order, trade_id: int) -> str:
    return f"{SIDES[order.side].name[0]}{trade_id}"


def _trade_fields(trade_id: int, price: int, quantity: int) -> Fields:
    return [
        (tags.SECONDARY_EXEC_ID, trade_id),
        (tags.LAST_QTY, quantity),
        (tags.LAST_PX, format_price(price)),
    ]
