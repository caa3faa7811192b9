# mypyc: compile
"""What a position and a trader are worth at the last prices. Nothing here changes the state."""

from collections.abc import Iterable
from typing import NamedTuple

from tradehall_server.core.exchange import Exchange
from tradehall_server.core.traders.trader import Position, Trader


class Statement(NamedTuple):
    """Both profits are before fees."""

    cash: int
    available: int | None  # for new buys. None with no cash limit
    equity: int
    realized: int
    unrealized: int
    fees: int


def realized(position: Position) -> int:
    return position.cost - position.paid


def unrealized(position: Position) -> int:
    """0 while there is no price to value the position at, or no cost to compare that with."""
    price = int(position.book.reference_price())
    return int(position.net) * price - position.cost if price and position.cost else 0


def statement_of(exchange: Exchange, trader: Trader) -> Statement:
    """A trader with no cash limit starts from 0, so its equity is its profit after fees."""
    cost = paid = gain = fees = 0
    for position in trader.positions.values():
        cost += position.cost
        paid += position.paid
        gain += unrealized(position)
        fees += position.fees
    wallet = trader.wallet
    cash = -paid - fees if wallet is None else wallet.cash
    available = None if wallet is None else exchange.matcher.cash.available(wallet)
    return Statement(cash, available, cash + cost + gain, cost - paid, gain, fees)


def ranking(exchange: Exchange, traders: Iterable[Trader]) -> list[tuple[Trader, Statement]]:
    """The greatest equity first. Equals keep the order in which they are given."""
    statements = [(trader, statement_of(exchange, trader)) for trader in traders]
    return sorted(statements, key=lambda each: -each[1].equity)
