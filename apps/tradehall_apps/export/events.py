"""What happened in a journal, as CSV. docs/reference/journal.md lists the columns."""

from typing import TextIO

from tradehall_apps.export.money import start_csv, trader_name
from tradehall_apps.formats.output import guard_formula
from tradehall_apps.formats.times import format_exact_time
from tradehall_protocol import (
    Liquidity,
    OrderType,
    Phase,
    Reason,
    Scale,
    SelfTrade,
    Status,
    TimeInForce,
    format_price,
)
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.core.instrument import Instrument, unlisted_instrument
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import Command, ResetTrader, Transfer
from tradehall_server.journal.audit import Audit, Observers

TRADE_COLUMNS = (
    "time,event,trade_id,listing_id,instrument,price,quantity,incoming_side,"
    "buyer,buy_order_id,seller,sell_order_id"
)
ORDER_COLUMNS = (
    "time,trader,listing_id,order_id,exchange_order_id,status,side,price,quantity,"
    "leaves_quantity,trade_id,reason"
)
TERM_COLUMNS = (
    "time,trader,event,listing_id,order_id,exchange_order_id,side,price,quantity,order_type,"
    "time_in_force,self_trade,stop_price,trail_amount,trail_percent,peak,hidden,expires_at,"
    "other_leg_order_id"
)
PHASE_COLUMNS = "time,listing_id,instrument,phase,halted,call_ends_at"
FILL_COLUMNS = "time,trader,event,trade_id,listing_id,order_id,side,price,quantity,liquidity,fee"
TRANSFER_COLUMNS = "time,trader,event,amount"
_SIDES = {BUY: "B", SELL: "S"}
_NO_CONDITIONS = Conditions()
_UNLISTED = unlisted_instrument(0)
_U64 = 2**64  # a rejected value is shown as it was sent


class Export(Watcher):
    """Running its `audit` writes the rows."""

    def __init__(
        self,
        trades: TextIO,
        orders: TextIO,
        terms: TextIO,
        phases: TextIO,
        fills: TextIO,
        transfers: TextIO,
    ) -> None:
        self.audit = Audit(
            Observers(
                self, _NewOrders(self), lambda trader: _OrderRows(self, trader), self._applied
            )
        )
        self.trade_count = 0
        self.order_event_count = 0
        self._trades = start_csv(trades, TRADE_COLUMNS)
        self._orders = start_csv(orders, ORDER_COLUMNS)
        self._terms = start_csv(terms, TERM_COLUMNS)
        self._phases = start_csv(phases, PHASE_COLUMNS)
        self._fills = start_csv(fills, FILL_COLUMNS)
        self._transfers = start_csv(transfers, TRANSFER_COLUMNS)

    def traded(self, book: Book, trade: Trade) -> None:
        self.trade_count += 1
        self._write_trade("trade", book, trade)

    def busted(self, book: Book, trade: Trade) -> None:
        self._write_trade("bust", book, trade)

    def phase_changed(self, book: Book) -> None:
        listing = (book.listing_id, guard_formula(book.instrument.name))
        state = (Phase(book.phase).name, int(book.halted), _time_or_blank(book.call_ends_ns))
        self._phases.writerow((self._time(), *listing, *state))

    def status_changed(self, book: Book) -> None:
        self.phase_changed(book)

    def write_terms(self, status: Status, order: Order) -> None:
        position, scale = order.position, order.position.book.scale
        row = (
            *(self._time(), self._name(position.trader.trader_id), status.name),
            *(position.book.listing_id, order.order_id, order.exchange_id, _SIDES[order.side]),
            *(scale.format_price(order.price), scale.format_quantity(order.quantity)),
            OrderType(order.order_type).name,
            *(TimeInForce(order.time_in_force).name, SelfTrade(order.self_trade).name),
            *_condition_cells(order.conditions or _NO_CONDITIONS, scale),
        )
        self._terms.writerow(row)

    def write_order_event(self, trader_id: int, *cells: object) -> None:
        self.order_event_count += 1
        self._orders.writerow((self._time(), self._name(trader_id), *cells))

    def write_fill(self, trader_id: int, report: Report) -> None:
        """One that version 1 rules made has no liquidity."""
        scale = self.instrument(report.listing_id).scale
        row = (
            *(self._time(), self._name(trader_id)),
            "bust" if report.status == Status.BUSTED else "fill",
            *(report.trade_id, report.listing_id, report.order_id, _SIDES[report.side]),
            *(scale.format_price(report.price), scale.format_quantity(report.quantity)),
            Liquidity(report.liquidity).name if report.liquidity else "",
            scale.format_amount(report.fee),
        )
        self._fills.writerow(row)

    def instrument(self, listing_id: int) -> Instrument:
        book = self.audit.machine.exchange.books.get(listing_id)
        return book.instrument if book else _UNLISTED

    def _applied(self, command: Command) -> None:
        match command:
            case Transfer(trader_id, amount):
                cells = ("deposit" if amount > 0 else "withdrawal", format_price(abs(amount)))
            case ResetTrader(trader_id):
                cells = ("reset", "")
            case _:
                return
        self._transfers.writerow((self._time(), self._name(trader_id), *cells))

    def _write_trade(self, event: str, book: Book, trade: Trade) -> None:
        parties = (trade.incoming, trade.resting)
        buyer, seller = parties if trade.incoming_side == BUY else parties[::-1]
        row = (
            *(self._time(), event, trade.trade_id),
            *(book.listing_id, guard_formula(book.instrument.name)),
            *(book.scale.format_price(trade.price), book.scale.format_quantity(trade.quantity)),
            _SIDES[trade.incoming_side],
            *(self._name(buyer.trader_id), buyer.order_id),
            *(self._name(seller.trader_id), seller.order_id),
        )
        self._trades.writerow(row)

    def _name(self, trader_id: int) -> str:
        return trader_name(trader_id, self.audit.machine.exchange.traders.get(trader_id))

    def _time(self) -> str:
        return format_exact_time(self.audit.machine.exchange.clock.now_ns)


