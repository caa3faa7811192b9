"""Trades, candles, tickers and books as Binance writes them, for the routes and the streams."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from tradehall_protocol import Side
from tradehall_server.gateway.binance.call import Json
from tradehall_server.gateway.binance.market_data.candles import DECIMALS, Candle, Interval
from tradehall_server.gateway.binance.market_data.market import Market, Print
from tradehall_server.gateway.binance.pairs import ZERO, Pair, number

_DAY_MINUTES = 1440
AVERAGE_MINUTES = 5
MINI_TICKER = (
    *("symbol", "openPrice", "highPrice", "lowPrice", "lastPrice", "volume", "quoteVolume"),
    *("openTime", "closeTime", "firstId", "lastId", "count"),
)


def fine(units: int) -> str:
    return number(units, DECIMALS)


def value(units: int) -> str:
    return number(units, 2 * DECIMALS)


def trade_row(trade: Print) -> Json:
    return {
        "id": trade.trade_id,
        "price": fine(trade.price),
        "qty": fine(trade.quantity),
        "quoteQty": value(trade.price * trade.quantity),
        "time": trade.time_ms,
        "isBuyerMaker": trade.is_buyer_maker,
        "isBestMatch": True,
    }


def aggregated(prints: Iterable[Print]) -> list[list[Print]]:
    """The runs of one taker's trades at one price and time."""
    runs = groupby(prints, lambda each: (each.taker_order_id, each.price, each.time_ms))
    return [list(run) for _, run in runs]


def aggregate_row(run: list[Print]) -> Json:
    first = run[0]
    return {
        "a": first.trade_id,
        "p": fine(first.price),
        "q": fine(sum(each.quantity for each in run)),
        "f": first.trade_id,
        "l": run[-1].trade_id,
        "T": first.time_ms,
        "m": first.is_buyer_maker,
        "M": True,
    }


def candle_row(interval: Interval, candle: Candle) -> list[Any]:
    """Binance does not use the last field. Here it marks a candle that is generated."""
    return [
        interval.start_ms(candle.number),
        *map(fine, (candle.open, candle.high, candle.low, candle.close, candle.volume)),
        interval.start_ms(candle.number + 1) - 1,
        *(value(candle.value), candle.trades),
        *(fine(candle.bought_volume), value(candle.bought_value)),
        "1" if candle.is_generated else "0",
    ]


def depth(market: Market, pair: Pair, most: int) -> Json:
    return {
        "lastUpdateId": market.numbered(pair).number,
        "bids": market.levels(pair, Side.BUY, most),
        "asks": market.levels(pair, Side.SELL, most),
    }


def book_ticker(market: Market, pair: Pair) -> Json:
    [bid], [ask] = (
        market.levels(pair, side, 1) or [(ZERO, ZERO)] for side in (Side.BUY, Side.SELL)
    )
    keys = ("symbol", "bidPrice", "bidQty", "askPrice", "askQty")
    return dict(zip(keys, (pair.symbol, *bid, *ask), strict=True))


def day_ticker(market: Market, pair: Pair, now_ms: int) -> Json:
    tape = market.tape(pair)
    day, close_before = tape.last_minutes(_DAY_MINUTES, now_ms)
    change = day.close - day.open
    return book_ticker(market, pair) | {
        "priceChange": fine(change),
        "priceChangePercent": f"{100 * change / (day.open or 1):.3f}",
        "weightedAvgPrice": _average(pair, day),
        "prevClosePrice": fine(close_before),
        "lastPrice": fine(day.close),
        "lastQty": fine(tape.prints[-1].quantity if tape.prints else 0),
        "openPrice": fine(day.open),
        "highPrice": fine(day.high),
        "lowPrice": fine(day.low),
        "volume": fine(day.volume),
        "quoteVolume": value(day.value),
        "openTime": now_ms - _DAY_MINUTES * 60_000,
        "closeTime": now_ms,
        "firstId": day.first_trade_id,
        "lastId": day.last_trade_id,
        "count": day.trades,
    }


def average_price(market: Market, pair: Pair, now_ms: int) -> Json:
    tape = market.tape(pair)
    price = _average(pair, tape.last_minutes(AVERAGE_MINUTES, now_ms)[0])
    last_ms = tape.prints[-1].time_ms if tape.prints else now_ms
    return {"mins": AVERAGE_MINUTES, "price": price, "closeTime": last_ms}


def _average(pair: Pair, candle: Candle) -> str:
    """Rounded down to eight decimals, unless the pair's prices have nine."""
    step = 1 if pair.scale.price_decimals == DECIMALS else 10
    return fine(candle.value // candle.volume // step * step if candle.volume else candle.close)
