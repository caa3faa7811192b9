"""The routes that read the order record."""

from collections.abc import Callable
from typing import Any, TypeVar

from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.market_data.routes import by_symbol
from tradehall_server.gateway.binance.pairs import NS_PER_MS
from tradehall_server.gateway.binance.trading.views import client_id_of
from tradehall_server.venue.order_queries import Page, RecordedOrder, Search

Row = TypeVar("Row")

MAX_OPEN_ORDERS = 10_000  # in one answer
_ROWS_PER_TURN = 64


def named_order(
    call: Call, id_key: str = "orderId", name_key: str = "origClientOrderId"
) -> RecordedOrder | None:
    """With both, they must agree."""
    pair, orders = call.pair(), call.entrance.orders
    order_id, name = call.params.whole(id_key), call.params.get(name_key)
    if order_id is not None:
        order = orders.order(order_id, call.trader_id)
        if order and name not in ("", client_id_of(order)):
            return None
    elif name:
        order = orders.by_client_id(call.trader_id, name)
    else:
        text = f"Param '{name_key}' or '{id_key}' must be sent, but both were empty/null!"
        raise ApiError(errors.MISSING, text)
    is_found = order and order.exchange_order_id and order.listing_id == pair.listing_id
    return order if is_found else None


def found(
    find: Callable[[Search, int, int], Page[Row]],
    search: Search,
    most: int,
    describe: Callable[[Row], Any],
) -> Steps[list[Any]]:
    """Oldest first, whichever way the search goes. A row that is described as None is left out."""
    views: list[Any] = []
    cursor = 0
    while True:
        rows, cursor = find(search, cursor, min(_ROWS_PER_TURN, most - len(views)))
        views += filter(None, map(describe, rows))
        if cursor == 0 or len(views) == most:
            return views[::-1] if search.newest_first else views
        yield


def open_orders(call: Call, describe: Callable[[RecordedOrder], Any]) -> Steps[list[Any]]:
    listing_id = call.pair().listing_id if call.params.get("symbol") else None
    search = Search(call.trader_id, listing_id, is_open=True)
    return found(call.entrance.orders.orders, search, MAX_OPEN_ORDERS, describe)


def time_range(call: Call) -> dict[str, Any]:
    start_ms, end_ms = call.params.whole("startTime"), call.params.whole("endTime")
    return {
        "from_ns": None if start_ms is None else start_ms * NS_PER_MS,
        "until_ns": None if end_ms is None else (end_ms + 1) * NS_PER_MS,
    }


@route("GET order", "order.status", 4, is_signed=True)
def order_status(call: Call) -> Json:
    if (order := named_order(call)) is None:
        raise ApiError(errors.NO_SUCH_ORDER)
    return call.port.views.queried(call.pair(), order)


@route("GET openOrders", "openOrders.status", by_symbol(6, 80), is_signed=True)
def open_orders_status(call: Call) -> Steps[list[Json]]:
    def describe(order: RecordedOrder) -> Json | None:
        pair = call.port.pairs.of(order.listing_id)
        return call.port.views.queried(pair, order) if pair else None

    return open_orders(call, describe)


@route("GET allOrders", "allOrders", 20, is_signed=True)
def all_orders(call: Call) -> Steps[list[Json]]:
    pair, from_id, times = call.pair(), call.params.whole("orderId"), time_range(call)
    search = Search(
        call.trader_id,
        pair.listing_id,
        from_exchange_order_id=from_id or 1,
        newest_first=from_id is None and times["from_ns"] is None,
        **times,
    )
    views, orders = call.port.views, call.entrance.orders
    return found(orders.orders, search, call.params.limit(), lambda each: views.queried(pair, each))


@route(
    "GET myTrades", "myTrades", lambda params: 5 if params.get("orderId") else 20, is_signed=True
)
def my_trades(call: Call) -> Steps[list[Json]]:
    pair, times = call.pair(), time_range(call)
    order_id, from_id = call.params.whole("orderId"), call.params.whole("fromId")
    search = Search(
        call.trader_id,
        pair.listing_id,
        exchange_order_id=order_id,
        from_trade_id=from_id or 0,
        newest_first=(order_id, from_id, times["from_ns"]) == (None, None, None),
        **times,
    )
    return found(
        call.entrance.orders.fills,
        search,
        call.params.limit(),
        lambda each: None if each.is_busted else call.port.views.trade(pair, each),
    )
