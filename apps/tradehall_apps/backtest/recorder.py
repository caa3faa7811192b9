# mypyc: compile
"""Notes what happens to each bot, as the venue sees it, and in the venue's own integers."""

from functools import partial
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_apps.backtest.timeline import Timeline
from tradehall_protocol.wire.codes import (
    BUSTED,
    BUY,
    CANCELLED,
    FILL,
    MAKER,
    NEW,
    PARTIAL_FILL,
    REJECTED,
    REPLACED,
)
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.statement import realized, unrealized
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader

MARKOUT_SECONDS: Final = (1, 10, 60)


@final
class NotedOrder:
    def __init__(
        self, time_ns: i64, listing_id: u64, order_id: u64, side: i64, price: i64, quantity: i64
    ) -> None:
        self.time_ns: Final = time_ns
        self.listing_id: Final = listing_id
        self.order_id: Final = order_id
        self.side: Final = side
        self.price: Final = price
        self.quantity: Final = quantity
        self.filled: i64 = 0
        self.status: i64 = NEW
        self.reason: i64 = 0
        self.ended_ns: i64 = 0

    def end(self, report: Report) -> None:
        self.status, self.reason, self.ended_ns = report.status, report.reason, report.time_ns


@final
class NotedFill:
    def __init__(self, report: Report) -> None:
        self.time_ns: Final = report.time_ns
        self.listing_id: Final = report.listing_id
        self.order_id: Final = report.order_id
        self.trade_id: Final = report.trade_id
        self.side: Final = report.side
        self.price: Final = report.price
        self.quantity: Final = report.quantity
        self.fee: Final = report.fee
        self.is_maker: Final = report.liquidity == MAKER
        self.doubled_mids: Final[list[int]] = []  # at each markout so far. 0 is none


@final
class Account(ReportSink):
    def __init__(self, recorder: "Recorder", trader: Trader) -> None:
        self.trader: Final = trader
        self.orders: Final[list[NotedOrder]] = []
        self.fills: Final[list[NotedFill]] = []
        self.order_count = 0
        self.deep_orders = 0
        self.refusals: Final[dict[int, int]] = {}  # by reason
        self.max_drawdown = 0
        self._peak = 0
        self._recorder: Final = recorder
        self._open: Final[dict[i64, NotedOrder]] = {}  # by exchange id

    def profit(self) -> int:
        """After fees, as the venue values the positions. It has FINE_DECIMALS."""
        profit = 0
        for position in self.trader.positions.values():
            amount = realized(position) + unrealized(position) - position.fees
            profit += amount * position.book.money_per_amount
        return profit

    def mark(self) -> None:
        profit = self.profit()
        self._peak = max(self._peak, profit)
        self.max_drawdown = max(self.max_drawdown, self._peak - profit)

    def admitted(self, order: Order) -> None:
        """No report gives the terms of an order that trades at once."""
        now_ns, listing_id = self._recorder.exchange.clock.now_ns, order.position.book.listing_id
        self._open[order.exchange_id] = self._note(
            NotedOrder(now_ns, listing_id, order.order_id, order.side, order.price, order.quantity)
        )

    def report(self, report: Report) -> None:
        status = report.status
        order = self._open.get(report.exchange_id)
        if status == REJECTED:
            self.refusals[report.reason] = self.refusals.get(report.reason, 0) + 1
            self._note_order(report).end(report)
        elif status in (NEW, REPLACED):
            if status == REPLACED and order is not None:
                order.end(report)
                self._open[report.exchange_id] = self._note_order(report)
            if self._recorder.is_too_deep(report):
                self.deep_orders += 1
        elif status == BUSTED:
            self._take_back(report)
        elif status in (FILL, PARTIAL_FILL, CANCELLED):
            if status != CANCELLED:
                self._note_fill(report, order)
            if order is not None and report.leaves == 0:
                self._open.pop(report.exchange_id).end(report)

    def _note_order(self, report: Report) -> NotedOrder:
        time_ns, listing_id, order_id = report.time_ns, report.listing_id, report.order_id
        return self._note(
            NotedOrder(time_ns, listing_id, order_id, report.side, report.price, report.quantity)
        )

    def _note(self, order: NotedOrder) -> NotedOrder:
        self.order_count += 1
        if self._recorder.keeps_orders:
            self.orders.append(order)
        return order

    def _note_fill(self, report: Report, order: NotedOrder | None) -> None:
        if order is not None:
            order.filled += report.quantity
        self.fills.append(fill := NotedFill(report))
        self._recorder.plan_markouts(fill)
        self.mark()

    def _take_back(self, report: Report) -> None:
        for place in range(len(self.fills) - 1, -1, -1):
            fill = self.fills[place]
            if fill.trade_id == report.trade_id and fill.side == report.side:
                del self.fills[place]
                break
        for order in reversed(self.orders):
            if order.order_id == report.order_id and order.filled >= report.quantity:
                order.filled -= report.quantity
                break


@final
class _Admissions(OrderWatcher):
    def __init__(self) -> None:
        self.accounts: Final[dict[Trader, Account]] = {}

    def admitted(self, order: Order) -> None:
        account = self.accounts.get(order.position.trader)
        if account is not None:
            account.admitted(order)


@final
class Recorder(Watcher):
    def __init__(
        self, timeline: Timeline, exchange: Exchange, depths: dict[int, int], keeps_orders: bool
    ) -> None:
        self.exchange: Final = exchange
        self.keeps_orders: Final = keeps_orders
        self.accounts: Final[list[Account]] = []
        self.has_ended = False
        self._timeline: Final = timeline
        self.depths: Final = depths
        self._admissions: Final = _Admissions()
        exchange.matcher.watchers.append(self)
        exchange.matcher.order_watchers.append(self._admissions)

    def add_account(self, name: str) -> Account:
        """It must be given the account's reports."""
        account = Account(self, self.exchange.accounts[name])
        self.accounts.append(account)
        self._admissions.accounts[account.trader] = account
        return account

    def traded(self, book: Book, trade: Trade) -> None:
        """A profit changes only with a fill or a last price, so no drawdown is missed."""
        if trade.price != trade.previous_price:
            for account in self.accounts:
                position = account.trader.positions.get(book.listing_id)
                if position is not None and position.net != 0:
                    account.mark()

    def is_too_deep(self, report: Report) -> bool:
        """Whether as many levels as the recording holds are ahead of this order."""
        left = self.depths.get(report.listing_id, 0)
        if left == 0 or report.price == 0:
            return False
        for level in self.exchange.books[report.listing_id].ladder(report.side).levels():
            if level.price <= report.price if report.side == BUY else level.price >= report.price:
                break
            left -= 1
            if left == 0:
                return True
        return False

    def plan_markouts(self, fill: NotedFill) -> None:
        note = partial(self._note_mid, fill)
        for seconds in MARKOUT_SECONDS:
            self._timeline.at(fill.time_ns + seconds * NS_PER_SECOND, note)

    def _note_mid(self, fill: NotedFill) -> None:
        book = self.exchange.books.get(fill.listing_id)
        if book is not None and not self.has_ended:
            bid, ask = book.bids.best_price(), book.asks.best_price()
            fill.doubled_mids.append(bid + ask if 0 < bid < ask else 2 * book.last_price)
