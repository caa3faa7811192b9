# mypyc: compile
"""Whether a wallet covers an order, beside the open orders that have a claim on it.

A buy claims cash, with its fees, or on a pair the quote asset. A sell claims only a pair's base.

Cash always covers the open buys that name a price. A market order's price is only an estimate
until it is about to trade, so it is judged again then. Hence no fill takes cash below zero,
but that of a buy which closes a short position.
"""

from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, MARKET, OK
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level, Order
from tradehall_server.core.book.trailing import set_trailed_price
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.reach import Reach
from tradehall_server.core.money.amounts import fee_on, value_of
from tradehall_server.core.money.ledger import Ledger, outside_price
from tradehall_server.core.risk.risk import Risk, breach_of, waits_to_trade
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position, Trader
from tradehall_server.core.traders.wallet import Wallet

# The claims of so many of a trader's trailing buys fall with their stop prices, the oldest first.
MOST_FALLING_CLAIMS: Final = 128


@final
class CashCheck(OrderWatcher):
    """It watches the orders only once some trader has a wallet, so other venues pay nothing.

    An order's claim is taken off its wallet before it changes, and put back at the next question.
    """

    def __init__(
        self,
        reach: Reach,
        effort: Effort,
        risk: Risk,
        ledger: Ledger,
        order_watchers: list[OrderWatcher],
    ) -> None:
        self._reach = reach
        self._effort = effort
        self._risk: Final = risk
        self._lets_shorts_close = False
        self._terms: Final = OrderTerms()
        self._most_falling_claims: i64 = NEVER
        self._holders: Final[dict[Book, list[Position]]] = {}
        self._ledger = ledger
        self._order_watchers = order_watchers
        self._risk_only = False
        self._has_assets = False
        self._uncounted: dict[int, Order] = {}  # by exchange id

    def adopt(self, rules: Rules) -> None:
        self._risk_only = rules.risk_only
        self._lets_shorts_close = rules.lets_shorts_close
        self._most_falling_claims = MOST_FALLING_CLAIMS if rules.has_any_number_of_trails else NEVER
        self._has_assets = len(rules.assets) > 0
        if self._has_assets:
            self._watch()

    def set_wallet(self, trader: Trader, wallet: Wallet | None) -> None:
        trader.wallet = wallet
        self.recount(trader)

    def recount(self, trader: Trader) -> None:
        """Work its claims out afresh, as a change of wallets or fees needs. No book may be busy."""
        self._count_changed()
        for position in trader.positions.values():
            position.follow_trader()
        if trader.wallet is None and not self._has_assets:
            return
        self._watch()
        for wallet in (trader.wallet, *trader.balances.values()):
            if wallet is not None:
                wallet.claimed = 0
                wallet.unpriced_buys.clear()
                wallet.trailing_buys.clear()
        for order in trader.orders.values():
            self.admitted(order)

    def admitted(self, order: Order) -> None:
        wallet, conditions = order.position.wallet_for(order.side), order.conditions
        if wallet is not None:
            self._uncounted[order.exchange_id] = order
            if order.side == BUY and conditions is not None and conditions.trails():
                wallet.trailing_buys[order.exchange_id] = order

    def paused(self) -> None:
        self._count_changed()

    def changing(self, order: Order, level: Level | None) -> None:
        if order.position.wallet_for(order.side) is not None:
            self._uncount(order)
            other_leg = order.other_leg()
            if other_leg is not None:
                self._uncount(other_leg)

    def available(self, wallet: Wallet) -> int:
        """What the open orders and their fees leave."""
        return self._left_after(wallet, self._estimated(wallet) - self._fallen(wallet))

    def shortfall(self, wallet: Wallet) -> int:
        """By how much the buys that name a price are not covered. 0 or less if they are."""
        return -self._left_after(wallet, -self._fallen(wallet))

    def is_exempt(self, position: Position, side: i64, added: i64) -> bool:
        """A closing buy needs no cash. On a pair nobody is short."""
        may_close = side == BUY and self._lets_shorts_close and not position.book.is_pair
        return may_close and position.is_closing(BUY, added)

    def check_entry(self, wallet: Wallet, position: Position, terms: OrderTerms) -> i64:
        if self.is_exempt(position, terms.side, terms.quantity):
            return OK
        book = position.book
        if terms.side != BUY:
            cost = int(terms.quantity) * book.money_per_quantity
        elif self._trades_at_market(book, terms):
            cost = self._cost_of_reach(position, terms)
        else:
            cost = self._cost(book, terms.quantity, _valued_at(book, terms))
        return self._verdict(wallet, position, self._estimated(wallet) + cost)

    def check_change(self, wallet: Wallet, order: Order, terms: OrderTerms) -> i64:
        position, book, other_leg = order.position, order.position.book, order.other_leg()
        if self.is_exempt(position, order.side, terms.quantity - order.quantity):
            return OK
        if order.side != BUY:
            more = int(terms.quantity - order.quantity) * book.money_per_quantity
            return (
                OK if more <= 0 else self._verdict(wallet, position, self._estimated(wallet) + more)
            )
        other_price: i64 = 0 if other_leg is None else _price_named_by(other_leg)
        price, new_price = _price_named_by(order), _valued_at(book, terms)
        if order.exchange_id in wallet.trailing_buys and order in self._falling(wallet):
            fall = _fall_of(order)
            price -= fall
            new_price -= fall if terms.order_type == MARKET else i64(0)
        before = self._cost(book, order.quantity, max(price, other_price) or _estimate(book))
        added = self._cost(book, terms.quantity, max(new_price, other_price)) - before
        if added <= 0 and price != 0:
            return OK
        return self._verdict(wallet, position, self._estimated(wallet) + added)

    def check_triggered(self, wallet: Wallet, position: Position, terms: OrderTerms) -> i64:
        if terms.side != BUY or not self._trades_at_market(position.book, terms):
            return OK
        if self.is_exempt(position, BUY, 0):
            return OK
        return self._verdict(wallet, position, self._cost_of_reach(position, terms))

    def check_outside_trade(
        self, wallet: Wallet, position: Position, change: i64, price: i64
    ) -> i64:
        """On a risk server it tells of a fill of an order that was judged already."""
        if change < 0 or self._risk_only or self.is_exempt(position, BUY, change):
            return OK
        value = self._ledger.money(position.book, value_of(change, outside_price(position, price)))
        return OK if value <= self.available(wallet) else Reason.INSUFFICIENT_CASH

    def hold_at_auction(self, order: Order, price: i64) -> bool:
        """Keep the cash that a market buy needs at this price, unless it is not there."""
        wallet, book = order.position.wallet_for(BUY), order.position.book
        if wallet is None or order.side != BUY or i64(order.order_type) != MARKET:
            return True
        if self._verdict(
            wallet, order.position, self._cost(book, order.quantity, price)
        ) != OK and not self.is_exempt(order.position, BUY, 0):
            return False
        self._hold(wallet, order.position, order.quantity, value_of(order.quantity, price))
        return True

    def hold_for_sweep(self, order: Order) -> None:
        """Keep the cash for the rest of a market buy, which was found to be there."""
        wallet, reach = order.position.wallet_for(BUY), self._reach
        if wallet is not None and order.side == BUY and i64(order.order_type) == MARKET:
            order.copy_terms_to(self._terms)
            reach.walk(order.position, self._terms)
            self._hold(wallet, order.position, order.quantity - max(0, reach.unfilled), reach.value)

    def release(self, book: Book) -> None:
        """What was held for the market buys on this book."""
        for position in self._holders.pop(book, ()):
            wallet = position.wallet
            assert wallet is not None
            del wallet.holds[position]

    def _watch(self) -> None:
        if self not in self._order_watchers:
            self._order_watchers.append(self)

    def _hold(self, wallet: Wallet, position: Position, quantity: int, product: int) -> None:
        if position not in wallet.holds:
            self._holders.setdefault(position.book, []).append(position)
        net, paid = wallet.holds.get(position, (int(position.net), position.paid))
        wallet.holds[position] = (net + quantity, paid + product)

    def _cost(self, book: Book, quantity: i64, price: i64) -> int:
        return self._ledger.cost_of(book, quantity, value_of(quantity, price))

    def _cost_of_reach(self, position: Position, terms: OrderTerms) -> int:
        reach = self._reach
        reach.walk(position, terms)
        quantity = terms.quantity - max(0, reach.unfilled)
        return self._ledger.cost_of(position.book, quantity, reach.value)

    def _trades_at_market(self, book: Book, terms: OrderTerms) -> bool:
        return terms.order_type == MARKET and not (self._risk_only or waits_to_trade(book, terms))

    def _verdict(self, wallet: Wallet, position: Position, more: int) -> i64:
        if self._left_after(wallet, more) >= 0:
            return OK
        left = self._left_after(wallet, more - self._fallen(wallet))
        if left >= 0:
            return OK
        key, decimals = (
            "balances" if position.book.is_pair else "cash",
            self._ledger.money_decimals(),
        )
        breach = breach_of(position, key, wallet.cash - left, wallet.cash, decimals)
        return self._risk.refuse(want_of_funds(position.book), breach)

    def _fallen(self, wallet: Wallet) -> int:
        """By how much its trailing buys now claim less than at their entry."""
        value = 0
        for order in self._falling(wallet):
            book, price = order.position.book, _price_named_by(order)
            value += self._cost(book, order.quantity, price)
            value -= self._cost(book, order.quantity, price - _fall_of(order))
        return value

    def _falling(self, wallet: Wallet) -> list[Order]:
        self._count_changed()
        count = min(len(wallet.trailing_buys), self._most_falling_claims)
        self._effort.walk(count)
        return list(islice(wallet.trailing_buys.values(), count))

    def _left_after(self, wallet: Wallet, more: int) -> int:
        """Once the buys that name a price are paid for, and `more`, at the higher fee."""
        self._count_changed()
        value = wallet.claimed + more
        if len(wallet.holds) > 0:
            for position, (net, paid) in wallet.holds.items():
                quantity, product = max(0, net - int(position.net)), max(0, paid - position.paid)
                value += self._ledger.cost_of(position.book, quantity, product)
        return wallet.cash - value - fee_on(value, self._ledger.highest_rate)

    def _estimated(self, wallet: Wallet) -> int:
        self._count_changed()
        self._effort.steps += len(wallet.unpriced_buys)
        value = 0
        for book, quantity in wallet.unpriced_buys.items():
            value += self._cost(book, quantity, _estimate(book))
        return value

    def _uncount(self, order: Order) -> None:
        if order.exchange_id not in self._uncounted:
            self._uncounted[order.exchange_id] = order
            self._add_claim(order, -1)

    def _count_changed(self) -> None:
        if len(self._uncounted) > 0:
            for order in self._uncounted.values():
                self._add_claim(order, 1)
                if order.conditions is not None:
                    _forget_if_no_longer_trailing(order, order.conditions)
            self._uncounted.clear()

    def _add_claim(self, order: Order, sign: int) -> None:
        wallet, book = order.position.wallet_for(order.side), order.position.book
        if wallet is None or order.quantity == 0 or order.is_dormant():
            return
        # Only one leg of a pair of orders can trade, so together they claim what the dearer does.
        conditions = order.conditions
        limit_leg = order.other_leg() if conditions and conditions.is_stop_leg() else None
        if order.side != BUY:
            if limit_leg is None:
                wallet.claimed += sign * int(order.quantity) * book.money_per_quantity
            return
        price = _price_named_by(order)
        if price == 0:
            quantity = wallet.unpriced_buys.pop(book, 0) + sign * int(order.quantity)
            if quantity != 0:
                wallet.unpriced_buys[book] = quantity
            return
        cost = self._cost(book, order.quantity, price)
        if limit_leg is not None:
            cost = max(0, cost - self._cost(book, order.quantity, _price_named_by(limit_leg)))
        wallet.claimed += sign * cost


