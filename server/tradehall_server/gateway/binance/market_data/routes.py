"""The public routes that tell of books, trades and candles."""

from collections.abc import Callable
from typing import Any, TypeVar

from tradehall_server.gateway.binance.call import Call, Json, Steps, route
from tradehall_server.gateway.binance.errors import BAD_INTERVAL
from tradehall_server.gateway.binance.market_data import views
from tradehall_server.gateway.binance.market_data.candles import INTERVALS
from tradehall_server.gateway.binance.market_data.market import Tape
from tradehall_server.gateway.binance.pairs import Pair
from tradehall_server.gateway.binance.params import Params

T = TypeVar("T")

_CANDLES_PER_TURN = 50
_DEPTH_WEIGHTS = {100: 5, 500: 25, 1000: 50, 5000: 250}


def by_symbol(one: int, many: int) -> Callable[[Params], int]:
    return lambda params: one if params.get("symbol") else many


def _depth_weight(params: Params) -> int:
    limit = params.limit(100, 5000)
    return next(weight for most, weight in _DEPTH_WEIGHTS.items() if limit <= most)


@route("GET ping", "ping", 1)
def ping(call: Call) -> Json:
    return {}


@route("GET time", "time", 1)
def server_time(call: Call) -> Json:
    return {"serverTime": call.port.now_ms()}


@route("GET depth", "depth", _depth_weight)
def depth(call: Call) -> Json:
    return views.depth(call.port.market, call.pair(), call.params.limit(100, 5000))


@route("GET trades", "trades.recent", 25)
@route("GET historicalTrades", "trades.historical", 25)
def trades(call: Call) -> Steps[list[Json]]:
    tape, from_id = (yield from _tape(call)), call.params.whole("fromId")
    prints = [each for each in tape.prints if each.trade_id >= (from_id or 0)]
    return [views.trade_row(each) for each in _page(call, prints, from_id is not None)]


@route("GET aggTrades", "trades.aggregate", 4)
def aggregate_trades(call: Call) -> Steps[list[Json]]:
    tape = yield from _tape(call)
    from_id, start_ms, end_ms = map(call.params.whole, ("fromId", "startTime", "endTime"))
    runs = [
        run
        for run in views.aggregated(tape.prints)
        if run[0].trade_id >= (from_id or 0)
        and (start_ms or 0) <= run[0].time_ms <= (run[0].time_ms if end_ms is None else end_ms)
    ]
    has_start = from_id is not None or start_ms is not None
    return [views.aggregate_row(run) for run in _page(call, runs, has_start)]


@route("GET klines", "klines", 2)
@route("GET uiKlines", "uiKlines", 2)
def klines(call: Call) -> Steps[list[list[Any]]]:
    params, tape = call.params, (yield from _tape(call))
    interval = params.choice("interval", INTERVALS, code=BAD_INTERVAL)
    start_ms, end_ms, now_ms = params.whole("startTime"), params.whole("endTime"), call.time_ms()
    first = tape.first_number(interval)
    if first is None or (start_ms or 0) > now_ms:
        return []
    if start_ms:
        first = max(first, interval.number_at(start_ms - 1) + 1)
    last = interval.number_at(now_ms if end_ms is None else min(end_ms, now_ms))
    numbers, rows = range(first, last + 1), []
    for number in numbers[-params.limit() :] if start_ms is None else numbers[: params.limit()]:
        if candle := tape.candle(interval, number):
            rows.append(views.candle_row(interval, candle))
        if number % _CANDLES_PER_TURN == 0:
            yield
    return rows


@route("GET ticker/24hr", "ticker.24hr", by_symbol(2, 80))
def day_ticker(call: Call) -> Steps[Json | list[Json]]:
    keys = call.params.choice("type", {"FULL": (), "MINI": views.MINI_TICKER}, "FULL")

    def describe(pair: Pair) -> Json:
        ticker = views.day_ticker(call.port.market, pair, call.time_ms())
        return {key: ticker[key] for key in keys} or ticker

    yield from call.port.market.caught_up()
    return (yield from call.for_pairs(describe))


@route("GET ticker/price", "ticker.price", by_symbol(2, 4))
def price_ticker(call: Call) -> Steps[Json | list[Json]]:
    def describe(pair: Pair) -> Json:
        price = call.port.market.listing(pair).reference_price
        return {"symbol": pair.symbol, "price": pair.price(price)}

    return call.for_pairs(describe)


@route("GET ticker/bookTicker", "ticker.book", by_symbol(2, 4))
def book_ticker(call: Call) -> Steps[Json | list[Json]]:
    return call.for_pairs(lambda pair: views.book_ticker(call.port.market, pair))


@route("GET avgPrice", "avgPrice", 2)
def average_price(call: Call) -> Steps[Json]:
    yield from call.port.market.caught_up()
    return views.average_price(call.port.market, call.pair(), call.time_ms())


def _tape(call: Call) -> Steps[Tape]:
    pair = call.pair()
    yield from call.port.market.caught_up()
    return call.port.market.tape(pair)


def _page(call: Call, rows: list[T], has_start: bool) -> list[T]:
    return rows[: call.params.limit()] if has_start else rows[-call.params.limit() :]