class _NewOrders(OrderWatcher):
    def __init__(self, export: Export) -> None:
        self._export = export

    def admitted(self, order: Order) -> None:
        self._export.write_terms(Status.NEW, order)


class _OrderRows(ReportSink):
    def __init__(self, export: Export, trader: Trader) -> None:
        self._export = export
        self._trader_id = trader.trader_id
        self._orders = trader.orders

    def report(self, report: Report) -> None:
        scale = self._export.instrument(report.listing_id).scale
        self._export.write_order_event(
            self._trader_id,
            report.listing_id,
            report.order_id,
            report.exchange_id or "",
            Status(report.status).name,
            _SIDES.get(report.side, ""),
            scale.format_price(int(report.price) % _U64),
            scale.format_quantity(int(report.quantity) % _U64),
            scale.format_quantity(report.leaves),
            report.trade_id or "",
            Reason(report.reason).name if report.reason else "",
        )
        if report.status in (Status.FILL, Status.PARTIAL_FILL, Status.BUSTED):
            self._export.write_fill(self._trader_id, report)
        if report.status == Status.REPLACED and (order := self._orders.get(report.order_id)):
            self._export.write_terms(Status.REPLACED, order)


def _condition_cells(conditions: Conditions, scale: Scale) -> tuple[object, ...]:
    prices = (conditions.stop_price, conditions.trail_amount)
    return (
        *(scale.format_price(price) if price else "" for price in prices),
        format_price(conditions.trail_percent) if conditions.trail_percent else "",
        scale.format_quantity(conditions.peak) if conditions.peak else "",
        int(conditions.hidden),
        _time_or_blank(conditions.expires_ns),
        conditions.other_leg_id if conditions.has_other_leg else "",
    )


def _time_or_blank(time_ns: int) -> str:
    return format_exact_time(time_ns) if time_ns else ""
