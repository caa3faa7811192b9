"""`exchangeInfo`, and the empty answers without which clients load no markets."""

from functools import partial

from tradehall_protocol import Phase
from tradehall_protocol.wire.prices import to_units
from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.market_data.views import AVERAGE_MINUTES
from tradehall_server.gateway.binance.pairs import Pair, number
from tradehall_server.gateway.binance.trading.terms import ORDER_TYPES, SELF_TRADE_MODES

# The venue has no such bound, but NautilusTrader needs one that its own numbers can hold.
_LARGEST = 9_000_000_000
_MOST_ICEBERG_PARTS = 10_000
_MOST_TRAIL_BPS = 9_999


@route("GET exchangeInfo", "exchangeInfo", 20)
def exchange_info(call: Call) -> Steps[Json]:
    symbols = yield from call.for_pairs(partial(_symbol, call))
    limits, settings = call.port.rate_limits, call.entrance.config.binance
    now_ms = call.port.now_ms()
    usage = limits.weight_of(settings, "", now_ms) + limits.orders_of(settings, "", now_ms)
    return {
        "timezone": "UTC",
        "serverTime": now_ms,
        "rateLimits": [window.row(limit) for window, limit, _ in usage],
        "exchangeFilters": [],
        "symbols": symbols if isinstance(symbols, list) else [symbols],
    }


@route("GET /fapi/v1/exchangeInfo", "", 1)
@route("GET /dapi/v1/exchangeInfo", "", 1)
def no_futures(call: Call) -> Json:
    return {"symbols": []}


@route("GET /sapi/v1/capital/config/getall", "", 10)
@route("GET /sapi/v1/margin/allPairs", "", 1)
@route("GET /sapi/v1/margin/isolated/allPairs", "", 10)
@route("GET /sapi/v1/spot/delist-schedule", "", 100)
def nothing(call: Call) -> list[Json]:
    return []


@route("GET /sapi/v1/system/status", "", 1)
def system_status(call: Call) -> Json:
    return {"status": 0, "msg": "normal"}


def _symbol(call: Call, pair: Pair) -> Json:
    instrument, listing = pair.instrument, call.port.market.listing(pair)
    is_open = listing.phase is not Phase.CLOSED
    features = "iceberg oco oto quoteOrderQtyMarket cancelReplace amend isSpotTrading"
    return {
        "symbol": pair.symbol,
        "status": "HALT" if listing.halted else "TRADING" if is_open else "BREAK",
        "baseAsset": instrument.base,
        "baseAssetPrecision": instrument.base_decimals,
        "baseCommissionPrecision": instrument.base_decimals,
        "quoteAsset": instrument.quote,
        "quotePrecision": instrument.quote_decimals,
        "quoteAssetPrecision": instrument.quote_decimals,
        "quoteCommissionPrecision": instrument.quote_decimals,
        "orderTypes": list(ORDER_TYPES),
        **{f"{feature}Allowed": True for feature in features.split()},
        "allowTrailingStop": True,
        **dict.fromkeys(("opoAllowed", "pegInstructionsAllowed", "isMarginTradingAllowed"), False),
        "filters": _filters(pair),
        "permissions": [],
        "permissionSets": [["SPOT"]],
        "defaultSelfTradePreventionMode": "EXPIRE_MAKER",
        "allowedSelfTradePreventionModes": list(SELF_TRADE_MODES),
    }


def _filters(pair: Pair) -> list[Json]:
    """Clients count steps from the least, so each bound is on a step."""
    each, scale = pair.instrument, pair.scale
    most_price = min(each.max_price, _LARGEST * 10**scale.price_decimals)
    most_quantity = min(each.max_quantity, _LARGEST * 10**scale.quantity_decimals)
    lots = {
        "minQty": pair.quantity(-(-each.min_quantity // each.lot) * each.lot),
        "maxQty": pair.quantity(most_quantity // each.lot * each.lot),
        "stepSize": pair.quantity(each.lot),
    }
    return [
        {
            "filterType": "PRICE_FILTER",
            "minPrice": pair.price(-(-each.min_price // each.tick) * each.tick),
            "maxPrice": pair.price(most_price // each.tick * each.tick),
            "tickSize": pair.price(each.tick),
        },
        {"filterType": "LOT_SIZE", **lots},
        {"filterType": "ICEBERG_PARTS", "limit": _MOST_ICEBERG_PARTS},
        {"filterType": "MARKET_LOT_SIZE", **lots},
        {
            "filterType": "TRAILING_DELTA",
            **dict.fromkeys(("minTrailingAboveDelta", "minTrailingBelowDelta"), 1),
            **dict.fromkeys(("maxTrailingAboveDelta", "maxTrailingBelowDelta"), _MOST_TRAIL_BPS),
        },
        {
            "filterType": "NOTIONAL",
            "minNotional": number(to_units(each.min_notional, 18, "", 2**127), 18),
            "applyMinToMarket": True,
            "maxNotional": number(_LARGEST, 0),
            "applyMaxToMarket": False,
            "avgPriceMins": AVERAGE_MINUTES,
        },
    ]
