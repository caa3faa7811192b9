"""The risk stage: what a trader may ask for. docs/reference/risk.md gives the formulas."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_server.core.book import Book
from tradehall_server.core.codes import BUY, MAX_POSITION, MAX_QUANTITY, OK
from tradehall_server.core.effort import Effort
from tradehall_server.core.trader import Position, Trader

NS_PER_SECOND: Final = 1_000_000_000


@final
class Risk:
    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self.sell_side_adds_net = False

    def worst_buy(self, position: Position) -> i64:
        return position.open_buy + (position.net if position.net > 0 else 0)

    def worst_sell(self, position: Position) -> i64:
        exposure = position.net if self.sell_side_adds_net else -position.net
        return position.open_sell + (exposure if exposure > 0 else 0)

    def check_order(
        self, position: Position, side: i64, quantity: i64, added: i64, limit_price: i64
    ) -> i64:
        """Judge an order of `quantity`, of which `added` is not yet counted as open."""
        trader = position.trader
        if quantity > trader.max_order_quantity:
            return Reason.ORDER_SIZE_EXCEEDED
        if trader.max_order_notional != 0:
            price = self._highest_price(position.book, side, quantity, limit_price)
            # Dividing, because the product could wrap.
            if price > trader.max_order_notional // quantity:
                return Reason.ORDER_NOTIONAL_EXCEEDED
        if added <= 0:
            return OK
        if side == BUY:
            if self.worst_buy(position) + added > trader.max_buy:
                return Reason.BUY_LIMIT_EXCEEDED
        elif self.worst_sell(position) + added > trader.max_sell:
            return Reason.SELL_LIMIT_EXCEEDED
        return OK

    def check_outside_trade(self, position: Position, quantity: i64) -> i64:
        if position.trader.blocked:
            return Reason.TRADER_BLOCKED
        if not position.trader.limits.may_send_trade:
            return Reason.TRADE_NOT_PERMITTED
        if quantity == 0:
            return Reason.ZERO_QUANTITY
        if not -MAX_QUANTITY <= quantity <= MAX_QUANTITY:
            return Reason.QUANTITY_TOO_LARGE
        if not -MAX_POSITION <= position.net + quantity <= MAX_POSITION:
            return Reason.POSITION_TOO_LARGE
        return OK

    def count_message(self, trader: Trader, now_ns: i64) -> i64:
        """Count a message against the rate of the current second, unless that is used up."""
        if trader.max_messages_per_second == 0:
            return OK
        second = now_ns // NS_PER_SECOND
        if second != trader.rate_window:
            trader.rate_window = second
            trader.rate_count = 0
        if trader.rate_count >= trader.max_messages_per_second:
            return Reason.MESSAGE_RATE_EXCEEDED
        trader.rate_count += 1
        return OK

    def _highest_price(self, book: Book, side: i64, quantity: i64, limit_price: i64) -> i64:
        """The most that a unit of the order could trade for. A market order's limit is 0."""
        if side != BUY:
            return max(limit_price, book.bids.best_price())
        if limit_price != 0:
            return limit_price
        price: i64 = 0
        for level in book.asks.levels():
            self._effort.steps += 1
            price = level.price
            quantity -= level.quantity
            if quantity <= 0:
                break
        return price
