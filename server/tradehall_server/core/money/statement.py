# mypyc: compile
"""What a position and a trader are worth at the last prices. Nothing here changes the state."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_server.core.exchange import Exchange
from tradehall_server.core.traders.trader import Position, Trader


class Statement(NamedTuple):
    """Of what settles in cash, and so of no pair. Both profits are before fees."""

    cash: int
    available: int | None  # for new buys. None with no cash limit
    equity: int
    realized: int
    unrealized: int
    fees: int
    decimals: int  # that are implied in all of these


class Balance(NamedTuple):
    """Of one asset, with FINE_DECIMALS. What is locked is claimed by open orders."""

    asset: str
    decimals: int  # the asset's own, which it is written with
    free: int
    locked: int


def realized(position: Position) -> int:
    """An amount of its book's scale, as is `unrealized`."""
    return (position.cost - position.paid) * position.book.scale.unit_value


def unrealized(position: Position) -> int:
    """0 while there is no price to value the position at, or no cost to compare that with."""
    price = int(position.book.reference_price())
    gain = int(position.net) * price - position.cost if price and position.cost else 0
    return gain * position.book.scale.unit_value


def statement_of(exchange: Exchange, trader: Trader) -> Statement:
    """A trader with no cash limit starts from 0, so its equity is its profit after fees."""
    ledger = exchange.matcher.ledger
    cost = paid = gain = fees = 0
    for position in trader.positions.values():
        book = position.book
        if not book.is_pair:
            cost += ledger.money(book, position.cost)
            paid += ledger.money(book, position.paid)
            gain += ledger.money_of_amount(book, unrealized(position))
            fees += ledger.money_of_amount(book, position.fees)
    wallet = trader.wallet
    cash = -paid - fees if wallet is None else wallet.cash
    available = None if wallet is None else exchange.matcher.cash.available(wallet)
    equity = cash + cost + gain
    return Statement(cash, available, equity, cost - paid, gain, fees, ledger.money_decimals())


def balance_of(exchange: Exchange, trader: Trader, asset: str) -> Balance:
    wallet, decimals = trader.balances.get(asset), exchange.rules.assets[asset]
    if wallet is None:
        return Balance(asset, decimals, 0, 0)
    # The estimate for a market buy that waits may outgrow what there is.
    free = max(exchange.matcher.cash.available(wallet), min(0, wallet.cash))
    return Balance(asset, decimals, free, wallet.cash - free)


def balances_of(exchange: Exchange, trader: Trader) -> list[Balance]:
    """Of each of the venue's assets."""
    return [balance_of(exchange, trader, asset) for asset in exchange.rules.assets]


def ranking(exchange: Exchange, traders: Iterable[Trader]) -> list[tuple[Trader, Statement]]:
    """The greatest equity first. Equals keep the order in which they are given."""
    statements = [(trader, statement_of(exchange, trader)) for trader in traders]
    return sorted(statements, key=lambda each: -each[1].equity)
