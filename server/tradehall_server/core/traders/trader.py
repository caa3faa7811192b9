# mypyc: compile
"""A trader: its open orders, its position on each listing, and its limits."""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.book.book import Book
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Limits
from tradehall_server.core.traders.open_orders import OpenOrders
from tradehall_server.core.traders.wallet import Wallet


@final
class Position:
    def __init__(self, trader: "Trader", book: Book) -> None:
        self.trader: Final = trader
        self.book: Final = book
        self.open_buy: i64 = 0
        self.open_sell: i64 = 0
        self.net: i64 = 0
        self.cost: int = 0  # of `net`, and so negative when that is
        self.paid: int = 0  # for all buys, less the proceeds of all sells
        self.fees: int = 0
        # False until a request on it is accepted: a refusal must leave no trace.
        self.kept = False

    def open_on(self, side: i64) -> i64:
        return self.open_buy if side == BUY else self.open_sell

    def add_open(self, side: i64, quantity: i64) -> None:
        if side == BUY:
            self.open_buy += quantity
        else:
            self.open_sell += quantity


@final
class Trader:
    """An account, or with an empty name, one anonymous connection."""

    def __init__(self, trader_id: i64, name: str, limits: Limits) -> None:
        self.trader_id = trader_id
        self.name = name
        self.reports = ReportSink()
        self.orders: Final = OpenOrders()
        self.positions: Final[dict[u64, Position]] = {}
        self.latest_position: Position | None = None  # spares most orders the lookup
        self.blocked = False
        self.has_left = False  # a guest, who stays only until its orders are cancelled
        self.rate_window: i64 = 0
        self.rate_count: i64 = 0
        self.wallet: Wallet | None = None  # with a cash limit: see `core.admin.trader_limits`
        self.reset_after_trade_id: i64 = 0
        self.limits = limits
        # Native copies of the limits, since every order is checked against them.
        self.max_buy: i64 = 0
        self.max_sell: i64 = 0
        self.max_order_quantity: i64 = 0
        self.max_order_notional: i64 = 0
        self.max_open_orders: i64 = 0
        self.max_messages_per_second: i64 = 0
        self.may_self_trade = True
        self.set_limits(limits)

    def set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self.max_buy = limits.max_buy
        self.max_sell = limits.max_sell
        self.max_order_quantity = limits.max_order_quantity
        self.max_order_notional = limits.max_order_notional
        self.max_open_orders = limits.max_open_orders
        self.max_messages_per_second = limits.max_messages_per_second
        self.may_self_trade = limits.may_self_trade

    def exceeds_notional(self, quantity: i64, price: i64) -> bool:
        # Dividing, because the product could wrap.
        return self.max_order_notional != 0 and price > self.max_order_notional // quantity
