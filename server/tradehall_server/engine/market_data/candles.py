# mypyc: compile
"""One listing's candles and latest trades, folded from the trades that the venue retains.

It is polled, so that trading pays nothing for it while no console is open.
"""

from typing import Final, final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import RecentTrades, Trade
from tradehall_server.core.clock import NS_PER_SECOND

INTERVALS_S: Final = (1, 5, 15, 60, 300, 3600)
MAX_CANDLES: Final = 240
TAPE_TRADES: Final = 40
MAX_TRADES_READ: Final = 100_000
_ENOUGH_CANDLES: Final = 40


@final
class Candle:
    def __init__(self, start_s: i64, price: i64) -> None:
        self.start_s = start_s
        self.open = price
        self.high = price
        self.low = price
        self.close = price
        self.volume: int = 0


@final
class History:
    """An interval of 0 is chosen here: the longest that gives a chart's worth of candles."""

    def __init__(self, recent: RecentTrades, book: Book, interval_s: i64) -> None:
        self.candles: list[Candle] = []
        self.tape: list[Trade] = []
        self._recent = recent
        self._last_id: i64 = 0
        self._trade_count = book.trade_count
        trades = self._unread(book)
        self.interval_s: i64 = interval_s if interval_s > 0 else _fitting_interval(trades)
        self._fold(trades)

    def catch_up(self, book: Book) -> list[Candle] | None:
        """The candles that have changed. None if a bust has spoilt this history."""
        trades = self._unread(book)
        standing = len([trade for trade in trades if not trade.busted])
        if book.trade_count < self._trade_count + standing:
            return None
        self._trade_count = book.trade_count
        return self._fold(trades)

    def _unread(self, book: Book) -> list[Trade]:
        trades = self._recent.after(self._last_id, MAX_TRADES_READ)
        self._last_id = self._recent.last_id
        return [trade for trade in trades if trade.listing_id == book.listing_id]

    def _fold(self, trades: list[Trade]) -> list[Candle]:
        changed: list[Candle] = []
        for trade in trades:
            if trade.busted:
                continue
            candle = self._candle_for(trade)
            candle.high = max(candle.high, trade.price)
            candle.low = min(candle.low, trade.price)
            candle.close = trade.price
            candle.volume += int(trade.quantity)
            if len(changed) == 0 or changed[-1] is not candle:
                changed.append(candle)
        self.candles = self.candles[-MAX_CANDLES:]
        self.tape = (self.tape + trades[-TAPE_TRADES:])[-TAPE_TRADES:]
        return changed[-MAX_CANDLES:]

    def _candle_for(self, trade: Trade) -> Candle:
        start_s = trade.time_ns // NS_PER_SECOND // self.interval_s * self.interval_s
        # If the clock has been set back, the trade joins the latest candle.
        if len(self.candles) == 0 or start_s > self.candles[-1].start_s:
            self.candles.append(Candle(start_s, trade.price))
        return self.candles[-1]


def _fitting_interval(trades: list[Trade]) -> int:
    seconds = {trade.time_ns // NS_PER_SECOND for trade in trades}
    for interval_s in INTERVALS_S[::-1]:
        if len({second // interval_s for second in seconds}) >= _ENOUGH_CANDLES:
            return interval_s
    return INTERVALS_S[0]
