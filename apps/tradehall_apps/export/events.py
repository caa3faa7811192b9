"""What happened in a journal, as CSV. docs/reference/journal.md lists the columns."""

from collections.abc import Iterable, Mapping
from typing import TextIO

from tradehall_apps.export.commands import COMMAND_COLUMNS, describe_command
from tradehall_apps.export.money import start_csv, trader_name
from tradehall_apps.export.risk import RISK_COLUMNS, VERDICT_COLUMNS, RiskTrail
from tradehall_apps.formats.output import guard_formula
from tradehall_apps.formats.times import format_exact_time
from tradehall_protocol import (
    Liquidity,
    OrderType,
    Phase,
    Port,
    Reason,
    Scale,
    SelfTrade,
    Status,
    TimeInForce,
    format_price,
)
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.prices import to_text
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.core.instrument import Instrument, unlisted_instrument
from tradehall_server.core.money.amounts import FINE_DECIMALS
from tradehall_server.core.order_ids import usual_port_of
from tradehall_server.core.records.record import Origin
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state.commands import Command, ResetTrader, Transfer, TransferAsset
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
# A released table keeps its columns, so later terms have one of their own.
MORE_TERM_COLUMNS = (
    "time,trader,event,listing_id,order_id,exchange_order_id,take_profit_price,"
    "entry_order_id,dormant,reduce_only"
)
PHASE_COLUMNS = "time,listing_id,instrument,phase,halted,call_ends_at"
FILL_COLUMNS = "time,trader,event,trade_id,listing_id,order_id,side,price,quantity,liquidity,fee"
TRANSFER_COLUMNS = "time,trader,event,amount"
CLIENT_ID_COLUMNS = "time,trader,event,listing_id,order_id,exchange_order_id,port,client_id"
TABLES = {
    "trades": TRADE_COLUMNS,
    "orders": ORDER_COLUMNS,
    "order_terms": TERM_COLUMNS,
    "more_terms": MORE_TERM_COLUMNS,
    "client_ids": CLIENT_ID_COLUMNS,
    "phases": PHASE_COLUMNS,
    "fills": FILL_COLUMNS,
    "transfers": TRANSFER_COLUMNS,
    "asset_transfers": f"{TRANSFER_COLUMNS},asset",
    "commands": COMMAND_COLUMNS,
    "risk": RISK_COLUMNS,
    "verdicts": VERDICT_COLUMNS,
}
_SIDES = {BUY: "B", SELL: "S"}
_CHANGES = (Status.REPLACED, Status.CANCELLED)
_NO_CONDITIONS = Conditions()
_UNLISTED = unlisted_instrument(0)
_U64 = 2**64  # a rejected value is shown as it was sent


