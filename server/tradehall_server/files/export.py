"""A journal's trades and order events as CSV. docs/reference/journal.md lists the columns."""

import csv
from datetime import UTC, datetime
from functools import lru_cache
from typing import TextIO

from tradehall_protocol import Reason, Status, format_price
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.book import Book
from tradehall_server.core.reports import Reports
from tradehall_server.core.trader import Trader
from tradehall_server.core.trades import Trade
from tradehall_server.core.watcher import Watcher
from tradehall_server.files.output import guard_formula
from tradehall_server.journal.audit import Audit, Observers

TRADE_COLUMNS = (
    "time,event,trade_id,listing_id,instrument,price,quantity,incoming_side,"
    "buyer,buy_order_id,seller,sell_order_id"
)
ORDER_COLUMNS = (
    "time,trader,listing_id,order_id,exchange_order_id,status,side,price,quantity,"
    "leaves_quantity,trade_id,reason"
)
_SIDES = {BUY: "B", SELL: "S"}
_U64 = 2**64  # a rejected value is shown as it was sent


class Export(Watcher):
    """Running its `audit` writes the rows."""

    def __init__(self, trades: TextIO, orders: TextIO) -> None:
        self.audit = Audit(Observers(self, lambda trader: _OrderRows(self, trader)))
        self.trade_count = 0
        self.order_event_count = 0
        self._trades = csv.writer(trades, lineterminator="\n")
        self._orders = csv.writer(orders, lineterminator="\n")
        self._trades.writerow(TRADE_COLUMNS.split(","))
        self._orders.writerow(ORDER_COLUMNS.split(","))

    def traded(self, book: Book, trade: Trade) -> None:
        self.trade_count += 1
        self._write_trade("trade", book, trade)

    def busted(self, book: Book, trade: Trade) -> None:
        self._write_trade("bust", book, trade)

    def write_order_event(self, trader_id: int, *cells: object) -> None:
        self.order_event_count += 1
        self._orders.writerow((self._time(), self._name(trader_id), *cells))

    def _write_trade(self, event: str, book: Book, trade: Trade) -> None:
        parties = (trade.incoming, trade.resting)
        buyer, seller = parties if trade.incoming_side == BUY else parties[::-1]
        row = (
            *(self._time(), event, trade.trade_id),
            *(book.listing_id, guard_formula(book.instrument.name)),
            *(format_price(trade.price), trade.quantity, _SIDES[trade.incoming_side]),
            *(self._name(buyer.trader_id), buyer.order_id),
            *(self._name(seller.trader_id), seller.order_id),
        )
        self._trades.writerow(row)

    def _name(self, trader_id: int) -> str:
        trader = self.audit.machine.exchange.traders.get(trader_id)
        return trader.name if trader and trader.name else f"anonymous {trader_id}"

    def _time(self) -> str:
        return _format_time(self.audit.machine.exchange.clock.now_ns)


class _OrderRows(Reports):
    def __init__(self, export: Export, trader: Trader) -> None:
        self._export = export
        self._trader_id = trader.trader_id

    def report(self, report: Report) -> None:
        self._export.write_order_event(
            self._trader_id,
            report.listing_id,
            report.order_id,
            report.exchange_id or "",
            Status(report.status).name,
            _SIDES.get(report.side, ""),
            format_price(int(report.price) % _U64),
            int(report.quantity) % _U64,
            report.leaves,
            report.trade_id or "",
            Reason(report.reason).name if report.reason else "",
        )


@lru_cache(maxsize=1)
def _format_time(time_ns: int) -> str:
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
