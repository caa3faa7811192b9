# mypyc: compile
"""A trader: its open orders, its position on each listing, and its limits."""

from collections import OrderedDict
from dataclasses import replace
from typing import TYPE_CHECKING, Final, TypeVar, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.prices import to_units
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import MAX_POSITION, MAX_PRICE
from tradehall_server.core.money.amounts import MONEY_PER_PLAIN_UNIT, value_of
from tradehall_server.core.records.history import History
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Group, Limits, Size
from tradehall_server.core.traders.open_orders import OpenOrders
from tradehall_server.core.traders.wallet import Wallet

if TYPE_CHECKING:
    from tradehall_server.core.desk.exposure import Exposure
    from tradehall_server.core.desk.owner import Owner

Terms = TypeVar("Terms", bound=Limits | Group)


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
        self.max_order_notional: i64 = 0
        self.collar_percent: i64 = 0
        self.may_short = True
        self.set_by_group: dict[str, str] | None = None  # those of the last four that one tightens
        self.collar_price: i64 = 0  # as far as its latest market order may trade, if not 0
        self.exposure: Exposure | None = None
        self.opening_profit: int = 0  # when the day began, with FINE_DECIMALS
        self.wallet: Wallet | None = None  # that pays for a buy: cash, or a pair's quote asset
        self.base_wallet: Wallet | None = None  # on a pair
        self.follow_trader()

    def follow_trader(self) -> None:
        """After a change of the trader's limits or wallets, or of the instrument's digits."""
        trader, book = self.trader, self.book
        limits = limits_on(trader.limits, book)
        self.max_buy = units_within(limits.max_buy, book)
        self.max_sell = units_within(limits.max_sell, book)
        self.max_order_quantity = units_within(limits.max_order_quantity, book)
        self.max_order_notional = limits.max_order_notional
        self.collar_percent = limits.collar_percent
        self.may_short = limits.may_short or book.is_pair  # where the balance bounds a sell
        self.set_by_group = None
        self.collar_price = 0
        for owner in trader.owners:
            if isinstance(owner.limits, Group):
                self._tighten(owner.name, limits_on(owner.limits, book))
        if book.is_pair:
            self.wallet = trader.wallet_of(book.instrument.quote)
            self.base_wallet = trader.wallet_of(book.instrument.base)
        else:
            self.wallet = trader.wallet
            self.base_wallet = None

    def _tighten(self, name: str, group: Group) -> None:
        """A group's limits on each single order are its members', where theirs are looser."""
        set_by = self.set_by_group = self.set_by_group or {}
        size = group.max_order_quantity
        if size is not None and units_within(size, self.book) < self.max_order_quantity:
            self.max_order_quantity = units_within(size, self.book)
            set_by["max_order_quantity"] = name
        if _is_tighter(group.max_order_notional, self.max_order_notional):
            self.max_order_notional, set_by["max_order_notional"] = group.max_order_notional, name
        if _is_tighter(group.collar_percent, self.collar_percent):
            self.collar_percent, set_by["collar_percent"] = group.collar_percent, name
        if self.may_short and not (group.may_short or self.book.is_pair):
            self.may_short, set_by["may_short"] = False, name

    def closable(self, side: i64) -> i64:
        """How much an order of this side can trade before the position is flat."""
        return max(-self.net if side == BUY else self.net, i64(0))

    def is_closing(self, side: i64, added: i64) -> bool:
        """Whether its open orders of this side, and so much more, can only close it."""
        return self.open_on(side) + added <= self.closable(side)

    def worst_market_price(self, side: i64) -> i64:
        if self.collar_price != 0:
            return self.collar_price
        return MAX_PRICE if side == BUY else 0

    def wallet_for(self, side: i64) -> Wallet | None:
        """The one that must cover an order of this side."""
        wallet = self.wallet if side == BUY else self.base_wallet
        if wallet is not None and self.book.is_pair and self.trader.may_overdraw:
            return None
        return wallet

    def exceeds_notional(self, quantity: i64, price: i64) -> bool:
        most = self.max_order_notional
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
        self.may_have_brackets = False  # or take-profits. It spares a query a look at every order
        self.owners: list[Owner] = []  # under the risk desk: itself, and then its groups
        # With `unique_trade_ids`: quantity and price by listing and id, oldest first.
        self.reported_trades: OrderedDict[tuple[int, int], tuple[int, int]] | None = None
        self.has_left = False  # a guest, who stays only until its orders are cancelled
        self.rate_window: i64 = 0
        self.rate_count: i64 = 0
        self.wallet: Wallet | None = None  # with a cash limit: see `core.admin.trader_limits`
        self.balances: Final[dict[str, Wallet]] = {}  # by asset. An empty one may be missing
        self.reset_after_trade_id: i64 = 0
        self.limits = limits
        # Native copies of the limits, since every order is checked against them.
        self.max_open_orders: i64 = 0
        self.max_messages_per_second: i64 = 0
        self.may_self_trade = True
        self.may_overdraw = False
        self.set_limits(limits)

    def set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self.max_open_orders = limits.max_open_orders
        self.max_messages_per_second = limits.max_messages_per_second
        self.may_self_trade = limits.may_self_trade
        self.may_overdraw = limits.may_overdraw
        for position in self.positions.values():
            position.follow_trader()

    def label(self) -> str:
        return self.name or f"id:{self.trader_id}"

    def wallet_of(self, asset: str) -> Wallet:
        wallet = self.balances.get(asset)
        if wallet is None:
            wallet = self.balances[asset] = Wallet(0, 0)
        return wallet


def limits_on(limits: Terms, book: Book) -> Terms:
    """With those that it has for this listing in place of the general ones."""
    own = limits.listings.get(str(book.listing_id)) if limits.listings else None
    return replace(limits, **own) if own else limits


def _is_tighter(limit: i64, than: i64) -> bool:
    return limit != 0 and (than == 0 or limit < than)


def units_within(limit: Size, book: Book) -> i64:
    """The greatest quantity, in this book's units, that a limit allows."""
    per_whole = int(book.units_per_whole)
    if isinstance(limit, int):
        return min(limit * per_whole, MAX_POSITION)
    return min(to_units(limit, 9, "limit", 10**27) * per_whole // 10**9, MAX_POSITION)
