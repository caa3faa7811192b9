"""Order lists: one-cancels-other, one-triggers-other, and the two together."""

from collections.abc import Callable

from tradehall_protocol import (
    BracketOrder,
    Message,
    OneCancelsOther,
    Side,
    TakeProfitPair,
    TimeInForce,
)
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.pairs import Pair
from tradehall_server.gateway.binance.params import Params
from tradehall_server.gateway.binance.trading import orders
from tradehall_server.gateway.binance.trading.history import found, open_orders, time_range
from tradehall_server.gateway.binance.trading.numbering import (
    NO_LIST,
    Shape,
    legs_of,
    order_id,
    place_of,
)
from tradehall_server.gateway.binance.trading.terms import Ticket, new_client_id, read_ticket
from tradehall_server.gateway.binance.trading.views import is_open
from tradehall_server.venue.order_queries import RecordedOrder, Search

# The parameters of the older route, by the names that they have in the newer one.
_OLD_OCO_KEYS = {
    **{"limitPrice": "price", "stopStopPrice": "stopPrice", "stopPrice": "stopLimitPrice"},
    **{"stopTimeInForce": "stopLimitTimeInForce", "stopTrailingDelta": "trailingDelta"},
}


@route("POST orderList/oco", "orderList.place.oco", 1, is_signed=True, on=None, orders=2)
def place_oco(call: Call) -> Steps[Json]:
    params = call.params
    return _place_pair(call, *_read_pair(call.pair(), params, "above", "below"))


@route("POST order/oco", "orderList.place", 1, is_signed=True, on=None, orders=2)
def place_oco_as_of_old(call: Call) -> Steps[Json]:
    given = call.params
    stop_type = "STOP_LOSS_LIMIT" if given.get("stopLimitPrice") else "STOP_LOSS"
    renamed = {new: given.get(old) for new, old in _OLD_OCO_KEYS.items()}
    params = Params(given.values | renamed | {"limitType": "LIMIT_MAKER", "stopType": stop_type})
    return _place_pair(call, *_read_pair(call.pair(), params, "limit", "stop"))


@route("POST orderList/oto", "orderList.place.oto", 1, is_signed=True, on=None, orders=2)
def place_oto(call: Call) -> Steps[Json]:
    own = call.params.under("pending")
    pending = read_ticket(call.pair(), own, own)
    _check_plain(pending, must_last=False)
    return _place_bracket(call, *((None, pending) if pending.stops_loss else (pending, None)))


@route("POST orderList/otoco", "orderList.place.otoco", 1, is_signed=True, on=None, orders=3)
def place_otoco(call: Call) -> Steps[Json]:
    legs = _read_pair(call.pair(), call.params, "pendingAbove", "pendingBelow", "pending")
    return _place_bracket(call, *legs)


@route("GET orderList", "orderList.status", 4, is_signed=True)
def list_status(call: Call) -> Json:
    legs = _named_legs(call, "origClientOrderId")
    if not legs or (view := _view(call, legs[0])) is None:
        raise ApiError(-2018, "Order list does not exist.")
    return view


@route("DELETE orderList", "orderList.cancel", 1, is_signed=True, on=None)
def cancel_list(call: Call) -> Steps[Json]:
    pair, legs = call.pair(), _named_legs(call, "listClientOrderId")
    is_found = legs and legs[0].listing_id == pair.listing_id
    return orders.cancel_list(call, pair, place_of(legs[0]).list_id if is_found else NO_LIST)


@route("GET openOrderList", "openOrderLists.status", 6, is_signed=True)
def open_lists(call: Call) -> Steps[list[Json]]:
    views = yield from open_orders(call, lambda each: _view(call, each))
    return list({each["orderListId"]: each for each in views}.values())


@route("GET allOrderList", "allOrderLists", 20, is_signed=True)
def all_lists(call: Call) -> Steps[list[Json]]:
    from_id, times = call.params.whole("fromId"), time_range(call)
    is_newest_first = from_id is None and times["from_ns"] is None
    search = Search(
        call.trader_id, from_exchange_order_id=from_id or 1, newest_first=is_newest_first, **times
    )
    return found(
        call.entrance.orders.orders,
        search,
        call.params.limit(),
        lambda each: None if place_of(each).leg else _view(call, each),
    )


def _read_pair(
    pair: Pair, params: Params, one: str, other: str, shared: str = ""
) -> tuple[Ticket, Ticket]:
    """The leg that takes a profit, and the one that stops a loss."""
    legs = [read_ticket(pair, params.under(each), params.under(shared)) for each in (one, other)]
    profit, loss = sorted(legs, key=lambda each: each.stops_loss)
    if profit.stops_loss or profit.type_name in ("LIMIT", "MARKET") or not loss.stops_loss:
        text = "An OCO pairs a stop-loss with a LIMIT_MAKER or a take-profit."
        raise ApiError(errors.BAD_COMBINATION, text)
    for leg in legs:
        _check_plain(leg, must_last=True)
    return profit, loss


