"""What the operator does to a trader's money: deposits, withdrawals, and a fresh start."""

from tradehall_protocol import Reason
from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.admin import desk_setup
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.admin.trader_limits import start_cash
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.cancels import BulkCancel
from tradehall_server.core.matching.jobs import ALL_STEPS
from tradehall_server.core.money.amounts import FINE_DECIMALS, MAX_BALANCE
from tradehall_server.core.money.statement import balance_of
from tradehall_server.core.traders.trader import Trader


def transfer(exchange: Exchange, trader: Trader, amount: int) -> None:
    """Deposit cash, with four implied decimals, or if that is negative, withdraw it."""
    wallet, ledger = trader.wallet, exchange.matcher.ledger
    if wallet is None:
        raise RefusedError(f"{_name(trader)} has no cash limit: set one first, such as cash=0")
    available = max(0, exchange.matcher.cash.available(wallet))
    if ledger.money_of_setting(-amount) > available:
        text = to_text(available, ledger.money_decimals(), 2)
        raise RefusedError(f"{_name(trader)} has only {text} that its open buys do not need")
    wallet.cash += ledger.money_of_setting(amount)


def transfer_asset(exchange: Exchange, trader: Trader, asset: str, money: int) -> None:
    """As `transfer`, with FINE_DECIMALS."""
    if asset not in exchange.rules.assets:
        raise RefusedError(f"there is no asset {asset}")
    balance = balance_of(exchange, trader, asset)
    if -money > max(0, balance.free):
        text = to_text(max(0, balance.free), FINE_DECIMALS, balance.decimals)
        raise RefusedError(f"{_name(trader)} has only {text} {asset} that is not locked")
    if money > 0 and balance.free + balance.locked + money > MAX_BALANCE:
        raise RefusedError(f"a deposit may take a balance to 10^18 {asset} at most")
    trader.wallet_of(asset).cash += money


def reset(exchange: Exchange, trader: Trader) -> None:
    """No orders, positions, profit or fees, and the starting cash. Its past trades are final."""
    everything = BulkCancel(Reason.CANCELLED_BY_OPERATOR, None, 0, False)
    exchange.cancels.add(trader, everything, ALL_STEPS)
    for position in trader.positions.values():
        position.net = position.cost = position.paid = position.fees = position.opening_profit = 0
    desk_setup.follow_limits(exchange, trader)
    trader.reset_after_trade_id = exchange.matcher.trades.last_id
    start_cash(exchange, trader)


def _name(trader: Trader) -> str:
    return trader.name or f"trader {trader.trader_id}"
