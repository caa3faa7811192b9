# mypyc: compile
"""Enters each fill in its trader's accounts. docs/reference/money.md gives the rules."""

from collections import deque
from typing import NamedTuple, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.prices import PRICE_DECIMALS
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.instrument import Fees
from tradehall_server.core.money.amounts import (
    FINE_DECIMALS,
    MONEY_PER_PLAIN_UNIT,
    cost_after,
    fee_on,
    share_of,
    toward_zero,
    value_of,
)
from tradehall_server.core.money.fees import Rates
from tradehall_server.core.rules import Rules
from tradehall_server.core.traders.trader import Position


class OutsideTrade(NamedTuple):
    """A Trade message, kept so that an earlier trade can be busted."""

    after_trade_id: int
    trader_id: int
    listing_id: int
    change: int
    price: int


@final
class Ledger:
    def __init__(self) -> None:
        self.keeps_accounts = False  # rules of version 1 had none
        self.outside_trades: deque[OutsideTrade] = deque()
        # Whether money has FINE_DECIMALS, and not four. See `needs_fine_money`.
        self.is_fine = False
        self.fees_collected: int = 0  # in cash
        self.asset_fees: dict[str, int] = {}
        self.highest_rate: int = 0  # that `cost_of` leaves out, since it is the same everywhere
        self._rates = Rates(Fees())
        self._own_rates: dict[int, Rates] = {}  # by listing id
        self._maker_rate: i64 = 0
        self._taker_rate: i64 = 0

    def adopt(self, rules: Rules) -> None:
        self.keeps_accounts = rules.keeps_accounts
        self._maker_rate = rules.maker_bps
        self._taker_rate = rules.taker_bps
        self.highest_rate = 0 if self.is_fine else max(0, rules.maker_bps, rules.taker_bps)
        self._rates = Rates(rules.fees)
        listed = rules.described_instruments
        self._own_rates = {each.listing_id: Rates(each.fees) for each in listed if each.fees}
        if self.outside_trades.maxlen != rules.retained_trades:
            self.outside_trades = deque(self.outside_trades, rules.retained_trades)

    def money_decimals(self) -> int:
        return FINE_DECIMALS if self.is_fine else PRICE_DECIMALS

    def money(self, book: Book, product: int) -> int:
        """What a bare product of quantity and price is worth, with the multiplier."""
        return product * book.money_per_product if self.is_fine else product

    def money_of_amount(self, book: Book, amount: int) -> int:
        return amount * book.money_per_amount if self.is_fine else amount

    def money_of_setting(self, setting: int) -> int:
        """Such as the `cash` limit, which always has four implied decimals."""
        return setting * MONEY_PER_PLAIN_UNIT if self.is_fine else setting

    def cost_of(self, book: Book, quantity: int, product: int) -> int:
        """The most money that a buy can take, but for a fee at `highest_rate`."""
        if not self.is_fine:
            return product
        value = product * book.money_per_product
        return value + self._rates_on(book).most(book, quantity, value)

    def fill(self, position: Position, side: i64, trade: Trade, party: Party) -> None:
        change = trade.quantity if side == BUY else -trade.quantity
        if not self.keeps_accounts:
            position.net += change
            return
        if position.cost == 0:
            _assume_cost(position, trade.price)
        party.net_before = position.net
        party.cost_before = position.cost
        self._move(position, change, trade.price)
        if self.is_fine:
            book = position.book
            value = value_of(trade.quantity, trade.price) * book.money_per_product
            is_taker = party is trade.incoming
            fee = self._rates_on(book).on_fill(book, side, trade.quantity, value, is_taker)
            party.fee = fee // book.money_per_amount
        else:
            rate = self._taker_rate if party is trade.incoming else self._maker_rate
            if rate == 0:
                return
            party.fee = fee_on(value_of(trade.quantity, trade.price), rate)
        self.charge(position, side, trade, party.fee)

    def charge(self, position: Position, side: i64, trade: Trade, fee: int) -> None:
        """`fee` is an amount of the book's scale."""
        book, wallet = position.book, position.wallet
        money = self.collect(book, side, fee)
        if book.is_pair and side == BUY:
            wallet = position.base_wallet
            fee = toward_zero(fee * int(trade.price), 10**book.scale.price_decimals)
        position.fees += fee
        if wallet is not None and trade.trade_id >= wallet.first_trade_id:
            wallet.cash -= money

    def collect(self, book: Book, side: i64, fee: int) -> int:
        """The venue's half of `charge`. Returns the fee as money."""
        money = self.money_of_amount(book, fee)
        if not book.is_pair:
            self.fees_collected += money
        elif money != 0:
            asset = book.instrument.base if side == BUY else book.instrument.quote
            self.asset_fees[asset] = self.asset_fees.get(asset, 0) + money
        return money

    def pay(self, position: Position, change: int, product: int) -> None:
        """Move the wallets, as a purchase of this quantity does."""
        wallet, base_wallet = position.wallet, position.base_wallet
        if wallet is not None:
            wallet.cash -= self.money(position.book, product)
        if base_wallet is not None:
            base_wallet.cash += change * position.book.money_per_quantity

    def outside_trade(self, position: Position, change: i64, price: i64, last_id: i64) -> None:
        """It pays no fee. `last_id` is that of the venue's own latest trade."""
        if not self.keeps_accounts:
            position.net += change
            return
        price = outside_price(position, price)
        if position.cost == 0:
            _assume_cost(position, price)
        self._move(position, change, price)
        book = position.book
        if book.trade_count > 0:
            trader_id = position.trader.trader_id
            self.outside_trades.append(
                OutsideTrade(last_id, trader_id, book.listing_id, change, price)
            )

    def _move(self, position: Position, change: i64, price: i64) -> None:
        paid = value_of(change, price)
        position.cost = cost_after(position.net, position.cost, change, price)
        position.net += change
        position.paid += paid
        if position.wallet is not None:
            self.pay(position, change, paid)

    def _rates_on(self, book: Book) -> Rates:
        return self._own_rates.get(book.listing_id, self._rates)


def needs_fine_money(rules: Rules) -> bool:
    """Four decimals keep sums within a machine word, so a venue that can do with them is faster."""
    return bool(rules.assets or rules.maker_per_unit or rules.taker_per_unit) or any(
        each.fees is not None or not each.scale.is_plain or each.multiplier != "1"
        for each in rules.described_instruments
    )


def outside_price(position: Position, price: i64) -> i64:
    """A Trade message may give no usable price. Then it is taken to make no profit or loss."""
    if 0 < price <= MAX_PRICE:
        return price
    last_price = position.book.reference_price()
    return last_price if last_price != 0 else average_cost(position)


def average_cost(position: Position) -> i64:
    """0 if the position is flat, or its cost unknown."""
    size = position.net if position.net > 0 else -position.net
    return 0 if size == 0 else share_of(abs(position.cost), 1, size)


def _assume_cost(position: Position, price: i64) -> None:
    """A position that came about at no known price counts as bought at the first that it meets."""
    if position.net != 0:
        position.cost = int(position.net) * int(price)
        position.paid += position.cost
