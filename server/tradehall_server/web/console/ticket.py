"""The request that the console's order ticket stands for. The core judges its terms."""

from collections.abc import Iterator

from tradehall_protocol import (
    BracketOrder,
    ConditionalOrder,
    EnterOrder,
    OneCancelsOther,
    OrderType,
    Scale,
    Side,
    TakeProfitOrder,
    TakeProfitPair,
    TimeInForce,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder, ReduceOnlyPair, SpendOrder
from tradehall_server.core.bounds import MAX_PRICE, NEVER
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.network.json_fields import MAX_ID, Fields

_PRICE_TERMS = ("stop_price", "trail_amount")
_EXIT_PRICES = ("profit_price", "loss_stop_price", "loss_limit_price")
_NOT_FOR_A_PAIR = ("order_type", "trail_amount", "trail_percent", "peak", *_EXIT_PRICES)
ORDER_KEYS = (
    *("listing_id", "side", "quantity", "price", "order_type", "time_in_force", *_PRICE_TERMS),
    *("trail_percent", "peak", "expires_at_ms", "expires_in_ms", "oco", "stop_limit_price"),
    *("reduce_only", "amount", "take_profit_price", *_EXIT_PRICES),
)

NewOrder = EnterOrder | ConditionalOrder | OneCancelsOther | SpendOrder


def read_ticket(fields: Fields, order_ids: Iterator[int], now_ns: int, scale: Scale) -> NewOrder:
    """It takes an id for each of its orders."""
    order_id = next(order_ids)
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
    reduces = int(bool(fields.switch("reduce_only")))
    trigger = read_price(fields, "take_profit_price", scale)
    if fields.switch("oco"):
        fields.require("stop_price")
        for key in _NOT_FOR_A_PAIR:
            if key in fields:
                raise fields.mistake(key, "does not go with oco")
        terms["stop_limit_price"] = read_price(fields, "stop_limit_price", scale)
        pair: type[OneCancelsOther] = ReduceOnlyPair if reduces else OneCancelsOther
        if trigger:
            pair, terms = (
                TakeProfitPair,
                terms | {"take_profit_price": trigger, "reduce_only": reduces},
            )
        return pair(*common, next(order_ids), time_in_force=time_in_force, **terms)
    if "stop_limit_price" in fields:
        raise fields.mistake("stop_limit_price", "goes only with oco")
    if "peak" in fields:
        terms["peak"] = read_quantity(fields, "peak", scale)
        terms["hidden"] = terms["peak"] == 0
    if any(key in fields for key in _EXIT_PRICES):
        terms |= _read_exits(fields, order_ids, scale) | {"exit_reduce_only": reduces}
        return BracketOrder(*common, order_type, time_in_force, **terms)
    if trigger:
        if "stop_price" in fields:
            raise fields.mistake("take_profit_price", "goes with stop_price only in an oco")
        terms |= {"stop_price": trigger, "reduce_only": reduces}
        return TakeProfitOrder(*common, order_type, time_in_force, **terms)
    if reduces:
        return ReduceOnlyOrder(*common, order_type, time_in_force, **terms)
    if terms or time_in_force > TimeInForce.POST_ONLY:
        return ConditionalOrder(*common, order_type, time_in_force, **terms)
    return EnterOrder(*common, order_type, time_in_force)


def _read_exits(fields: Fields, order_ids: Iterator[int], scale: Scale) -> dict[str, int]:
    """Here a take-profit's price is that of an exit, and not of the entry."""
    terms = {key: read_price(fields, key, scale) for key in (*_EXIT_PRICES, "take_profit_price")}
    if terms["profit_price"] or terms["take_profit_price"]:
        terms |= {"has_profit_exit": 1, "profit_order_id": next(order_ids)}
        terms["profit_order_type"] = OrderType.LIMIT if terms["profit_price"] else OrderType.MARKET
    if terms["loss_stop_price"] or terms["loss_limit_price"]:
        fields.require("loss_stop_price")
        terms |= {"has_loss_exit": 1, "loss_order_id": next(order_ids)}
    return terms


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
