"""Whose orders the venue remembers, and from when."""

from collections.abc import Iterator

from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.order_ids import usual_port_of
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import Origin
from tradehall_server.core.traders.trader import Trader


def remember(exchange: Exchange, trader: Trader, with_fills: bool = False) -> None:
    """From now on. An order that is open already is remembered as if it had just been entered.

    `with_fills` says that the caller will go on to record the fills that it has had.
    """
    if trader.history is None:
        trader.history = history = History(trader.trader_id, trader.name)
        terms = OrderTerms()
        for order in trader.orders.values():
            order.copy_terms_to(terms)
            terms.quantity += order.filled if with_fills else 0
            origin = Origin(usual_port_of(order.order_id))
            exchange.recorder.entered(history, order, terms, origin)


def start_remembering(exchange: Exchange) -> None:
    """The snapshots of older rules hold no order's fills, so the retained trades must tell them."""
    for trader in exchange.traders.values():
        for order in trader.orders.values():
            order.filled = 0
    fills = list(_fills_of_open_orders(exchange))
    for order, trade, _ in fills:
        order.filled += trade.quantity
    unrecorded = [(order, trade, party) for order, trade, party in fills if order.record is None]
    for account in exchange.accounts.values():
        remember(exchange, account, with_fills=True)
    for order, trade, party in unrecorded:
        if order.record is not None:
            exchange.recorder.filled(order, order.record, trade, party)


def _fills_of_open_orders(exchange: Exchange) -> Iterator[tuple[Order, Trade, Party]]:
    for trade in exchange.matcher.trades.after(0):
        for party in () if trade.busted else (trade.incoming, trade.resting):
            trader = exchange.traders.get(party.trader_id)
            order = None if trader is None else trader.orders.get(party.order_id)
            if order is not None and order.exchange_id == party.exchange_id:
                yield order, trade, party
