# mypyc: compile
"""Fills the one report record, and hands it to the trader that it concerns, and the recorder."""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import (
    BUSTED,
    CANCELLED,
    FILL,
    NEW,
    OK,
    PARTIAL_FILL,
    REJECTED,
    REPLACED,
    REQUEST_REJECTED,
)
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.clock import Clock
from tradehall_server.core.records.record import OrderRecord
from tradehall_server.core.records.recorder import Recorder
from tradehall_server.core.traders.trader import Trader


@final
class Reporter:
    def __init__(self, clock: Clock, recorder: Recorder) -> None:
        self.silent = False  # in risk-only mode
        self.tells_fees = False  # rules of version 1 had none
        self._clock: Final = clock
        self._recorder: Final = recorder
        self._report: Final = Report()
        self.latest_breach: Figures | None = None

    def explain(self, breach: Figures | None) -> None:
        """Give the figures of the refusal or the cancel that is reported next."""
        self.latest_breach = self._recorder.figures = breach
        if not self.silent:
            self._report.breach = breach

    def status(self, order: Order, status: i64, reason: i64) -> None:
        """Tell an order's owner how it stands."""
        record = order.record
        if record is not None and status != NEW:
            if status == REPLACED:
                self._recorder.changed(order, record, reason)
            else:
                self._recorder.change_refused(order, record, reason)
        self._send(order.position.trader, self._about(order, record), status, reason)

    def cancelled(self, order: Order, quantity: i64, reason: i64) -> None:
        record = order.record
        if record is not None:
            self._recorder.cancelled(order, record, reason)
        report = self._about(order, record)
        report.quantity = quantity
        self._send(order.position.trader, report, CANCELLED, reason)

    def filled(self, order: Order, trade: Trade, party: Party) -> None:
        status: i64 = FILL if order.quantity == 0 else PARTIAL_FILL
        record = order.record
        if record is not None:
            self._recorder.filled(order, record, trade, party)
        self._send_trade(order.position.trader, self._about(order, record), status, trade, party)

    def busted(
        self, trader: Trader | None, trade: Trade, party: Party, side: i64, leaves: i64
    ) -> None:
        """A guest who has left is told nothing, but its order may be remembered."""
        record = self._recorder.busted(trade, party)
        if trader is None:
            return
        report = self._about_no_order(trade.listing_id, party.order_id, side)
        _add_totals(report, record)
        report.exchange_id = party.exchange_id
        report.leaves = leaves
        self._send_trade(trader, report, BUSTED, trade, party)

    def order_rejected(self, trader: Trader, terms: OrderTerms, reason: i64) -> None:
        report = self._about_no_order(terms.listing_id, terms.order_id, terms.side)
        report.price = terms.price
        report.quantity = terms.quantity
        self._send(trader, report, REJECTED, reason)

    def request_rejected(
        self, trader: Trader, listing_id: u64, request_id: u64, side: i64, reason: i64
    ) -> None:
        """The request concerns no open order."""
        report = self._about_no_order(listing_id, request_id, side)
        self._send(trader, report, REQUEST_REJECTED, reason)

    def outside_trade_rejected(
        self,
        trader: Trader,
        listing_id: u64,
        trade_id: u64,
        side: i64,
        quantity: i64,
        price: i64,
        reason: i64,
    ) -> None:
        report = self._about_no_order(listing_id, trade_id, side)
        report.trade_id = trade_id
        report.price = price
        report.quantity = quantity
        self._send(trader, report, REQUEST_REJECTED, reason)

    def _about(self, order: Order, record: OrderRecord | None) -> Report:
        report = self._report
        report.listing_id = order.position.book.listing_id
        report.order_id = order.order_id
        report.exchange_id = order.exchange_id
        report.trade_id = 0
        report.price = order.price
        report.quantity = order.quantity
        report.leaves = order.quantity
        report.side = order.side
        _add_totals(report, record)
        return report

    def _about_no_order(self, listing_id: u64, order_id: u64, side: i64) -> Report:
        report = self._report
        report.listing_id = listing_id
        report.order_id = order_id
        report.exchange_id = 0
        report.trade_id = 0
        report.price = 0
        report.quantity = 0
        report.leaves = 0
        report.side = side
        report.filled = 0
        return report

    def _send(self, trader: Trader, report: Report, status: i64, reason: i64) -> None:
        if not self.silent:
            report.time_ns = self._clock.now_ns
            report.status = status
            report.reason = reason
            trader.reports.report(report)
        if reason != OK:
            report.breach = self._recorder.figures = None

    def _send_trade(
        self, trader: Trader, report: Report, status: i64, trade: Trade, party: Party
    ) -> None:
        report.trade_id = u64(trade.trade_id)
        report.price = trade.price
        report.quantity = trade.quantity
        report.fee = party.fee
        if self.tells_fees:
            report.liquidity = trade.liquidity_of(party)
        self._send(trader, report, status, OK)
        report.liquidity = 0


def _add_totals(report: Report, record: OrderRecord | None) -> None:
    if record is None:
        report.filled = 0
    else:
        report.filled = record.filled
        report.filled_value = record.value
