# mypyc: compile
"""The order record as Binance writes it. It serves for the orders of every port."""

from typing import Final

from tradehall_protocol import Liquidity, OrderState, Reason
from tradehall_protocol.wire.codes import (
    BUY,
    LIMIT,
    ORDER_CANCELLED,
    ORDER_FILLED,
    ORDER_OPEN,
    POST_ONLY,
)
from tradehall_server.gateway.binance.call import Json
from tradehall_server.gateway.binance.pairs import NS_PER_MS, Pair, number
from tradehall_server.gateway.binance.trading.numbering import ListNames, Shape, legs_of, place_of
from tradehall_server.gateway.binance.trading.terms import (
    SELF_TRADE_MODES,
    TIMES_IN_FORCE,
    TRAIL_PER_BP,
)
from tradehall_server.venue.order_queries import OrderEvent, OrderQueries, RecordedOrder

_TIMES_IN_FORCE: Final[dict[int, str]] = {code: name for name, code in TIMES_IN_FORCE.items()}
_MODES: Final[dict[int, str]] = {code: name for name, code in SELF_TRADE_MODES.items()}
_ON_REQUEST: Final = (Reason.NONE, Reason.CANCELLED_BY_OPERATOR, Reason.DISCONNECTED)
_ENDED: Final = (OrderState.FILLED, OrderState.CANCELLED, OrderState.REJECTED)


def is_open(order: RecordedOrder) -> bool:
    return order.state not in _ENDED


def client_id_of(order: RecordedOrder) -> str:
    return order.latest_client_id or str(order.order_id)


def product(order: RecordedOrder | OrderEvent, units: int) -> str:
    """Of a price and a quantity."""
    return number(units, order.scale.price_decimals + order.scale.quantity_decimals)


def fill(pair: Pair, event: OrderEvent) -> Json:
    scale, instrument = event.scale, pair.instrument
    return {
        "price": number(event.price, scale.price_decimals),
        "qty": number(event.quantity, scale.quantity_decimals),
        "commission": number(event.fee, scale.amount_decimals),
        "commissionAsset": instrument.base if event.side == BUY else instrument.quote,
    }


class OrderViews:
    def __init__(self, orders: OrderQueries, list_names: ListNames) -> None:
        self._orders = orders
        self._list_names = list_names

    def ids(self, pair: Pair, order: RecordedOrder) -> Json:
        return {
            "symbol": pair.symbol,
            "orderId": order.exchange_order_id,
            "orderListId": place_of(order).list_id,
            "clientOrderId": client_id_of(order),
        }

    def order(self, pair: Pair, order: RecordedOrder) -> Json:
        """As in the answer to a request about it."""
        prices, quantities = order.scale.price_decimals, order.scale.quantity_decimals
        view = self.ids(pair, order) | {
            "transactTime": order.updated_ns // NS_PER_MS,
            "price": number(order.price if order.order_type == LIMIT else 0, prices),
            "origQty": number(order.total_quantity, quantities),
            "executedQty": number(order.filled_quantity, quantities),
            "origQuoteOrderQty": number(order.amount, order.scale.amount_decimals),
            "cummulativeQuoteQty": product(order, order.filled_value),
            "status": self.status(order),
            "timeInForce": _time_in_force_of(order),
            "type": _type_of(order),
            "side": "BUY" if order.side == BUY else "SELL",
            "workingTime": order.entered_ns // NS_PER_MS if _is_working(order) else -1,
            "selfTradePreventionMode": _MODES[order.self_trade],
        }
        if order.stop_price and not order.trail_percent:
            view["stopPrice"] = number(order.stop_price, prices)
        if order.trail_percent:
            view["trailingDelta"] = order.trail_percent // TRAIL_PER_BP
            view["trailingTime"] = order.entered_ns // NS_PER_MS
        if order.peak:
            view["icebergQty"] = number(order.peak, quantities)
        return view

    def queried(self, pair: Pair, order: RecordedOrder) -> Json:
        view = dict.fromkeys(("stopPrice", "icebergQty"), number(0, 0)) | self.order(pair, order)
        view["updateTime"] = view.pop("transactTime")
        return view | {"time": order.entered_ns // NS_PER_MS, "isWorking": _is_working(order)}

    def cancelled(self, pair: Pair, order: RecordedOrder, cancel_id: str) -> Json:
        ids = {"origClientOrderId": client_id_of(order), "clientOrderId": cancel_id}
        return self.order(pair, order) | ids

    def trade(self, pair: Pair, event: OrderEvent) -> Json:
        return fill(pair, event) | {
            "symbol": pair.symbol,
            "id": event.trade_id,
            "orderId": event.exchange_order_id,
            "orderListId": place_of(event).list_id,
            "quoteQty": product(event, event.price * event.quantity),
            "time": event.time_ns // NS_PER_MS,
            "isBuyer": event.side == BUY,
            "isMaker": event.liquidity == Liquidity.MAKER,
            "isBestMatch": True,
        }

    def order_list(self, pair: Pair, legs: list[RecordedOrder]) -> Json:
        place, is_done = place_of(legs[0]), not any(map(is_open, legs))
        keys = ("symbol", "orderId", "clientOrderId")
        return {
            "orderListId": place.list_id,
            "contingencyType": "OCO" if place.shape is Shape.OCO else "OTO",
            "listStatusType": "ALL_DONE" if is_done else "EXEC_STARTED",
            "listOrderStatus": "ALL_DONE" if is_done else "EXECUTING",
            "listClientOrderId": self._list_names.name_of(place.list_id),
            "transactionTime": max(each.updated_ns for each in legs) // NS_PER_MS,
            "symbol": pair.symbol,
            "orders": [{key: self.ids(pair, each)[key] for key in keys} for each in legs],
        }

    def status(self, order: RecordedOrder) -> str:
        if order.state == ORDER_CANCELLED:
            if order.reason == Reason.SELF_TRADE_PREVENTED:
                return "EXPIRED_IN_MATCH"
            return "CANCELED" if self._was_asked_for(order) else "EXPIRED"
        if order.state == ORDER_FILLED:
            return "FILLED"
        if order.is_dormant:
            return "PENDING_NEW"
        return "PARTIALLY_FILLED" if order.filled_quantity else "NEW"

    def _was_asked_for(self, order: RecordedOrder) -> bool:
        """A cancel of one leg is a cancel of the whole list."""
        if order.reason in _ON_REQUEST:
            return True
        legs = legs_of(self._orders, order.trader_id, place_of(order).list_id)
        return any(each.state == ORDER_CANCELLED and each.reason in _ON_REQUEST for each in legs)


def _is_working(order: RecordedOrder) -> bool:
    if order.is_dormant:
        return False
    if order.stop_price or order.trail_percent or order.trail_amount:
        return order.state == ORDER_OPEN or order.filled_quantity > 0
    return True


def _time_in_force_of(order: RecordedOrder) -> str:
    """Binance gives GTC for whatever has no limit, however soon it ends."""
    return _TIMES_IN_FORCE.get(order.time_in_force, "GTC") if order.order_type == LIMIT else "GTC"


def _type_of(order: RecordedOrder) -> str:
    is_limit = order.order_type == LIMIT
    if order.stop_price or order.trail_percent or order.trail_amount:
        return ("TAKE_PROFIT" if order.takes_profit else "STOP_LOSS") + "_LIMIT" * is_limit
    is_paired = order.other_leg_id is not None and place_of(order).shape is not Shape.SINGLE
    if order.time_in_force == POST_ONLY or is_paired:
        return "LIMIT_MAKER"
    return "LIMIT" if is_limit else "MARKET"