def want_of_funds(book: Book) -> i64:
    return Reason.INSUFFICIENT_BALANCE if book.is_pair else Reason.INSUFFICIENT_CASH


def _forget_if_no_longer_trailing(order: Order, conditions: Conditions) -> None:
    wallet = order.position.wallet
    if wallet is not None and (order.quantity == 0 or not conditions.trails()):
        wallet.trailing_buys.pop(order.exchange_id, None)


def _fall_of(order: Order) -> i64:
    """Of the price that a trailing buy names."""
    conditions = order.current_conditions()
    assert conditions is not None
    is_market = i64(order.order_type) == MARKET
    return conditions.first_stop_price - conditions.stop_price if is_market else i64(0)


def _price_named_by(order: Order) -> i64:
    return _named_price(i64(order.order_type), order.price, order.conditions)


def _named_price(order_type: i64, price: i64, conditions: Conditions | None) -> i64:
    """A buy's limit, or else its first stop price, or else 0."""
    if order_type != MARKET:
        return price
    if conditions is None:
        return 0
    return conditions.first_stop_price if conditions.trails() else conditions.stop_price


def _valued_at(book: Book, terms: OrderTerms) -> i64:
    conditions = terms.conditions
    if conditions is not None and conditions.trails() and conditions.stop_price == 0:
        conditions = conditions.copy()
        set_trailed_price(conditions, BUY, book.reference_price())
        conditions.first_stop_price = conditions.stop_price
    return _named_price(terms.order_type, terms.price, conditions) or _estimate(book)


def _estimate(book: Book) -> i64:
    return book.reference_price() or book.max_price
