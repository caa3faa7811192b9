# mypyc: compile
"""Enters each fill in its trader's accounts. docs/reference/money.md gives the rules."""

from collections import deque
from typing import NamedTuple, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.money.amounts import cost_after, fee_on, share_of, value_of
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
        self.fees_collected: int = 0
        self.highest_rate: int = 0
        self._maker_rate: i64 = 0
        self._taker_rate: i64 = 0

    def adopt(self, rules: Rules) -> None:
        self.keeps_accounts = rules.keeps_accounts
        self._maker_rate = rules.maker_bps
        self._taker_rate = rules.taker_bps
        self.highest_rate = max(0, rules.maker_bps, rules.taker_bps)
        if self.outside_trades.maxlen != rules.retained_trades:
            self.outside_trades = deque(self.outside_trades, rules.retained_trades)

    def fill(self, position: Position, side: i64, trade: Trade, party: Party) -> None:
        change = trade.quantity if side == BUY else -trade.quantity
        if not self.keeps_accounts:
            position.net += change
            return
        if position.cost == 0:
            _assume_cost(position, trade.price)
        party.net_before = position.net
        party.cost_before = position.cost
        _move(position, change, trade.price)
        rate = self._taker_rate if party is trade.incoming else self._maker_rate
        if rate != 0:
            party.fee = fee = fee_on(value_of(trade.quantity, trade.price), rate)
            self.fees_collected += fee
            position.fees += fee
            wallet = position.trader.wallet
            if wallet is not None:
                wallet.cash -= fee

    def outside_trade(self, position: Position, change: i64, price: i64, last_id: i64) -> None:
        """It pays no fee. `last_id` is that of the venue's own latest trade."""
        if not self.keeps_accounts:
            position.net += change
            return
        price = outside_price(position, price)
        if position.cost == 0:
            _assume_cost(position, price)
        _move(position, change, price)
        book = position.book
        if book.trade_count > 0:
            trader_id = position.trader.trader_id
            self.outside_trades.append(
                OutsideTrade(last_id, trader_id, book.listing_id, change, price)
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


def _move(position: Position, change: i64, price: i64) -> None:
    paid = value_of(change, price)
    position.cost = cost_after(position.net, position.cost, change, price)
    position.net += change
    position.paid += paid
    wallet = position.trader.wallet
    if wallet is not None:
        wallet.cash -= paid