class Export(Watcher):
    """Running its `audit` writes the rows."""

    def __init__(self, files: Mapping[str, TextIO], from_ns: int) -> None:
        self._risk = RiskTrail(lambda table, cells: self._write(table, (self._time(), *cells)))
        self.audit = Audit(
            Observers(
                self,
                _NewOrders(self),
                lambda trader: _OrderRows(self, trader),
                self._applied,
                self._risk.applying,
            )
        )
        self.trade_count = 0
        self.order_event_count = 0
        self._from_ns = from_ns
        self._tables = {name: start_csv(files[name], columns) for name, columns in TABLES.items()}

    def traded(self, book: Book, trade: Trade) -> None:
        self.trade_count += self._is_in_range()
        self._write_trade("trade", book, trade)

    def busted(self, book: Book, trade: Trade) -> None:
        self._write_trade("bust", book, trade)

    def phase_changed(self, book: Book) -> None:
        listing = (book.listing_id, guard_formula(book.instrument.name))
        state = (Phase(book.phase).name, int(book.halted), _time_or_blank(book.call_ends_ns))
        self._write("phases", (self._time(), *listing, *state))

    def status_changed(self, book: Book) -> None:
        self.phase_changed(book)

    def write_terms(self, status: Status, order: Order) -> None:
        position, scale = order.position, order.position.book.scale
        conditions = order.conditions or _NO_CONDITIONS
        row = (
            *(self._time(), self._name(position.trader.trader_id), status.name),
            *(position.book.listing_id, order.order_id, order.exchange_id, _SIDES[order.side]),
            *(scale.format_price(order.price), scale.format_quantity(order.quantity)),
            OrderType(order.order_type).name,
            *(TimeInForce(order.time_in_force).name, SelfTrade(order.self_trade).name),
            *_condition_cells(conditions, scale),
        )
        self._write("order_terms", row)
        if conditions.takes_profit or conditions.has_entry or conditions.reduce_only:
            trigger = scale.format_price(conditions.stop_price) if conditions.takes_profit else ""
            entry_id = conditions.linked_id if conditions.has_entry else ""
            flags = (int(conditions.is_dormant), int(conditions.reduce_only))
            self._write("more_terms", (*row[:6], trigger, entry_id, *flags))

    def write_order_event(self, trader_id: int, *cells: object) -> None:
        self.order_event_count += self._is_in_range()
        self._write("orders", (self._time(), self._name(trader_id), *cells))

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
        self._write("fills", row)

    def write_client_id(
        self, trader_id: int, status: int, ids: tuple[int, int, int], origin: Origin | None = None
    ) -> None:
        """The ids are the listing's, the order's and the exchange's."""
        exchange, (listing_id, order_id, exchange_id) = self.audit.machine.exchange, ids
        origin = origin or exchange.recorder.origin
        port = Port(origin.port) if exchange.rules.remembers_orders else usual_port_of(order_id)
        row = (
            *(self._time(), self._name(trader_id), Status(status).name),
            *(listing_id, order_id, exchange_id or "", port.name),
            guard_formula(origin.client_id) or order_id,
        )
        self._write("client_ids", row)

    def has_client_id_in_hand(self) -> bool:
        return bool(self.audit.machine.exchange.recorder.origin.client_id)

    def instrument(self, listing_id: int) -> Instrument:
        book = self.audit.machine.exchange.books.get(listing_id)
        return book.instrument if book else _UNLISTED

    def _is_in_range(self) -> bool:
        return self.audit.machine.exchange.clock.now_ns >= self._from_ns

    def _write(self, table: str, row: Iterable[object]) -> None:
        if self._is_in_range():
            self._tables[table].writerow(row)

    def _applied(self, command: Command) -> None:
        self._risk.applied(command)
        if described := describe_command(command):
            name, trader_id, details = described
            trader = "" if trader_id is None else self._name(trader_id)
            self._write("commands", (self._time(), name, trader, details))
        match command:
            case Transfer(trader_id, amount):
                cells = ("deposit" if amount > 0 else "withdrawal", format_price(abs(amount)))
            case TransferAsset(trader_id, asset, amount):
                decimals = self.audit.machine.exchange.rules.assets[asset]
                cells = (
                    "deposit" if amount > 0 else "withdrawal",
                    to_text(abs(amount), FINE_DECIMALS, decimals),
                )
                self._write("asset_transfers", (self._time(), self._name(trader_id), *cells, asset))
                return
            case ResetTrader(trader_id):
                cells = ("reset", "")
            case _:
                return
        self._write("transfers", (self._time(), self._name(trader_id), *cells))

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
        self._write("trades", row)

    def _name(self, trader_id: int) -> str:
        return trader_name(trader_id, self.audit.machine.exchange.traders.get(trader_id))

    def _time(self) -> str:
        return format_exact_time(self.audit.machine.exchange.clock.now_ns)


class _NewOrders(OrderWatcher):
    def __init__(self, export: Export) -> None:
        self._export = export

    def admitted(self, order: Order) -> None:
        self._export.write_terms(Status.NEW, order)
        position, origin = order.position, order.record.origin if order.record else None
        ids = (position.book.listing_id, order.order_id, order.exchange_id)
        self._export.write_client_id(position.trader.trader_id, Status.NEW, ids, origin)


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
        is_asked_for = report.status in _CHANGES and report.reason == Reason.NONE
        is_answer = is_asked_for or report.status == Status.REQUEST_REJECTED
        if report.status == Status.REJECTED or (is_answer and self._export.has_client_id_in_hand()):
            ids = (report.listing_id, report.order_id, report.exchange_id)
            self._export.write_client_id(self._trader_id, report.status, ids)
        if report.status in (Status.FILL, Status.PARTIAL_FILL, Status.BUSTED):
            self._export.write_fill(self._trader_id, report)
        if report.status == Status.REPLACED and (order := self._orders.get(report.order_id)):
            self._export.write_terms(Status.REPLACED, order)


def _condition_cells(conditions: Conditions, scale: Scale) -> tuple[object, ...]:
    prices = (0 if conditions.takes_profit else conditions.stop_price, conditions.trail_amount)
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
