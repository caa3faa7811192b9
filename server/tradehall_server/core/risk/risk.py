# mypyc: compile
"""The risk stage: what a trader may ask for. docs/reference/risk.md gives the formulas."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import AT_AUCTION, BUY, CALL, MARKET, OK
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.bounds import MAX_POSITION, MAX_QUANTITY
from tradehall_server.core.clock import NS_PER_SECOND, Clock
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.money.amounts import FINE_DECIMALS, MONEY_PER_PLAIN_UNIT, value_of
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position, Trader


@final
class Risk:
    def __init__(self, clock: Clock, reach: Reach) -> None:
        self._clock: Final = clock
        self._reach: Final = reach
        self._values_by_reach = False
        self._risk_only = False
        self.sell_side_adds_net = False
        self._gives_figures = False
        self._reason: i64 = OK
        self._breach: Figures | None = None

    def adopt(self, rules: Rules) -> None:
        self._values_by_reach = rules.values_orders_by_their_reach
        self._risk_only = rules.risk_only
        self.sell_side_adds_net = rules.sell_side_adds_net
        self._gives_figures = rules.gives_figures

    def refuse(self, reason: i64, breach: Figures) -> i64:
        """Returns the reason, and keeps the figures for whoever acts on the verdict."""
        self._reason, self._breach = reason, breach
        return reason

    def take_breach(self, reason: i64) -> Figures | None:
        breach, self._breach = self._breach, None
        return breach if reason == self._reason and self._gives_figures else None

    def worst_buy(self, position: Position) -> i64:
        return position.open_buy + max(position.net, i64(0))

    def worst_sell(self, position: Position) -> i64:
        exposure = position.net if self.sell_side_adds_net else -position.net
        return position.open_sell + max(exposure, i64(0))

    def check_order(self, position: Position, terms: OrderTerms, added: i64) -> i64:
        """Judge an order, of whose quantity `added` is not yet counted as open."""
        if terms.quantity > position.max_order_quantity:
            most = position.max_order_quantity
            breach = _size_breach(position, "max_order_quantity", terms.quantity, most)
            return self.refuse(Reason.ORDER_SIZE_EXCEEDED, breach)
        if position.max_order_notional != 0 and self.check_notional(position, terms) != OK:
            return Reason.ORDER_NOTIONAL_EXCEEDED
        if added <= 0:
            return OK
        if terms.side == BUY:
            worst = self.worst_buy(position) + added
            if worst > position.max_buy:
                breach = _size_breach(position, "max_buy", worst, position.max_buy)
                return self.refuse(Reason.BUY_LIMIT_EXCEEDED, breach)
        elif (worst := self.worst_sell(position) + added) > position.max_sell:
            breach = _size_breach(position, "max_sell", worst, position.max_sell)
            return self.refuse(Reason.SELL_LIMIT_EXCEEDED, breach)
        return OK

    def check_notional(self, position: Position, terms: OrderTerms) -> i64:
        if position.max_order_notional == 0:
            return OK
        price = self.highest_price(position, terms)
        if not position.exceeds_notional(terms.quantity, price):
            return OK
        value = value_of(terms.quantity, price) * position.book.money_per_product
        allowed = int(position.max_order_notional) * MONEY_PER_PLAIN_UNIT
        breach = breach_of(position, "max_order_notional", value, allowed, FINE_DECIMALS)
        return self.refuse(Reason.ORDER_NOTIONAL_EXCEEDED, breach)

    def is_below_min_notional(self, position: Position, terms: OrderTerms) -> bool:
        """A market order is valued at the best price that it could meet, or else the likely one."""
        book, price, conditions = position.book, terms.price, terms.conditions
        if conditions is not None and conditions.spend != 0:
            return bool(conditions.spend < book.scale.to_amount(book.instrument.min_notional))
        if terms.order_type == MARKET:
            best = book.ladder(other_side(terms.side)).best_price()
            price = _likely_price(book, terms) if best == 0 or waits_to_trade(book, terms) else best
        return value_of(terms.quantity, price) < book.least_product

    def check_outside_trade(self, position: Position, quantity: i64) -> i64:
        if position.trader.blocked or any(owner.blocked for owner in position.trader.owners):
            return Reason.TRADER_BLOCKED
        if not position.trader.limits.may_send_trade:
            return Reason.TRADE_NOT_PERMITTED
        if position.book.is_pair and not self._risk_only:
            # It has no other side here, so it would make assets from nothing.
            return Reason.TRADE_NOT_PERMITTED
        if quantity == 0:
            return Reason.ZERO_QUANTITY
        most = max(position.book.max_quantity, i64(MAX_QUANTITY))
        if not -most <= quantity <= most:
            return Reason.QUANTITY_TOO_LARGE
        if not -MAX_POSITION <= position.net + quantity <= MAX_POSITION:
            return Reason.POSITION_TOO_LARGE
        return OK

    def count_message(self, trader: Trader) -> i64:
        """Count a message against the rate of the current second, unless that is used up."""
        if trader.max_messages_per_second == 0:
            return OK
        second = self._clock.now_ns // NS_PER_SECOND
        if second != trader.rate_window:
            trader.rate_window = second
            trader.rate_count = 0
        if trader.rate_count >= trader.max_messages_per_second:
            count, most = int(trader.rate_count) + 1, int(trader.max_messages_per_second)
            breach = Figures("max_messages_per_second", trader.label(), False, count, most, 0)
            return self.refuse(Reason.MESSAGE_RATE_EXCEEDED, breach)
        trader.rate_count += 1
        return OK

    def highest_price(self, position: Position, terms: OrderTerms) -> i64:
        """The most that a unit of the order could trade for."""
        is_market = terms.order_type == MARKET
        if terms.side == BUY and not is_market:
            return terms.price
        if not self._values_by_reach:
            return _highest_price_by_the_book(position.book, terms)
        if self._risk_only:
            # The order trades elsewhere, so only the price band bounds a market order.
            return position.book.max_price if is_market else terms.price
        if waits_to_trade(position.book, terms):
            # It is judged again when its price is known.
            return _likely_price(position.book, terms) if is_market else terms.price
        if not is_market and position.book.next_to_trade(BUY, terms.price) is None:
            return terms.price
        self._reach.walk(position, terms)
        if terms.side == BUY:
            return self._reach.last_price
        return self._reach.first_price if is_market else max(terms.price, self._reach.first_price)


def breach_of(position: Position, key: str, value: int, allowed: int, decimals: int) -> Figures:
    """Of a limit that the position holds, which is its trader's unless a group's is tighter."""
    group = None if position.set_by_group is None else position.set_by_group.get(key)
    owner = group or position.trader.label()
    return Figures(key, owner, group is not None, value, allowed, decimals)


def _size_breach(position: Position, key: str, size: i64, most: i64) -> Figures:
    return breach_of(position, key, int(size), int(most), position.book.scale.quantity_decimals)


def waits_to_trade(book: Book, terms: OrderTerms) -> bool:
    """Whether it cannot trade on entry, but only when it is triggered or in an auction."""
    if terms.conditions is not None and terms.conditions.is_stop():
        return True
    return book.phase == CALL or terms.time_in_force == AT_AUCTION


def _likely_price(book: Book, terms: OrderTerms) -> i64:
    stop_price = 0 if terms.conditions is None else terms.conditions.stop_price
    price = stop_price if stop_price != 0 else book.reference_price()
    return price if price != 0 else book.max_price


def _highest_price_by_the_book(book: Book, terms: OrderTerms) -> i64:
    """It counts the trader's own orders, even where self-trade prevention passes them by."""
    if terms.side != BUY:
        return max(0 if terms.order_type == MARKET else terms.price, book.bids.best_price())
    price: i64 = 0
    wanted = terms.quantity
    for level in book.asks.levels():
        price = level.price
        wanted -= level.quantity
        if wanted <= 0:
            break
    return price
