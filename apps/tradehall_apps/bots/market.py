"""What the bots believe one instrument is worth, and the prices and sizes that it allows.

Prices here are counted in steps: the tick, or as many ticks as make a cent. A dear pair's step
is a share of its price. Sizes are counted in the instrument's smallest quantity.
"""

import math
from decimal import Decimal
from random import Random

from tradehall_apps.bots.outlook import Outlook
from tradehall_client import Book, Instrument, Position, Side
from tradehall_protocol.wire.prices import PRICE_DECIMALS

_CENT = Decimal("0.01")
_OPENING_STEPS = (2_000, 12_000)
_MOST_STEPS_OF_A_PAIR = 20_000  # so that it moves by about 0.1% in a minute
_LOW_SHARE_OF_VALUE = 0.9  # an order must be worth the least value even at so low a price
_TYPICAL_LOTS = (4, 12)
# A bot is keen to shed a position of this many typical orders, and sizes them to fit its limits.
_ORDERS_IN_A_LARGE_POSITION = 120

# Per turn.
_NOISE_STEPS = 0.3
_TREND_STEPS, _TREND_MEMORY = 0.05, 0.993
_VOLATILITY_SPREAD, _VOLATILITY_MEMORY = 0.45, 0.997
_PULL_TO_OPENING = 0.0001
_PULL_TO_LAST_TRADE = 0.03


def direction(side: Side) -> int:
    return 1 if side == Side.BUY else -1


class Market:
    def __init__(self, instrument: Instrument, book: Book, seed: int, outlook: Outlook) -> None:
        self._outlook = outlook
        self._fresh_starts = outlook.fresh_starts
        self.listing_id = instrument.listing_id
        self.book = book
        self._random = Random(f"{seed} {instrument.listing_id}")
        self._instrument = instrument
        self._step = instrument.tick * math.ceil(_CENT / instrument.tick)
        band = instrument.max_price - instrument.min_price
        if band < 100 * self._step or instrument.scale.price_decimals > PRICE_DECIMALS:
            self._step = instrument.tick
        if instrument.base and (price := self._known_price()):
            steps_in_band = band / self._step
            wider = math.ceil(self.steps(price) / _MOST_STEPS_OF_A_PAIR)
            self._step *= max(1, min(wider, int(steps_in_band / 100)))
        self.lowest = max(1, math.ceil(instrument.min_price / self._step))
        self.highest = math.floor(instrument.max_price / self._step)
        self._units_per_whole = 10**instrument.scale.quantity_decimals
        self._lot, self._most = self._units(instrument.lot), self._units(instrument.max_quantity)
        lots = self._random.randint(*_TYPICAL_LOTS)
        self.value = self._opening = self._opening_value()
        self._typical_size = float(min(lots * max(self.least_size, 10), self._most / 4))
        self.trend = 0.0
        self._volatility = 0.0
        self._untraded_news = 1.0
        self._last_price = book.last_price

    def describes(self, instrument: Instrument) -> bool:
        mine = self._instrument
        terms = ("tick", "lot", "min_quantity", "max_quantity", "min_price", "max_price")
        more = ("scale", "min_notional")
        return all(getattr(mine, term) == getattr(instrument, term) for term in (*terms, *more))

    @property
    def least_size(self) -> int:
        instrument = self._instrument
        least = Decimal(instrument.min_quantity)
        if instrument.min_notional:
            low_price = self.price(int(self.value * _LOW_SHARE_OF_VALUE))
            least = max(least, instrument.min_notional / low_price / instrument.multiplier)
        return self._lot * math.ceil(least / instrument.lot)

    def quantity(self, size: int) -> int | Decimal:
        return self._instrument.scale.quantity(size)

    @property
    def activity(self) -> float:
        """About 1. Busy spells and quiet ones each last a minute or so."""
        return math.exp(self._volatility)

    def advance(self) -> None:
        """A random walk with trends, which leans towards where the market really trades."""
        if self._fresh_starts != self._outlook.fresh_starts:
            self._fresh_starts, self._untraded_news = self._outlook.fresh_starts, 1.0
            self.value = self._opening = self._opening_value()
        self._volatility = self._wander(self._volatility, _VOLATILITY_SPREAD, _VOLATILITY_MEMORY)
        self.trend = self._wander(self.trend, _TREND_STEPS, _TREND_MEMORY)
        move = self.trend + self._random.gauss(0, _NOISE_STEPS * self.activity)
        # A price of few steps moves by few, or it would soon be at zero.
        move *= min(1, self._opening / _OPENING_STEPS[0]) ** 0.5
        move += (self._opening - self.value) * _PULL_TO_OPENING
        if self.book.last_price:
            surprise = self.steps(self.book.last_price) * self._news_since_trade() - self.value
            move += max(-5, min(5, surprise)) * _PULL_TO_LAST_TRADE
        news = self._outlook._next_factor(self.listing_id)
        self._opening *= news
        self._untraded_news *= news
        self.value = (self.value + move) * news
        self.value = max(self.lowest + 0.5, min(self.highest - 0.5, self.value))

    def steps(self, price: Decimal) -> float:
        return float(price / self._step)

    def price(self, steps: int) -> Decimal:
        return max(self.lowest, min(self.highest, steps)) * self._step

    def size(self, scale: float, position: Position | None, room: int) -> int:
        """A valid quantity of about `scale` typical orders and at most `room`, or else 0."""
        least = self.least_size
        size = min(max(least, round(scale * self._typical_order(position))), room, self._most)
        size -= size % self._lot
        return size if size >= least else 0

    def room(self, side: Side, position: Position | None) -> int:
        """How much more a bot may offer. The venue tells its limits once there is a position."""
        if position is None:
            return self.least_size if side == Side.BUY or self._instrument.base else 0
        if side == Side.BUY:
            return self._units(position.max_buy - position.worst_buy)
        return self._units(position.max_sell - position.worst_sell)

    def inventory(self, position: Position | None) -> float:
        """From -1, for a large short position, to 1."""
        if position is None or position.net == 0:
            return 0
        large = max(1, _ORDERS_IN_A_LARGE_POSITION * self._typical_order(position))
        return max(-1, min(1, self._units(position.net) / large))

    def trade_smaller(self) -> None:
        self._typical_size = max(self.least_size / 4, self._typical_size * 0.9)

    def _units(self, quantity: int | Decimal) -> int:
        return int(quantity * self._units_per_whole)

    def _news_since_trade(self) -> float:
        """A price from before the news must not pull the value back."""
        if self.book.last_price != self._last_price:
            self._last_price, self._untraded_news = self.book.last_price, 1.0
        return self._untraded_news

    def _typical_order(self, position: Position | None) -> float:
        limit = self._units(min(position.max_buy, position.max_sell)) if position else math.inf
        return min(self._typical_size, limit / _ORDERS_IN_A_LARGE_POSITION)

    def _wander(self, value: float, spread: float, memory: float) -> float:
        return value * memory + self._random.gauss(0, spread * math.sqrt(1 - memory**2))

    def _known_price(self) -> Decimal | None:
        if self.book.last_price:
            return self.book.last_price
        if self.book.indication:
            return self.book.indication.price
        return self._outlook.opening_prices.get(self.listing_id, self._instrument.reference_price)

    def _opening_value(self) -> float:
        value = self._random.uniform(*_OPENING_STEPS)
        if price := self._known_price():
            return self.steps(price)
        if self.lowest * 1.2 < value < self.highest / 1.2:
            return value
        return (self.lowest + min(self.highest, max(3 * self.lowest, _OPENING_STEPS[0]))) / 2
