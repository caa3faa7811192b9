"""The request that the console's order ticket stands for. The core judges its terms."""

from tradehall_protocol import (
    ConditionalOrder,
    EnterOrder,
    OneCancelsOther,
    OrderType,
    Scale,
    Side,
    TimeInForce,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder, ReduceOnlyPair, SpendOrder
from tradehall_server.core.bounds import MAX_PRICE, NEVER
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.network.json_fields import MAX_ID, Fields

_PRICE_TERMS = ("stop_price", "trail_amount")
_NOT_FOR_A_PAIR = ("order_type", "trail_amount", "trail_percent", "peak")
ORDER_KEYS = (
    *("listing_id", "side", "quantity", "price", "order_type", "time_in_force", *_PRICE_TERMS),
    *("trail_percent", "peak", "expires_at_ms", "expires_in_ms", "oco", "stop_limit_price"),
    *("reduce_only", "amount"),
)

NewOrder = EnterOrder | ConditionalOrder | OneCancelsOther | SpendOrder


def read_ticket(
    fields: Fields, order_id: int, stop_order_id: int, now_ns: int, scale: Scale
) -> NewOrder:
    """`stop_order_id` is for the stop leg, if the ticket is for a pair."""
    if "amount" in fields:
        return _read_spending(fields, order_id, scale)
    order_type = fields.code("order_type", OrderType) or OrderType.LIMIT
    fields.require("side", *(["price"] if order_type is OrderType.LIMIT else []))
    listing_id, quantity = fields.unsigned("listing_id"), read_quantity(fields, "quantity", scale)
    price, side = read_price(fields, "price", scale), fields.code("side", Side) or 0
    common = (listing_id, order_id, quantity, price, side)
    terms = {key: read_price(fields, key, scale) for key in _PRICE_TERMS if key in fields}
    if percent := fields.price("trail_percent"):
        terms["trail_percent"] = percent
    if expires_at := _expiry_ns(fields, now_ns):
        terms["expires_at"] = expires_at
    time_in_force = fields.code("time_in_force", TimeInForce) or 0
    if fields.switch("oco"):
        fields.require("stop_price")
        for key in _NOT_FOR_A_PAIR:
            if key in fields:
                raise fields.mistake(key, "does not go with oco")
        terms["stop_limit_price"] = read_price(fields, "stop_limit_price", scale)
        pair = ReduceOnlyPair if fields.switch("reduce_only") else OneCancelsOther
        return pair(*common, stop_order_id, time_in_force=time_in_force, **terms)
    if "stop_limit_price" in fields:
        raise fields.mistake("stop_limit_price", "goes only with oco")
    if "peak" in fields:
        terms["peak"] = read_quantity(fields, "peak", scale)
        terms["hidden"] = terms["peak"] == 0
    if fields.switch("reduce_only"):
        return ReduceOnlyOrder(*common, order_type, time_in_force, **terms)
    if terms or time_in_force > TimeInForce.POST_ONLY:
        return ConditionalOrder(*common, order_type, time_in_force, **terms)
    return EnterOrder(*common, order_type, time_in_force)


def _read_spending(fields: Fields, order_id: int, scale: Scale) -> SpendOrder:
    """A market order for an amount. It never rests, so its time in force says nothing."""
    for key in fields:
        if key not in ("amount", "listing_id", "side", "order_type", "time_in_force"):
            raise fields.mistake(key, "does not go with amount")
    if fields.code("order_type", OrderType) is not OrderType.MARKET:
        raise fields.mistake("amount", "needs a market order")
    if (fields.code("time_in_force", TimeInForce) or 0) > TimeInForce.IMMEDIATE_OR_CANCEL:
        raise fields.mistake("time_in_force", "does not go with amount")
    fields.require("side")
    amount = fields.number("amount", scale.amount_decimals, 1, 10**36, "amount") or 0
    return SpendOrder(
        fields.unsigned("listing_id"), order_id, amount, fields.code("side", Side) or 0
    )


def read_price(fields: Fields, key: str, scale: Scale) -> int:
    """0 if it is absent."""
    return fields.number(key, scale.price_decimals, 1, MAX_PRICE) or 0


def read_quantity(fields: Fields, key: str, scale: Scale) -> int:
    if not scale.quantity_decimals:
        return fields.unsigned(key)
    fields.require(key)
    return fields.number(key, scale.quantity_decimals, 0, MAX_ID, "quantity") or 0


def _expiry_ns(fields: Fields, now_ns: int) -> int:
    at_ms, in_ms = (fields.whole_number(key, 1) for key in ("expires_at_ms", "expires_in_ms"))
    if at_ms and in_ms:
        raise fields.mistake("expires_in_ms", "does not go with expires_at_ms")
    return min(NEVER, now_ns + in_ms * NS_PER_MS if in_ms else (at_ms or 0) * NS_PER_MS)
