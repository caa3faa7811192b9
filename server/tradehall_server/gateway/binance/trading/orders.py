"""The routes that place, cancel, replace and amend orders."""

from tradehall_protocol import AmendOrder, DeleteOrder, MassCancel, Message
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.pairs import NS_PER_MS, ZERO, Pair
from tradehall_server.gateway.binance.trading import numbering
from tradehall_server.gateway.binance.trading.history import found, named_order, open_orders
from tradehall_server.gateway.binance.trading.numbering import NO_LIST, legs_of, place_of
from tradehall_server.gateway.binance.trading.terms import Ticket, new_client_id, read_ticket
from tradehall_server.gateway.binance.trading.views import client_id_of, fill, is_open
from tradehall_server.sandbox.rules import On, Request
from tradehall_server.venue.order_queries import RecordedOrder, Search

MAX_FILLS = 1000  # in the answer to an order
RESPONSE_TYPES = {name: name for name in ("ACK", "RESULT", "FULL")}
_RESTRICTIONS = {"ANY": "", "ONLY_NEW": "NEW", "ONLY_PARTIALLY_FILLED": "PARTIALLY_FILLED"}
_MODES = {"STOP_ON_FAILURE": False, "ALLOW_FAILURE": True}
_AMENDED_KEYS = {
    "origQty": "qty",
    "origQuoteOrderQty": "quoteOrderQty",
    "cummulativeQuoteQty": "cumulativeQuoteQty",
}


def next_exchange_id(call: Call) -> int:
    return call.entrance.queries.last_exchange_order_id() + 1


def send_new(call: Call, message: Message, first: Ticket, *others: Ticket | None) -> None:
    """The others are any stop leg and profit exit. An id is free again once its order has ended."""
    labels = [each.client_id if each else "" for each in (first, *others)]
    ids = tuple(filter(None, labels))
    for each in ids:
        if ids.count(each) > 1 or _is_taken(call, each):
            raise ApiError(errors.ORDER_REFUSED, errors.DUPLICATE)
    pair = first.pair
    request = Request(On.NEW, call.account, pair.instrument, first.side, ids, pair.symbol)
    call.send(message, request, *labels)


def current(call: Call, exchange_order_id: int) -> RecordedOrder:
    """Of an order that the request in hand has just been about."""
    if order := call.entrance.orders.order(exchange_order_id, call.trader_id):
        return order
    raise ApiError(errors.UNKNOWN, "The request was carried out, but the order is forgotten.")


def cancel_legs(call: Call, pair: Pair, legs: list[RecordedOrder]) -> Steps[list[Json]]:
    """The first must be open. The others may end with it."""
    cancel_id = call.params.client_id("cancelNewClientOrderId") or new_client_id()
    if not call.params.get("cancelReplaceMode"):
        cancel_id = call.params.client_id("newClientOrderId") or cancel_id

    def attempt(order: RecordedOrder) -> None:
        if order is not legs[0] and not is_open(current(call, order.exchange_order_id)):
            return
        restriction = call.params.choice("cancelRestrictions", _RESTRICTIONS, "ANY")
        now = call.entrance.orders.open_order(call.trader_id, order.order_id)
        if now and now.exchange_order_id != order.exchange_order_id:
            raise ApiError(errors.CANCEL_REFUSED)  # another port has used the id again
        if now and restriction not in ("", call.port.views.status(now)):
            text = "Order was not canceled due to cancel restrictions."
            raise ApiError(errors.CANCEL_REFUSED, text)
        with call.port.user_streams.naming(order, cancel_id):
            call.send(DeleteOrder(order.order_id), _about(call, On.CANCEL, pair, order))

    for leg in legs:
        yield from call.until_done(attempt, leg)
    ended = (current(call, each.exchange_order_id) for each in legs)
    return [call.port.views.cancelled(pair, each, cancel_id) for each in ended]


@route("POST order", "order.place", 1, is_signed=True, on=None, orders=1)
def place(call: Call) -> Steps[Json]:
    return _place(call, *_read(call))


@route("POST order/test", "order.test", 1, is_signed=True)
def test(call: Call) -> Json:
    ticket, _ = _read(call)
    if failed := ticket.failed_filter():
        raise ApiError(errors.FILTER_FAILURE, f"Filter failure: {failed}")
    return {}


@route("DELETE order", "order.cancel", 1, is_signed=True, on=None)
def cancel(call: Call, keys: tuple[str, ...] = ()) -> Steps[Json]:
    pair, order = call.pair(), named_order(call, *keys)
    if order is None or not is_open(order):
        yield from call.connection.meet_rules(Request(On.CANCEL, call.account, pair.instrument))
        raise ApiError(errors.CANCEL_REFUSED)
    list_id = place_of(order).list_id
    if list_id == NO_LIST:
        return (yield from cancel_legs(call, pair, [order]))[0]
    return (yield from cancel_list(call, pair, list_id))


def cancel_list(call: Call, pair: Pair, list_id: int) -> Steps[Json]:
    orders = call.entrance.orders
    open_legs = list(filter(is_open, legs_of(orders, call.trader_id, list_id)))
    if not open_legs:
        raise ApiError(errors.CANCEL_REFUSED, "Unknown order list sent.")
    reports = yield from cancel_legs(call, pair, open_legs)
    legs = legs_of(orders, call.trader_id, list_id)
    return call.port.views.order_list(pair, legs) | {"orderReports": reports}


