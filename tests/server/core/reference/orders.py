"""The orders that a request asks for."""

from dataclasses import asdict, replace

from tests.server.core.reference.state import Order
from tradehall_protocol import BracketOrder, OneCancelsOther, OrderType, Side, TakeProfitOrder
from tradehall_protocol.wire.requests import ReduceOnlyOrder, ReduceOnlyPair

NO_PRICE = 2**64 - 1


def orders_of(trader, request):
    terms = asdict(request)
    if isinstance(request, ReduceOnlyOrder | ReduceOnlyPair):
        terms["reduce_only"] = True
    if isinstance(request, OneCancelsOther):
        return _legs(trader, **terms)
    if isinstance(request, BracketOrder):
        entry = Order(trader, **{k: v for k, v in terms.items() if k in vars(Order(0, 0, 0))})
        entry.exits = _exits(entry, request)
        return entry, *entry.exits
    return (Order(trader, **terms, takes_profit=isinstance(request, TakeProfitOrder)),)


def _legs(trader, stop_order_id, stop_price, stop_limit_price, take_profit_price=None, **terms):
    first = Order(trader, **terms)
    stop = _stop(first, stop_order_id, stop_price, stop_limit_price)
    if take_profit_price is not None:
        first = _stop(first, first.order_id, take_profit_price, first.price)
        first.takes_profit = True
    return _paired(first, stop)


def _exits(entry, request):
    common = Order(
        *(entry.trader, entry.listing_id, request.profit_order_id),
        quantity=request.exit_quantity or entry.quantity,
        side=request.exit_side or (Side.SELL if entry.side == Side.BUY else Side.BUY),
        time_in_force=request.exit_time_in_force,
        self_trade=entry.self_trade,
        expires_at=request.exit_expires_at,
        reduce_only=request.exit_reduce_only,
        is_dormant=True,
        sized_by_entry=not request.exit_quantity,
    )
    profit = replace(
        common,
        order_type=request.profit_order_type,
        price=request.profit_price,
        stop_price=request.take_profit_price,
        takes_profit=bool(request.take_profit_price),
    )
    stop_price = request.loss_stop_price or NO_PRICE
    loss = _stop(common, request.loss_order_id, stop_price, request.loss_limit_price)
    if request.has_profit_exit and request.has_loss_exit:
        return _paired(profit, loss)
    return (profit,) * request.has_profit_exit + (loss,) * request.has_loss_exit


def _stop(like, order_id, stop_price, price):
    order_type = OrderType.LIMIT if price else OrderType.MARKET
    return replace(
        like, order_id=order_id, stop_price=stop_price, price=price, order_type=order_type
    )


def _paired(first, stop):
    first.other_leg, stop.other_leg = stop, first
    return first, stop
