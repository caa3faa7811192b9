"""What the port remembers of each pair's trades, and the numbers of its book's changes.

Trades are polled from those that the venue retains, so trading pays nothing for them, and after a
restart they are simply read again.
"""

import time
from collections import deque
from itertools import groupby
from typing import NamedTuple

from tradehall_protocol import Side
from tradehall_server.engine.market_data.level_changes import LevelChanges, NumberedBook
from tradehall_server.gateway.binance.call import Steps
from tradehall_server.gateway.binance.errors import BAD_SYMBOL, ApiError
from tradehall_server.gateway.binance.market_data.candles import (
    DECIMALS,
    INTERVALS,
    Candle,
    Interval,
    Series,
    merged,
    quiet,
)
from tradehall_server.gateway.binance.market_data.generated import GeneratedPast
from tradehall_server.gateway.binance.pairs import NS_PER_MS, Pair, Pairs
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.queries import Listing, PublicTrade

KEPT_TRADES = 2000  # of each pair
_TRADES_PER_TURN = 256


class Print(NamedTuple):
    """A trade, in the candles' digits."""

    trade_id: int
    time_ms: int
    price: int
    quantity: int
    is_buyer_maker: bool
    taker_order_id: int


class Tape:
    def __init__(self, pair: Pair) -> None:
        self.symbol = pair.symbol
        self.prints: deque[Print] = deque(maxlen=KEPT_TRADES)
        self.series = {name: Series(interval) for name, interval in INTERVALS.items()}
        self.past: GeneratedPast | None = None

    def add(self, prints: list[Print]) -> None:
        self.prints.extend(prints)
        for second, run in groupby(prints, lambda each: each.time_ms // 1000):
            candle = merged(0, [_candle_of(each) for each in run])
            for series in self.series.values():
                series.add(second * 1000, candle)

    def first_number(self, interval: Interval) -> int | None:
        """Of the first candle that there is."""
        series = self.series[interval.name]
        if self.past and series.is_whole:
            return 0
        return series.candles[0].number if series.candles else None

    def candle(self, interval: Interval, number: int) -> Candle | None:
        series, past = self.series[interval.name], self.past
        candle = series.at(number)
        if candle or not (past and series.is_whole):
            return candle
        if interval.start_ms(number + 1) <= past.ends_ms:
            return past.candle(interval, number)
        return quiet(number, past.price)

    def last_minutes(self, minutes: int, now_ms: int) -> tuple[Candle, int]:
        """Their trades as one candle, and the close before them."""
        series = self.series["1m"]
        first = series.interval.number_at(now_ms) - minutes
        before, within = series.at(first - 1), series.since(first)
        close = before.close if before else 0
        standing = close or (self.past.price if self.past else 0)
        return merged(first, within) if within else quiet(first, standing), close


class Market:
    def __init__(self, entrance: Entrance, pairs: Pairs) -> None:
        self.pairs = pairs
        self._entrance = entrance
        self._queries = entrance.queries
        self._tapes: dict[int, Tape] = {}
        self._changes = LevelChanges()
        self._last_trade_id = 0
        self._opened_ms = entrance.clock.read() // NS_PER_MS
        self.known_until_ms = 0  # every earlier trade has been read

    def now_ms(self) -> int:
        return self._queries.time_ns() // NS_PER_MS

    def last_trade_id(self) -> int:
        return self._queries.last_trade_id()

    def is_up_to_date(self) -> bool:
        return self._last_trade_id == self.last_trade_id()

    def listing(self, pair: Pair) -> Listing:
        listing = self._queries.listing(pair.listing_id)
        if listing is None:  # it was delisted between two turns of a long answer
            raise ApiError(BAD_SYMBOL)
        return listing

    def levels(self, pair: Pair, side: Side, most: int) -> list[tuple[str, str]]:
        levels = self._queries.levels(self.listing(pair), side, most)
        return [(pair.price(each.price), pair.quantity(each.quantity)) for each in levels]

    def numbered(self, pair: Pair) -> NumberedBook:
        """It starts from the time in microseconds, so that the numbers rise through a restart."""
        books = self._changes.books
        if not books:
            self._entrance.watch(self._changes)
        if pair.listing_id not in books:
            books[pair.listing_id] = NumberedBook(time.time_ns() // 1000)
        return books[pair.listing_id]

    def tape(self, pair: Pair, first: Print | None = None) -> Tape:
        tape = self._tapes.get(pair.listing_id)
        if tape is None or tape.symbol != pair.symbol:
            tape = self._tapes[pair.listing_id] = Tape(pair)
        is_new = not (tape.prints or tape.past)
        if is_new and self._entrance.config.binance.generated_history:
            tape.past = self._past_of(pair, first)
        return tape

    def read_trades(self) -> None:
        """A turn's worth."""
        trades, self._last_trade_id = self._queries.public_trades(
            self._last_trade_id, _TRADES_PER_TURN
        )
        if self.is_up_to_date():
            self.known_until_ms = self.now_ms()
        elif trades:
            self.known_until_ms = trades[-1].time_ns // NS_PER_MS
        trades.sort(key=lambda each: each.listing_id)
        for listing_id, run in groupby(trades, lambda each: each.listing_id):
            if pair := self.pairs.of(listing_id):
                prints = _prints_of(pair, list(run))
                self.tape(pair, prints[0]).add(prints)

    def caught_up(self) -> Steps[None]:
        """With the trades so far. Those that come meanwhile cannot keep it waiting."""
        goal = self.last_trade_id()
        self.read_trades()
        while self._last_trade_id < goal:
            yield
            self.read_trades()

    def _past_of(self, pair: Pair, first: Print | None) -> GeneratedPast | None:
        instrument, (by_price, by_quantity) = pair.instrument, _factors(pair)
        price = instrument.reference_price * by_price or (first.price if first else 0)
        ends_ms = min(self._opened_ms, first.time_ms) if first else self._opened_ms
        steps = (instrument.tick * by_price, instrument.lot * by_quantity)
        return GeneratedPast(pair.symbol, ends_ms, price, *steps) if price else None


def _factors(pair: Pair) -> tuple[int, int]:
    scale = pair.scale
    return 10 ** (DECIMALS - scale.price_decimals), 10 ** (DECIMALS - scale.quantity_decimals)


def _prints_of(pair: Pair, trades: list[PublicTrade]) -> list[Print]:
    by_price, by_quantity = _factors(pair)
    return [
        Print(
            *(each.trade_id, each.time_ns // NS_PER_MS),
            *(each.price * by_price, each.quantity * by_quantity),
            *(each.taker_side == Side.SELL, each.taker_order_id),
        )
        for each in trades
    ]


def _candle_of(trade: Print) -> Candle:
    price, traded = trade.price, (trade.quantity, trade.quantity * trade.price)
    bought = (0, 0) if trade.is_buyer_maker else traded
    return Candle(
        0, price, price, price, price, *traded, 1, *bought, trade.trade_id, trade.trade_id
    )
