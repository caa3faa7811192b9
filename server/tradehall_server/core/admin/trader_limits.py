"""Gives a trader its limits, and brings its cash and open orders into line with them."""

from collections import deque

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import ALLOW, BUY, CANCEL_RESTING
from tradehall_server.core.book.order import HIDDEN
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Limits
from tradehall_server.core.traders.trader import Trader
from tradehall_server.core.traders.wallet import Wallet


def set_limits(exchange: Exchange, trader: Trader, limits: Limits) -> None:
    """New starting cash moves the trader's cash by the difference."""
    before = trader.limits
    trader.set_limits(limits)
    if trader.wallet is None or before.cash is None or limits.cash is None:
        start_cash(exchange, trader)
    else:
        trader.wallet.cash += limits.cash - before.cash
    cancel_uncovered_buys(exchange, trader)
    if before.may_self_trade and not limits.may_self_trade:
        _forbid_self_trades(exchange, trader)


def start_cash(exchange: Exchange, trader: Trader) -> None:
    cash, matcher = trader.limits.cash, exchange.matcher
    wallet = None if cash is None else Wallet(cash, matcher.trades.last_id + 1)
    matcher.cash.set_wallet(trader, wallet)


def cancel_uncovered_buys(exchange: Exchange, trader: Trader) -> None:
    """Newest first, when the operator has left the trader less cash than its buys need."""
    wallet, matcher = trader.wallet, exchange.matcher
    if wallet is None or matcher.cash.shortfall(wallet) <= 0:
        return
    for order in reversed([each for each in exchange.cancels.live(trader.orders.values()) if each]):
        if order.side == BUY and order.quantity > 0 and matcher.cash.shortfall(wallet) > 0:
            matcher.cancel(order, Reason.INSUFFICIENT_CASH)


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
