# mypyc: compile
"""A listing's candles of any length, from the retained trades, a few thousand trades at a time."""

from typing import Final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import RecentTrades
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.engine.market_data.candles import Candle

_MOST_TRADES: Final = 8192
_MOST_CANDLES: Final = 256


def candles_before(
    trades: RecentTrades, book: Book, interval_s: i64, cursor: i64
) -> tuple[list[Candle], i64]:
    """Newest first, with the cursor to go on from, which is 0 at the start and at the end.

    The last may be only the later part of its interval, whose rest begins the next answer.
    """
    first_id = max(trades.first_id(), book.first_trade_id)
    trade_id = trades.last_id if cursor == 0 else min(trades.last_id, cursor - 1)
    candles: list[Candle] = []
    for _ in range(_MOST_TRADES):
        trade = trades.find(trade_id)
        if trade is None or trade_id < first_id:
            return candles, 0
        if len(candles) == _MOST_CANDLES:
            break
        if trade.listing_id == book.listing_id and not trade.busted:
            start_s = trade.time_ns // NS_PER_SECOND // interval_s * interval_s
            if len(candles) == 0 or start_s < candles[-1].start_s:
                candles.append(Candle(start_s, trade.price))
            candle = candles[-1]
            candle.open = trade.price
            candle.high = max(candle.high, trade.price)
            candle.low = min(candle.low, trade.price)
            candle.volume += int(trade.quantity)
        trade_id -= 1
    return candles, trade_id + 1
