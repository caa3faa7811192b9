# mypyc: compile
"""A trader: its open orders, its position on each listing, and its limits."""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.prices import to_units
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import MAX_POSITION
from tradehall_server.core.money.amounts import MONEY_PER_PLAIN_UNIT, value_of
from tradehall_server.core.records.history import History
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Limits, Size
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
        # These two are bare products of quantity and price.
        self.cost: int = 0  # of `net`, and so negative when that is
        self.paid: int = 0  # for all buys, less the proceeds of all sells
        self.fees: int = 0  # an amount of its scale. On a pair, their worth in the quote asset
        # False until a request on it is accepted: a refusal must leave no trace.
        self.kept = False
        # The trader's limits in this book's units, since every order is checked against them.
        self.max_buy: i64 = 0
        self.max_sell: i64 = 0
        self.max_order_quantity: i64 = 0
        self.wallet: Wallet | None = None  # that pays for a buy: cash, or a pair's quote asset
        self.base_wallet: Wallet | None = None  # on a pair
        self.follow_trader()

    def follow_trader(self) -> None:
        """After a change of the trader's limits or wallets, or of the instrument's digits."""
        trader, book = self.trader, self.book
        self.max_buy = units_within(trader.limits.max_buy, book)
        self.max_sell = units_within(trader.limits.max_sell, book)
        self.max_order_quantity = units_within(trader.limits.max_order_quantity, book)
        if book.is_pair:
            self.wallet = trader.wallet_of(book.instrument.quote)
            self.base_wallet = trader.wallet_of(book.instrument.base)
        else:
            self.wallet = trader.wallet
            self.base_wallet = None

    def wallet_for(self, side: i64) -> Wallet | None:
        """The one that must cover an order of this side."""
        wallet = self.wallet if side == BUY else self.base_wallet
        if wallet is not None and self.book.is_pair and self.trader.may_overdraw:
            return None
        return wallet

    def exceeds_notional(self, quantity: i64, price: i64) -> bool:
        most = self.trader.max_order_notional
        if most == 0:
            return False
        per_product = self.book.money_per_product
        if per_product == MONEY_PER_PLAIN_UNIT:
            # Dividing, because the product could wrap.
            return price > most // quantity
        return value_of(quantity, price) * per_product > int(most) * MONEY_PER_PLAIN_UNIT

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
        self.history: History | None = None  # if its orders are remembered
        self.positions: Final[dict[u64, Position]] = {}
        self.latest_position: Position | None = None  # spares most orders the lookup
        self.blocked = False
        self.has_left = False  # a guest, who stays only until its orders are cancelled
        self.rate_window: i64 = 0
        self.rate_count: i64 = 0
        self.wallet: Wallet | None = None  # with a cash limit: see `core.admin.trader_limits`
        self.balances: Final[dict[str, Wallet]] = {}  # by asset. An empty one may be missing
        self.reset_after_trade_id: i64 = 0
        self.limits = limits
        # Native copies of the limits, since every order is checked against them.
        self.max_order_notional: i64 = 0
        self.max_open_orders: i64 = 0
        self.max_messages_per_second: i64 = 0
        self.may_self_trade = True
        self.may_overdraw = False
        self.set_limits(limits)

    def set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self.max_order_notional = limits.max_order_notional
        self.max_open_orders = limits.max_open_orders
        self.max_messages_per_second = limits.max_messages_per_second
        self.may_self_trade = limits.may_self_trade
        self.may_overdraw = limits.may_overdraw
        for position in self.positions.values():
            position.follow_trader()

    def wallet_of(self, asset: str) -> Wallet:
        wallet = self.balances.get(asset)
        if wallet is None:
            wallet = self.balances[asset] = Wallet(0, 0)
        return wallet


def units_within(limit: Size, book: Book) -> i64:
    """The greatest quantity, in this book's units, that a limit allows."""
    per_whole = int(book.units_per_whole)
    if isinstance(limit, int):
        return min(limit * per_whole, MAX_POSITION)
    return min(to_units(limit, 9, "limit", 10**27) * per_whole // 10**9, MAX_POSITION)
