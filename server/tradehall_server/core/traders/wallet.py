# mypyc: compile
"""The cash of a trader who has a `cash` limit, and what its open buys have a claim on."""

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
        self.cash = cash
        self.first_trade_id = first_trade_id  # earlier trades moved none of this cash
        # `core.risk.cash` keeps the rest. The value, before fees, of the buys that name a price:
        self.priced_buys: int = 0
        # The quantity of those that name none, which are market orders waiting for an auction:
        self.unpriced_buys: dict[Book, int] = {}
        self.trailing_buys: OrderedDict[int, Order] = OrderedDict()  # by exchange id, oldest first
        # While market buys trade over several turns: what the position will have paid by their end.
        self.holds: dict[Position, int] = {}
