# mypyc: compile
"""Whether a trader's cash covers a buy, beside the buys that it has open and all their fees.

Cash always covers the open buys that name a price. A market order's price is only an estimate
until it is about to trade, so it is judged again then. Hence no fill takes cash below zero.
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
from tradehall_server.core.risk.risk import waits_to_trade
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
        self, reach: Reach, effort: Effort, ledger: Ledger, order_watchers: list[OrderWatcher]
    ) -> None:
        self._reach = reach
        self._effort = effort
        self._terms: Final = OrderTerms()
        self._most_falling_claims: i64 = NEVER
        self._holders: Final[dict[Book, list[Position]]] = {}
        self._ledger = ledger
        self._order_watchers = order_watchers
        self._risk_only = False
        self._uncounted: dict[int, Order] = {}  # by exchange id

    def adopt(self, rules: Rules) -> None:
        self._risk_only = rules.risk_only
        self._most_falling_claims = MOST_FALLING_CLAIMS if rules.has_any_number_of_trails else NEVER

    def set_wallet(self, trader: Trader, wallet: Wallet | None) -> None:
        self._count_changed()
        trader.wallet = wallet
        if wallet is not None:
            if self not in self._order_watchers:
                self._order_watchers.append(self)
            for order in trader.orders.values():
                self.admitted(order)

    def admitted(self, order: Order) -> None:
        wallet, conditions = order.position.trader.wallet, order.conditions
        if order.side == BUY and wallet is not None:
            self._uncounted[order.exchange_id] = order
            if conditions is not None and conditions.trails():
                wallet.trailing_buys[order.exchange_id] = order

    def paused(self) -> None:
        self._count_changed()

    def changing(self, order: Order, level: Level | None) -> None:
        if order.side == BUY and order.position.trader.wallet is not None:
            self._uncount(order)
            other_leg = order.other_leg()
            if other_leg is not None:
                self._uncount(other_leg)

    def available(self, wallet: Wallet) -> int:
        """Cash less open buys and their fees."""
        return self._left_after(wallet, self._estimated(wallet) - self._fallen(wallet))

    def shortfall(self, wallet: Wallet) -> int:
        """By how much the buys that name a price are not covered. 0 or less if they are."""
        return -self._left_after(wallet, -self._fallen(wallet))

    def check_entry(self, wallet: Wallet, position: Position, terms: OrderTerms) -> i64:
        if terms.side != BUY:
            return OK
        if self._trades_at_market(position.book, terms):
            self._reach.walk(position, terms)
            value = self._reach.value
        else:
            value = value_of(terms.quantity, _valued_at(position.book, terms))
        return self._verdict(wallet, self._estimated(wallet) + value)

    def check_change(self, wallet: Wallet, order: Order, terms: OrderTerms) -> i64:
        if order.side != BUY:
            return OK
        book, other_leg = order.position.book, order.other_leg()
        other_price: i64 = 0 if other_leg is None else _price_named_by(other_leg)
        price, new_price = _price_named_by(order), _valued_at(book, terms)
        if order.exchange_id in wallet.trailing_buys and order in self._falling(wallet):
            fall = _fall_of(order)
            price -= fall
            new_price -= fall if terms.order_type == MARKET else i64(0)
        before = value_of(order.quantity, max(price, other_price) or _estimate(book))
        added = value_of(terms.quantity, max(new_price, other_price)) - before
        if added <= 0 and price != 0:
            return OK
        return self._verdict(wallet, self._estimated(wallet) + added)

    def check_triggered(self, wallet: Wallet, position: Position, terms: OrderTerms) -> i64:
        if terms.side != BUY or not self._trades_at_market(position.book, terms):
            return OK
        self._reach.walk(position, terms)
        return self._verdict(wallet, self._reach.value)

    def check_outside_trade(
        self, wallet: Wallet, position: Position, change: i64, price: i64
    ) -> i64:
        """On a risk server it tells of a fill of an order that was judged already."""
        if change < 0 or self._risk_only:
            return OK
        value = value_of(change, outside_price(position, price))
        return OK if value <= self.available(wallet) else Reason.INSUFFICIENT_CASH

    def hold_at_auction(self, order: Order, price: i64) -> bool:
        """Keep the cash that a market buy needs at this price, unless it is not there."""
        wallet = order.position.trader.wallet
        if wallet is None or order.side != BUY or i64(order.order_type) != MARKET:
            return True
        value = value_of(order.quantity, price)
        if self._verdict(wallet, value) != OK:
            return False
        self._hold(wallet, order.position, value)
        return True

    def hold_for_sweep(self, order: Order) -> None:
        """Keep the cash for the rest of a market buy, which was found to be there."""
        wallet = order.position.trader.wallet
        if wallet is not None and order.side == BUY and i64(order.order_type) == MARKET:
            order.copy_terms_to(self._terms)
            self._reach.walk(order.position, self._terms)
            self._hold(wallet, order.position, self._reach.value)

    def release(self, book: Book) -> None:
        """What was held for the market buys on this book."""
        for position in self._holders.pop(book, ()):
            wallet = position.trader.wallet
            assert wallet is not None
            del wallet.holds[position]

    def _hold(self, wallet: Wallet, position: Position, value: int) -> None:
        if position not in wallet.holds:
            self._holders.setdefault(position.book, []).append(position)
        wallet.holds[position] = wallet.holds.get(position, position.paid) + value

    def _trades_at_market(self, book: Book, terms: OrderTerms) -> bool:
        return terms.order_type == MARKET and not (self._risk_only or waits_to_trade(book, terms))

    def _verdict(self, wallet: Wallet, more: int) -> i64:
        is_covered = (
            self._left_after(wallet, more) >= 0
            or self._left_after(wallet, more - self._fallen(wallet)) >= 0
        )
        return OK if is_covered else Reason.INSUFFICIENT_CASH

    def _fallen(self, wallet: Wallet) -> int:
        """By how much its trailing buys now claim less than at their entry."""
        value = 0
        for order in self._falling(wallet):
            value += value_of(order.quantity, _fall_of(order))
        return value

    def _falling(self, wallet: Wallet) -> list[Order]:
        self._count_changed()
        count = min(len(wallet.trailing_buys), self._most_falling_claims)
        self._effort.walk(count)
        return list(islice(wallet.trailing_buys.values(), count))

    def _left_after(self, wallet: Wallet, more: int) -> int:
        """Once the buys that name a price are paid for, and `more`, at the higher fee."""
        self._count_changed()
        value = wallet.priced_buys + more
        if len(wallet.holds) > 0:
            for position, paid_in_the_end in wallet.holds.items():
                value += max(0, paid_in_the_end - position.paid)
        return wallet.cash - value - fee_on(value, self._ledger.highest_rate)

    def _estimated(self, wallet: Wallet) -> int:
        self._count_changed()
        self._effort.steps += len(wallet.unpriced_buys)
        value = 0
        for book, quantity in wallet.unpriced_buys.items():
            value += quantity * int(_estimate(book))
        return value

    def _uncount(self, order: Order) -> None:
        if order.exchange_id not in self._uncounted:
            self._uncounted[order.exchange_id] = order
            _add_claim(order, -1)

    def _count_changed(self) -> None:
        if len(self._uncounted) > 0:
            for order in self._uncounted.values():
                _add_claim(order, 1)
                if order.conditions is not None:
                    _forget_if_no_longer_trailing(order, order.conditions)
            self._uncounted.clear()


def _add_claim(order: Order, sign: int) -> None:
    wallet, book = order.position.trader.wallet, order.position.book
    if wallet is None or order.quantity == 0:
        return
    price = _price_named_by(order)
    if price == 0:
        quantity = wallet.unpriced_buys.pop(book, 0) + sign * int(order.quantity)
        if quantity != 0:
            wallet.unpriced_buys[book] = quantity
        return
    other_leg, conditions = order.other_leg(), order.conditions
    if other_leg is not None and conditions is not None and conditions.is_stop_leg():
        # Only one leg of a pair can trade, so together they claim what the dearer does.
        price = max(0, price - other_leg.price)
    wallet.priced_buys += sign * value_of(order.quantity, price)


def _forget_if_no_longer_trailing(order: Order, conditions: Conditions) -> None:
    wallet = order.position.trader.wallet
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
