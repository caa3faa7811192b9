"""The market streams. Each is asked from time to time for its events since it was last asked."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

from tradehall_server.engine.market_data.level_changes import UnreadLevels
from tradehall_server.gateway.binance.call import Json
from tradehall_server.gateway.binance.market_data import views
from tradehall_server.gateway.binance.market_data.candles import INTERVALS, Candle, Interval
from tradehall_server.gateway.binance.market_data.market import Market, Print
from tradehall_server.gateway.binance.pairs import Pair

FAST_S, SLOW_S = 0.1, 1.0
_LEVELS_PER_EVENT = 1000
_MOST_CLOSED_CANDLES = 100  # after a leap of the clock, only the latest are sent
_MINI_TICKER = {
    **{"c": "lastPrice", "o": "openPrice", "h": "highPrice", "l": "lowPrice"},
    **{"v": "volume", "q": "quoteVolume"},
}
_TICKER = _MINI_TICKER | {
    **{"p": "priceChange", "P": "priceChangePercent", "w": "weightedAvgPrice"},
    **{"x": "prevClosePrice", "Q": "lastQty", "b": "bidPrice", "B": "bidQty", "a": "askPrice"},
    **{"A": "askQty", "O": "openTime", "C": "closeTime", "F": "firstId", "L": "lastId"},
    "n": "count",
}


class Stream:
    period_s = FAST_S

    def __init__(self, market: Market, pair: Pair) -> None:
        self.market = market
        self.pair = pair  # the publisher keeps it up to date

    def events(self, now_ms: int) -> Iterator[Json]:
        raise NotImplementedError

    def has_more(self) -> bool:
        return False

    def close(self) -> None:
        pass

    def head(self, kind: str, now_ms: int) -> Json:
        return {"e": kind, "E": now_ms, "s": self.pair.symbol}


class Trades(Stream):
    period_s = 0.0  # in each round, since the tape holds only the latest

    def __init__(self, market: Market, pair: Pair) -> None:
        super().__init__(market, pair)
        self._last_id = market.last_trade_id()

    def events(self, now_ms: int) -> Iterator[Json]:
        for each in self._new_prints():
            terms = {
                "t": each.trade_id,
                "p": views.fine(each.price),
                "q": views.fine(each.quantity),
            }
            more = {"T": each.time_ms, "m": each.is_buyer_maker, "M": True}
            yield self.head("trade", now_ms) | terms | more

    def _new_prints(self) -> list[Print]:
        newest_first = reversed(self.market.tape(self.pair).prints)
        new = list(takewhile(lambda each: each.trade_id > self._last_id, newest_first))
        self._last_id = new[0].trade_id if new else self._last_id
        return new[::-1]


class AggregateTrades(Trades):
    def events(self, now_ms: int) -> Iterator[Json]:
        for run in views.aggregated(self._new_prints()):
            yield self.head("aggTrade", now_ms) | views.aggregate_row(run)


class Klines(Stream):
    def __init__(self, interval: Interval, market: Market, pair: Pair) -> None:
        super().__init__(market, pair)
        self._interval = interval
        self._number = interval.number_at(market.now_ms())  # of the first that is not yet closed
        self._sent: Candle | None = None

    def events(self, now_ms: int) -> Iterator[Json]:
        interval, tape = self._interval, self.market.tape(self.pair)
        current = interval.number_at(self.market.known_until_ms)
        for number in range(max(self._number, current - _MOST_CLOSED_CANDLES), current + 1):
            self._number, candle = number, tape.candle(interval, number)
            if candle and (number < current or candle != self._sent):
                self._sent = candle
                yield self.head("kline", now_ms) | {"k": self._kline(candle, number < current)}

    def _kline(self, candle: Candle, is_closed: bool) -> Json:
        row = zip("tohlcvTqnVQB", views.candle_row(self._interval, candle), strict=True)
        ids = {"f": candle.first_trade_id, "L": candle.last_trade_id}
        return {"s": self.pair.symbol, "i": self._interval.name, **dict(row), **ids, "x": is_closed}


class Ticker(Stream):
    period_s = SLOW_S

    def __init__(self, is_mini: bool, market: Market, pair: Pair) -> None:
        super().__init__(market, pair)
        self._kind, self._keys = (
            ("24hrMiniTicker", _MINI_TICKER) if is_mini else ("24hrTicker", _TICKER)
        )

    def events(self, now_ms: int) -> Iterator[Json]:
        ticker = views.day_ticker(self.market, self.pair, now_ms)
        yield self.head(self._kind, now_ms) | {
            key: ticker[name] for key, name in self._keys.items()
        }


class BookTicker(Stream):
    _sent: Json | None = None

    def events(self, now_ms: int) -> Iterator[Json]:
        best = views.book_ticker(self.market, self.pair)
        if best != self._sent:
            self._sent, number = best, self.market.numbered(self.pair).number
            yield {"u": number, **dict(zip("sbBaA", best.values(), strict=True))}


class TopLevels(Stream):
    def __init__(self, most: int, period_s: float, market: Market, pair: Pair) -> None:
        super().__init__(market, pair)
        self.period_s = period_s
        self._most = most
        self._number = 0

    def events(self, now_ms: int) -> Iterator[Json]:
        if (number := self.market.numbered(self.pair).number) != self._number:
            self._number = number
            yield views.depth(self.market, self.pair, self._most)


class DepthChanges(Stream):
    def __init__(self, period_s: float, market: Market, pair: Pair) -> None:
        super().__init__(market, pair)
        self.period_s = period_s
        self.book = market.numbered(pair)
        self.unread = UnreadLevels(self.book.number)
        self.book.readers.append(self.unread)

    def events(self, now_ms: int) -> Iterator[Json]:
        first, pair = self.unread.read_up_to + 1, self.pair
        if levels := self.unread.take(_LEVELS_PER_EVENT):
            yield self.head("depthUpdate", now_ms) | {
                "U": first,
                "u": self.unread.read_up_to,
                "b": [(pair.price(at), pair.quantity(size)) for at, size in levels if at > 0],
                "a": [(pair.price(-at), pair.quantity(size)) for at, size in levels if at < 0],
            }

    def has_more(self) -> bool:
        return bool(self.unread.levels)

    def close(self) -> None:
        self.book.readers.remove(self.unread)


Maker = Callable[[Market, Pair], Stream]
_SPEEDS = {"": SLOW_S, "@1000ms": SLOW_S, "@100ms": FAST_S}
KINDS: dict[str, Maker] = {
    "trade": Trades,
    "aggTrade": AggregateTrades,
    "ticker": partial(Ticker, False),
    "miniTicker": partial(Ticker, True),
    "bookTicker": BookTicker,
    **{f"kline_{name}": partial(Klines, interval) for name, interval in INTERVALS.items()},
    **{f"depth{speed}": partial(DepthChanges, period_s) for speed, period_s in _SPEEDS.items()},
    **{
        f"depth{most}{speed}": partial(TopLevels, most, period_s)
        for most in (5, 10, 20)
        for speed, period_s in _SPEEDS.items()
    },
}