def _check_plain(leg: Ticket, must_last: bool) -> None:
    is_immediate = leg.time_in_force in (TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)
    if leg.peak or leg.trail_percent or leg.amount or (must_last and is_immediate):
        text = "Tradehall serves no such leg with icebergQty, trailingDelta, IOC or FOK."
        raise ApiError(errors.BAD_COMBINATION, text)


def _place_pair(call: Call, profit: Ticket, loss: Ticket) -> Steps[Json]:
    def message(list_id: int) -> Message:
        profit_id, loss_id = (order_id(list_id, Shape.OCO, leg) for leg in (0, 1))
        terms = (*profit.terms(profit_id)[:5], loss_id, loss.stop_price, loss.price, 0)
        both = (*terms, TimeInForce.GOOD_TILL_CANCELLED, profit.self_trade)
        if profit.stop_price:
            return TakeProfitPair(*both, take_profit_price=profit.stop_price)
        # The core's pair has no post-only leg.
        book, price = call.port.market.listing(profit.pair), profit.price
        if 0 < book.best_ask <= price if profit.side is Side.BUY else book.best_bid >= price:
            raise ApiError(errors.ORDER_REFUSED, errors.WOULD_TAKE)
        return OneCancelsOther(*both)

    return _place(call, message, profit, loss)


def _place_bracket(call: Call, profit: Ticket | None, loss: Ticket | None) -> Steps[Json]:
    own, exits = call.params.under("working"), [each for each in (profit, loss) if each]
    working, shape = (
        read_ticket(call.pair(), own, own),
        Shape.OTOCO if profit and loss else Shape.OTO,
    )
    if working.type_name not in ("LIMIT", "LIMIT_MAKER"):
        raise ApiError(errors.BAD_TYPE, "The working order must be a LIMIT or a LIMIT_MAKER.")

    def message(list_id: int) -> Message:
        terms = {"exit_quantity": exits[0].quantity, "exit_side": exits[0].side}
        terms["exit_time_in_force"] = exits[-1].time_in_force
        if profit:
            terms["has_profit_exit"], terms["profit_order_id"] = 1, order_id(list_id, shape, 1)
            terms["profit_order_type"], terms["profit_price"] = profit.order_type, profit.price
            terms["take_profit_price"] = profit.stop_price
        if loss:
            terms["has_loss_exit"], terms["loss_order_id"] = 1, order_id(list_id, shape, len(exits))
            terms["loss_stop_price"], terms["loss_limit_price"] = loss.stop_price, loss.price
        return BracketOrder(*working.terms(order_id(list_id, shape)), peak=working.peak, **terms)

    return _place(call, message, working, loss, profit)


def _place(
    call: Call, message: Callable[[int], Message], first: Ticket, *others: Ticket | None
) -> Steps[Json]:
    names, views, pair = call.port.list_names, call.port.views, first.pair
    name = call.params.client_id("listClientOrderId") or new_client_id()
    response_type = call.params.choice("newOrderRespType", orders.RESPONSE_TYPES, "RESULT")

    def attempt() -> int:
        if any(map(is_open, _legs(call, names.id_of(call.trader_id, name)))):
            raise ApiError(errors.ORDER_REFUSED, errors.DUPLICATE)
        list_id = orders.next_exchange_id(call)
        names.add(list_id, call.trader_id, name)  # first, for the user data stream
        try:
            orders.send_new(call, message(list_id), first, *others)
        finally:
            if not _legs(call, list_id):
                names.remove(list_id)
        return list_id

    list_id = yield from call.until_done(attempt)
    legs = _legs(call, list_id) or [orders.current(call, list_id)]
    describe = views.ids if response_type == "ACK" else views.order
    return views.order_list(pair, legs) | {"orderReports": [describe(pair, each) for each in legs]}


def _legs(call: Call, list_id: int) -> list[RecordedOrder]:
    return legs_of(call.entrance.orders, call.trader_id, list_id)


def _named_legs(call: Call, name_key: str) -> list[RecordedOrder]:
    list_id = call.params.whole("orderListId")
    if list_id is None:
        name = call.params.client_id(name_key) or call.params.text("orderListId")
        list_id = call.port.list_names.id_of(call.trader_id, name)
    return _legs(call, list_id)


def _view(call: Call, order: RecordedOrder) -> Json | None:
    pair, legs = call.port.pairs.of(order.listing_id), _legs(call, place_of(order).list_id)
    return call.port.views.order_list(pair, legs) if pair and legs else None
