# mypyc: compile
"""A trader's cash, or its balance of one asset, and what its open orders have a claim on."""

from collections import OrderedDict
from typing import TYPE_CHECKING, final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order

if TYPE_CHECKING:
    from tradehall_server.core.traders.trader import Position


@final
class Wallet:
    def __init__(self, cash: int, first_trade_id: i64) -> None:
        self.cash = cash  # as money: see `Ledger.money_decimals`
        self.first_trade_id = first_trade_id  # earlier trades moved none of this cash
        # `core.risk.cash` keeps the rest. What is claimed by buys that name a price, and by sells:
        self.claimed: int = 0
        # The quantity of buys that name none, which are market orders waiting for an auction:
        self.unpriced_buys: dict[Book, int] = {}
        self.trailing_buys: OrderedDict[int, Order] = OrderedDict()  # by exchange id, oldest first
        # While market buys trade over several turns: the position's `net` and `paid` by their end.
        self.holds: dict[Position, tuple[int, int]] = {}
