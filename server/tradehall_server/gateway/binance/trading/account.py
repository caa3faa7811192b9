"""The routes that tell of an account's balances and fees."""

from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.pairs import ZERO, Pair, number
from tradehall_server.gateway.binance.rate_limits import rows_of

BALANCE_DECIMALS = 18
_RATE_DECIMALS = 8  # a fee is in basis points, with four implied decimals
_NO_RATES = dict.fromkeys(("maker", "taker", "buyer", "seller"), ZERO)


@route("GET account", "account.status", 20, is_signed=True)
def account(call: Call) -> Json:
    omits_zero, queries = call.params.switch("omitZeroBalances"), call.entrance.queries
    fees = queries.rules().fees
    return {
        "makerCommission": fees.maker_bps // 10**4,
        "takerCommission": fees.taker_bps // 10**4,
        "buyerCommission": 0,
        "sellerCommission": 0,
        "commissionRates": _rates(call),
        "canTrade": not queries.is_blocked(call.channel),
        **dict.fromkeys(("canWithdraw", "canDeposit"), True),
        **dict.fromkeys(("brokered", "requireSelfTradePrevention", "preventSor"), False),
        "updateTime": call.time_ms(),
        "accountType": "SPOT",
        "balances": [
            {
                "asset": each.asset,
                "free": number(each.free, BALANCE_DECIMALS),
                "locked": number(each.locked, BALANCE_DECIMALS),
            }
            for each in queries.balances(call.channel)
            if each.free or each.locked or not omits_zero
        ],
        "permissions": ["SPOT"],
        "uid": call.trader_id,
    }


@route("GET account/commission", "account.commission", 20, is_signed=True)
def commission(call: Call) -> Json:
    pair = call.pair()
    discount = {"enabledForAccount": False, "enabledForSymbol": False, "discountAsset": "BNB"}
    return {
        "symbol": pair.symbol,
        "standardCommission": _rates(call, pair.instrument),
        "specialCommission": _NO_RATES,
        "taxCommission": _NO_RATES,
        "discount": discount | {"discount": ZERO},
    }


@route("GET /sapi/v1/asset/tradeFee", "", 1, is_signed=True)
def trade_fees(call: Call) -> Steps[list[Json]]:
    def describe(pair: Pair) -> Json:
        rates = _rates(call, pair.instrument)
        return {"symbol": pair.symbol} | {f"{k}Commission": rates[k] for k in ("maker", "taker")}

    rows = yield from call.for_pairs(describe)
    return rows if isinstance(rows, list) else [rows]


@route("GET rateLimit/order", "account.rateLimits.orders", 40, is_signed=True)
def order_counts(call: Call) -> list[Json]:
    settings, port = call.entrance.config.binance, call.port
    usage = port.rate_limits.orders_of(settings, call.account, port.now_ms())
    return rows_of(usage)


def _rates(call: Call, instrument: Instrument | None = None) -> dict[str, str]:
    fees = (instrument and instrument.fees) or call.entrance.queries.rules().fees
    maker, taker = (number(each, _RATE_DECIMALS) for each in (fees.maker_bps, fees.taker_bps))
    return _NO_RATES | {"maker": maker, "taker": taker}
