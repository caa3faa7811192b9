"""What the operator does to a trader's money: deposits, withdrawals, and a fresh start."""

from tradehall_protocol import Reason, format_price
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.admin.trader_limits import start_cash
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.core.traders.trader import Trader


def transfer(exchange: Exchange, trader: Trader, amount: int) -> None:
    """Deposit the amount, or if it is negative, withdraw it."""
    wallet, name = trader.wallet, trader.name or f"trader {trader.trader_id}"
    if wallet is None:
        raise RefusedError(f"{name} has no cash limit: set one first, such as cash=0")
    available = max(0, exchange.matcher.cash.available(wallet))
    if -amount > available:
        raise RefusedError(
            f"{name} has only {format_price(available)} that its open buys do not need"
        )
    wallet.cash += amount


def reset(exchange: Exchange, trader: Trader) -> None:
    """No orders, positions, profit or fees, and the starting cash. Its past trades are final."""
    everything = BulkCancel(Reason.CANCELLED_BY_OPERATOR, None, 0, False)
    exchange.cancels.add(trader, everything, ALL_STEPS)
    for position in trader.positions.values():
        position.net = position.cost = position.paid = position.fees = 0
    trader.reset_after_trade_id = exchange.matcher.trades.last_id
    start_cash(exchange, trader)
