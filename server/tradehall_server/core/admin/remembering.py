"""Whose orders the venue remembers, and from when."""

from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.order_ids import usual_port_of
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import Origin
from tradehall_server.core.traders.trader import Trader


def remember(exchange: Exchange, trader: Trader) -> None:
    """From now on. An order that is open already is remembered as if it had just been entered."""
    if trader.history is None:
        trader.history = history = History(trader.trader_id, trader.name)
        terms = OrderTerms()
        for order in trader.orders.values():
            order.copy_terms_to(terms)
            origin = Origin(usual_port_of(order.order_id))
            exchange.recorder.entered(history, order, terms, origin)


def start_remembering(exchange: Exchange) -> None:
    """The snapshots of older rules hold nothing of an order's past, so none of it may count."""
    exchange.recorder.first_trade_id = exchange.matcher.trades.last_id + 1
    for trader in exchange.traders.values():
        for order in trader.orders.values():
            order.filled = 0
    for account in exchange.accounts.values():
        remember(exchange, account)