@route("DELETE openOrders", "openOrders.cancelAll", 1, is_signed=True, on=None)
def cancel_all(call: Call) -> Steps[list[Json]]:
    pair, views, orders = call.pair(), call.port.views, call.entrance.orders
    ids = yield from open_orders(call, lambda each: each.exchange_order_id)
    request = Request(On.MASS_CANCEL, call.account, pair.instrument, symbol=pair.symbol)
    yield from call.until_done(call.send, MassCancel(0, pair.listing_id), request)
    if not ids:
        raise ApiError(errors.CANCEL_REFUSED)
    answer: list[Json] = []
    lists: dict[int, Json] = {}
    for count, order_id in enumerate(ids, 1):
        order = orders.order(order_id, call.trader_id)
        if order and views.status(order) == "CANCELED":
            report = views.cancelled(pair, order, new_client_id())
            if (list_id := place_of(order).list_id) == NO_LIST:
                answer.append(report)
            else:
                whole = views.order_list(pair, legs_of(orders, call.trader_id, list_id))
                lists.setdefault(list_id, whole | {"orderReports": []})["orderReports"].append(
                    report
                )
        if count % 64 == 0:
            yield
    return [*answer, *lists.values()]


@route("POST order/cancelReplace", "order.cancelReplace", 1, is_signed=True, on=None, orders=1)
def cancel_replace(call: Call) -> Steps[Json]:
    new, goes_on = _read(call), call.params.choice("cancelReplaceMode", _MODES)
    keys = ("cancelOrderId", "cancelOrigClientOrderId")
    named_order(call, *keys)  # for its errors, which fail the request as a whole
    cancel_result, cancelled = yield from _outcome(cancel(call, keys))
    new_result, placed = "NOT_ATTEMPTED", None
    if cancel_result == "SUCCESS" or goes_on:
        new_result, placed = yield from _outcome(_place(call, *new))
    answer = {
        "cancelResult": cancel_result,
        "newOrderResult": new_result,
        "cancelResponse": cancelled,
        "newOrderResponse": placed,
    }
    successes = [cancel_result, new_result].count("SUCCESS")
    if successes < 2:
        raise ApiError(errors.HALF_REPLACED if successes else errors.NOT_REPLACED, data=answer)
    return answer


@route("PUT order/amend/keepPriority", "order.amend.keepPriority", 4, is_signed=True, on=None)
def amend(call: Call) -> Steps[Json]:
    pair, new_id = call.pair(), call.params.client_id("newClientOrderId") or new_client_id()
    quantity = call.params.units("newQty", pair.scale.quantity_decimals)

    def attempt() -> RecordedOrder:
        order = named_order(call)
        if order is None or not is_open(order):
            raise ApiError(errors.AMEND_REFUSED, "Unknown order sent.")
        if quantity > order.total_quantity:
            raise ApiError(errors.AMEND_REFUSED)
        if quantity == order.total_quantity:
            raise ApiError(
                errors.AMEND_REFUSED, "The requested action would change no state; rejecting"
            )
        if quantity <= order.filled_quantity:
            raise ApiError(errors.FILTER_FAILURE, "Invalid quantity.")
        if new_id != client_id_of(order) and _is_taken(call, new_id):
            raise ApiError(errors.AMEND_REFUSED, errors.DUPLICATE)
        with call.port.user_streams.naming(order, new_id):
            request = _about(call, On.REPLACE, pair, order)
            call.send(AmendOrder(order.order_id, quantity), request, new_id)
        return order

    before = yield from call.until_done(attempt)
    order = current(call, before.exchange_order_id)
    view = {_AMENDED_KEYS.get(key, key): v for key, v in call.port.views.order(pair, order).items()}
    return {
        "transactTime": view.pop("transactTime"),
        "executionId": call.port.user_streams.next_execution_id(),
        "amendedOrder": view | {"origClientOrderId": client_id_of(before), "preventedQty": ZERO},
    }


def _read(call: Call) -> tuple[Ticket, str]:
    ticket = read_ticket(call.pair(), call.params, call.params, "newClientOrderId")
    usual = "FULL" if ticket.type_name in ("LIMIT", "MARKET") else "ACK"
    return ticket, call.params.choice("newOrderRespType", RESPONSE_TYPES, usual)


def _place(call: Call, ticket: Ticket, response_type: str) -> Steps[Json]:
    def attempt() -> int:
        exchange_id = next_exchange_id(call)
        send_new(call, ticket.message(numbering.order_id(exchange_id)), ticket)
        return exchange_id

    order, pair = current(call, (yield from call.until_done(attempt))), ticket.pair
    if response_type == "ACK":
        return call.port.views.ids(pair, order) | {"transactTime": order.entered_ns // NS_PER_MS}
    answer = call.port.views.order(pair, order)
    if response_type == "FULL":
        answer["fills"] = (yield from _fills(call, pair, order)) if order.filled_quantity else []
    return answer


def _fills(call: Call, pair: Pair, order: RecordedOrder) -> Steps[list[Json]]:
    search = Search(call.trader_id, exchange_order_id=order.exchange_order_id)
    fills = call.entrance.orders.fills
    return found(
        fills, search, MAX_FILLS, lambda each: fill(pair, each) | {"tradeId": each.trade_id}
    )


def _outcome(steps: Steps[Json]) -> Steps[tuple[str, Json]]:
    try:
        return "SUCCESS", (yield from steps)
    except ApiError as error:
        if error.ends_request:
            raise
        return "FAILURE", error.body


def _about(call: Call, on: On, pair: Pair, order: RecordedOrder) -> Request:
    ids = (client_id_of(order),)
    return Request(on, call.account, pair.instrument, order.side, ids, pair.symbol, order.order_id)


def _is_taken(call: Call, client_id: str) -> bool:
    order = call.entrance.orders.by_client_id(call.trader_id, client_id)
    return order is not None and is_open(order) and client_id_of(order) == client_id
