"""Made-up candles from before a pair's first trade, so that a strategy can warm up at once.

The price is a function of time, so every interval tells of the same path, and nothing is stored.
"""

import math
from random import Random

from tradehall_server.gateway.binance.market_data.candles import DECIMALS, Candle, Interval

_WAVES = 16
_SHORTEST_WAVE_MS = 7_000
_AMPLITUDE_AT_ONE_DAY = 0.008  # it grows with the root of the period, as a random walk's does
_VALUE_PER_MS = 0.5  # of the quote asset
_DAY_MS = 86_400_000


class GeneratedPast:
    """It arrives at `price` at `ends_ms`."""

    def __init__(self, symbol: str, ends_ms: int, price: int, tick: int, lot: int) -> None:
        random = Random(symbol)
        periods = [_SHORTEST_WAVE_MS * 2.7**n * random.uniform(0.8, 1.2) for n in range(_WAVES)]
        self._waves = [
            (
                _AMPLITUDE_AT_ONE_DAY * math.sqrt(period / _DAY_MS),
                math.tau / period,
                random.uniform(0, math.tau),
            )
            for period in periods
        ]
        self.ends_ms, self.price = ends_ms, price
        self._tick, self._lot = tick, lot
        self._level_at_end = self._level(0)

    def candle(self, interval: Interval, number: int) -> Candle:
        """Of a span that is over by `ends_ms`."""
        start_ms, end_ms = interval.start_ms(number), interval.start_ms(number + 1)
        is_last = interval.start_ms(number + 2) > self.ends_ms  # and so closes at `price`
        length_ms = (self.ends_ms if is_last else end_ms) - start_ms
        path = [self._price_at(start_ms + length_ms * part // 4) for part in range(5)]
        activity = 1 + 0.6 * math.sin(number * 2.4)
        wanted = _VALUE_PER_MS * (end_ms - start_ms) * activity * 10 ** (2 * DECIMALS) / path[-1]
        volume = max(2, int(wanted / self._lot)) * self._lot
        bought = volume // self._lot // 2 * self._lot
        prices = (path[0], max(path), min(path), path[-1])
        return Candle(number, *prices, volume, volume * path[-1], 0, bought, bought * path[-1])

    def _price_at(self, time_ms: int) -> int:
        factor = math.exp(self._level(time_ms - self.ends_ms) - self._level_at_end)
        return max(1, round(self.price * factor / self._tick)) * self._tick

    def _level(self, offset_ms: int) -> float:
        return sum(
            [size * math.sin(speed * offset_ms + phase) for size, speed, phase in self._waves]
        )
