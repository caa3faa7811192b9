"""Gives a trader its limits, and brings its cash and open orders into line with them."""

from collections import deque

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import ALLOW, CANCEL_RESTING
from tradehall_protocol.wire.prices import to_units
from tradehall_server.core.admin import desk_setup
from tradehall_server.core.book.order import HIDDEN
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.amounts import FINE_DECIMALS, MAX_BALANCE
from tradehall_server.core.risk.cash import want_of_funds
from tradehall_server.core.rules import Limits
from tradehall_server.core.traders.trader import Trader
from tradehall_server.core.traders.wallet import Wallet


def set_limits(exchange: Exchange, trader: Trader, limits: Limits) -> None:
    """New starting cash, or a new starting balance, moves what it has by the difference."""
    before, matcher = trader.limits, exchange.matcher
    if limits.max_loss:
        desk_setup.pass_midnight(exchange)
    trader.set_limits(limits)
    desk_setup.follow_limits(exchange, trader)
    if limits.balances != before.balances:
        _add_balances(trader, before.balances, -1)
        _add_balances(trader, limits.balances, 1)
    if trader.wallet is None or before.cash is None or limits.cash is None:
        _start_wallet(exchange, trader)
    else:
        trader.wallet.cash += matcher.ledger.money_of_setting(limits.cash - before.cash)
        if limits.may_overdraw != before.may_overdraw:
            matcher.cash.recount(trader)
    cancel_uncovered_orders(exchange, trader)
    if before.may_self_trade and not limits.may_self_trade:
        _forbid_self_trades(exchange, trader)


def start_cash(exchange: Exchange, trader: Trader) -> None:
    """Give it its starting cash and balances, in place of what it has."""
    trader.balances.clear()
    _add_balances(trader, trader.limits.balances, 1)
    _start_wallet(exchange, trader)


def cancel_uncovered_orders(exchange: Exchange, trader: Trader) -> None:
    """Newest first, when the operator has left the trader less than its orders need."""
    matcher, wallets = exchange.matcher, (trader.wallet, *trader.balances.values())
    if all(wallet is None or matcher.cash.shortfall(wallet) <= 0 for wallet in wallets):
        return
    for order in reversed([each for each in exchange.cancels.live(trader.orders.values()) if each]):
        wallet = order.position.wallet_for(order.side)
        if order.is_dormant() or matcher.cash.is_exempt(order.position, order.side, 0):
            continue
        if wallet is not None and order.quantity > 0 and matcher.cash.shortfall(wallet) > 0:
            matcher.cancel(order, want_of_funds(order.position.book))


def _start_wallet(exchange: Exchange, trader: Trader) -> None:
    cash, matcher = trader.limits.cash, exchange.matcher
    money = matcher.ledger.money_of_setting(cash or 0)
    wallet = None if cash is None else Wallet(money, matcher.trades.last_id + 1)
    matcher.cash.set_wallet(trader, wallet)


def _add_balances(trader: Trader, balances: dict[str, str], sign: int) -> None:
    for asset, text in balances.items():
        trader.wallet_of(asset).cash += sign * to_units(text, FINE_DECIMALS, "balance", MAX_BALANCE)


def _forbid_self_trades(exchange: Exchange, trader: Trader) -> None:
    reach, indexed = exchange.matcher.reach, set()
    for order in reversed(trader.orders.values()):
        book = order.position.book
        if order.self_trade == ALLOW:
            order.self_trade = CANCEL_RESTING
        # In a call, the trader's orders may cross already.
        if book.needs_uncross and order.level and order.level.place <= HIDDEN:
            if book not in indexed:
                indexed.add(book)
                deque(reach.indexes.build(book), maxlen=0)
            for own in filter(None, reach.own_orders_crossed_by(order)):
                exchange.matcher.cancel(own, Reason.SELF_TRADE_PREVENTED)
    for book in indexed:
        reach.indexes.drop(book)
