"""Candles of each of Binance's intervals, folded from trades as they come."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

# Prices and quantities have these here, so that history outlives a change of digits.
DECIMALS = 9
KEPT_CANDLES = 1500  # at least, of each interval. A day's ticker needs 1,440 minutes
_UNIT_MS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}
_FIRST_MONDAY_MS = 4 * _UNIT_MS["d"]
_EPOCH = datetime.fromtimestamp(0, UTC)
_NUMBER = attrgetter("number")


class Interval:
    """It numbers its spans from 1970."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._length_ms = int(name[:-1]) * _UNIT_MS.get(name[-1], 0)  # 0 is a calendar month
        self._offset_ms = _FIRST_MONDAY_MS if name == "1w" else 0

    def number_at(self, time_ms: int) -> int:
        if self._length_ms:
            return (time_ms - self._offset_ms) // self._length_ms
        day = _EPOCH + timedelta(milliseconds=time_ms)
        return (day.year - 1970) * 12 + day.month - 1

    def start_ms(self, number: int) -> int:
        if self._length_ms:
            return number * self._length_ms + self._offset_ms
        return int(datetime(1970 + number // 12, number % 12 + 1, 1, tzinfo=UTC).timestamp()) * 1000


_NAMES = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w 1M"
INTERVALS = {name: Interval(name) for name in _NAMES.split()}


class Candle(NamedTuple):
    """A value is a price times a quantity. What is bought is what takers have bought."""

    number: int
    open: int
    high: int
    low: int
    close: int
    volume: int = 0
    value: int = 0
    trades: int = 0
    bought_volume: int = 0
    bought_value: int = 0
    first_trade_id: int = -1
    last_trade_id: int = -1

    @property
    def is_generated(self) -> bool:
        return self.volume > 0 and self.trades == 0


def quiet(number: int, price: int) -> Candle:
    return Candle(number, price, price, price, price)


def merged(number: int, candles: Sequence[Candle]) -> Candle:
    _, opens, highs, lows, closes, *sums, first_ids, last_ids = zip(*candles, strict=True)
    prices = (opens[0], max(highs), min(lows), closes[-1])
    return Candle._make((number, *prices, *map(sum, sums), first_ids[0], last_ids[-1]))


class Series:
    """One interval's candles that have trades, oldest first."""

    def __init__(self, interval: Interval) -> None:
        self.interval = interval
        self.candles: list[Candle] = []
        self.is_whole = True  # until the oldest are forgotten

    def add(self, time_ms: int, candle: Candle) -> None:
        """If the clock has been set back, the trades join the latest candle."""
        number, candles = self.interval.number_at(time_ms), self.candles
        if candles and number <= candles[-1].number:
            candles[-1] = merged(candles[-1].number, (candles[-1], candle))
            return
        candles.append(candle._replace(number=number))
        if len(candles) > KEPT_CANDLES * 5 // 4:
            del candles[:-KEPT_CANDLES]
            self.is_whole = False

    def since(self, number: int) -> list[Candle]:
        return self.candles[bisect_left(self.candles, number, key=_NUMBER) :]

    def at(self, number: int) -> Candle | None:
        """A span with no trade stands at the close before it. None is before the first trade."""
        place = bisect_right(self.candles, number, key=_NUMBER)
        if place == 0:
            return None
        candle = self.candles[place - 1]
        return candle if candle.number == number else quiet(number, candle.close)
