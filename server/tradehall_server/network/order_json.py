"""An order's record and its events as JSON. docs/reference/operator.md has the fields."""

from enum import IntEnum

from tradehall_protocol import (
    Liquidity,
    OrderType,
    Reason,
    Scale,
    SelfTrade,
    Side,
    TimeInForce,
    format_price,
)
from tradehall_protocol.wire.times import to_datetime
from tradehall_server.network.json_views import Json, price_or_none
from tradehall_server.venue.order_views import OrderEvent, RecordedOrder


def order_json(order: RecordedOrder, listing_name: str | None) -> Json:
    scale, average = order.scale, order.average_price
    quantity = scale.json_quantity
    return {
        "number": order.number,
        "exchange_order_id": _id(order.exchange_order_id),
        "order_id": str(order.order_id),
        "client_id": order.client_id or str(order.order_id),
        "latest_client_id": order.latest_client_id or str(order.order_id),
        "port": order.port.name.lower(),
        "trader_id": str(order.trader_id),
        "account": order.account or None,
        "listing_id": str(order.listing_id),
        "name": listing_name,
        "side": _name(Side, order.side),
        "price": price_or_none(order.price, scale),
        "state": order.state.name.lower(),
        "reason": _name(Reason, order.reason) if order.reason else None,
        "breach": order.figures and order.figures.describe(),
        "total_quantity": quantity(order.total_quantity),
        "filled_quantity": quantity(order.filled_quantity),
        "open_quantity": quantity(order.open_quantity),
        "busted_quantity": quantity(order.busted_quantity),
        "average_price": None if average is None else f"{average:f}",
        "fees": scale.format_amount(order.fees),
        "entered_at": _time(order.entered_ns) if order.number else None,
        "updated_at": _time(order.updated_ns) if order.number else None,
        **_terms(order, scale),
    }


def event_json(event: OrderEvent) -> Json:
    scale = event.scale
    return {
        "time": _time(event.time_ns),
        "status": event.status.name.lower(),
        "price": price_or_none(event.price, scale),
        "stop_price": price_or_none(event.stop_price, scale),
        "quantity": scale.json_quantity(event.quantity),
        "open_quantity": scale.json_quantity(event.open_quantity),
        "reason": _name(Reason, event.reason) if event.reason else None,
        "breach": event.figures and event.figures.describe(),
        "port": None if event.port is None else event.port.name.lower(),
        "client_id": event.client_id or None,
        "trade_id": _id(event.trade_id),
        "liquidity": _name(Liquidity, event.liquidity),
        "fee": scale.format_amount(event.fee) if event.trade_id else None,
        "busted": event.is_busted,
    }


def story_json(order: RecordedOrder, listing_name: str | None, events: list[OrderEvent]) -> Json:
    told = {"events": list(map(event_json, events)), "has_all_events": order.has_all_events}
    return order_json(order, listing_name) | told


def _terms(order: RecordedOrder, scale: Scale) -> Json:
    return {
        "order_type": _name(OrderType, order.order_type),
        "time_in_force": _name(TimeInForce, order.time_in_force),
        "self_trade": _name(SelfTrade, order.self_trade),
        "stop_price": price_or_none(order.stop_price, scale),
        "trail_amount": price_or_none(order.trail_amount, scale),
        "trail_percent": format_price(order.trail_percent) if order.trail_percent else None,
        "peak": scale.json_quantity(order.peak) if order.peak else None,
        "hidden": order.hidden,
        "reduce_only": order.reduce_only,
        "expires_at": _time(order.expires_ns) if order.expires_ns else None,
        "other_leg_id": None if order.other_leg_id is None else str(order.other_leg_id),
        "takes_profit": order.takes_profit,
        "entry_order_id": None if order.entry_order_id is None else str(order.entry_order_id),
        "is_dormant": order.is_dormant,
    }


def _name(codes: type[IntEnum], code: int) -> str | None:
    """A refused order's code may mean nothing."""
    try:
        return codes(code).name.lower()
    except ValueError:
        return None


def _id(number: int) -> str | None:
    return str(number) if number else None


def _time(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%Y-%m-%dT%H:%M:%S.%f}Z"
