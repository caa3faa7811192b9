# mypyc: compile
"""One listing: its two sides, its trading state, and the values that its instrument allows."""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, CONTINUOUS, OK, SELL
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.core.book.ladder import NEAR_LEVELS, Ladder
from tradehall_server.core.book.order import HIDDEN, PARKED, SHOWN, Level, Order
from tradehall_server.core.book.stops import Stops
from tradehall_server.core.bounds import HUNDRED_PERCENT, MAX_PRICE
from tradehall_server.core.money.amounts import FINE_DECIMALS
from tradehall_server.core.rules import Instrument

# In a call, market orders wait at prices that outrank every limit.
MARKET_BUY_PRICE: Final = MAX_PRICE + 1
MARKET_SELL_PRICE: Final = 0


@final
class Book:
    def __init__(self, instrument: Instrument) -> None:
        self.listing_id: u64 = instrument.listing_id
        # Every public view reads these two, which hold nothing that is hidden.
        self.bids: Final = Ladder(BUY)
        self.asks: Final = Ladder(SELL)
        self.shown_orders: i64 = 0
        self._hidden_bids: Final = Ladder(BUY, NEAR_LEVELS, HIDDEN)
        self._hidden_asks: Final = Ladder(SELL, NEAR_LEVELS, HIDDEN)
        self.hidden_orders: i64 = 0
        self.stops: Final = Stops()
        self.parked: Final = Level(0, 0, PARKED)
        self.auction_orders: dict[int, Order] = {}  # by exchange id, parked or not
        self.day_orders: i64 = 0
        self.is_busy = False  # in the middle of a job: see `core.matching.jobs`
        # For the risk desk: see `core.desk.agenda` and `core.desk.reducing`.
        self.needs_review = False
        self.marked_holdings: i64 = 0
        self.has_moved = False
        self.overcommitted: i64 = 0  # positions whose orders, some reduce-only, could overturn them
        self.listed = True
        self.halted = False
        self.phase: i64 = CONTINUOUS
        self.call_ends_ns: i64 = 0  # if the corridor began it
        self.needs_uncross = False
        self.first_trade_id: i64 = 0  # earlier trades are of an earlier book with this id
        # Of the trades that the stops have not yet seen, which end at `last_price`.
        self.first_unseen_price: i64 = 0
        self.last_price: i64 = 0
        self.trade_count: i64 = 0
        self.volume: int = 0
        self.holders: i64 = 0  # traders with a position here
        self.instrument = instrument
        # Native copies of the instrument's fields, since every order is checked against them.
        self.tick: i64 = 1
        self.lot: i64 = 1
        self._min_quantity: i64 = 0
        self.max_quantity: i64 = 0
        self._min_price: i64 = 0
        self.max_price: i64 = 0
        self._reference_price: i64 = 0
        self._corridor_percent: i64 = 0
        self.pro_rata = False
        self.scale = PLAIN
        self.is_pair = False
        self.units_per_whole: i64 = 1  # of quantity
        self.least_product: int = 0  # of an order's quantity and price, by `min_notional`
        # What one of each is as money with FINE_DECIMALS.
        self.money_per_product: int = 0
        self.money_per_amount: int = 0
        self.money_per_quantity: int = 0
        self.describe(instrument)

    def describe(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.tick = instrument.tick
        self.lot = instrument.lot
        self._min_quantity = instrument.min_quantity
        self.max_quantity = instrument.max_quantity
        self._min_price = instrument.min_price
        self.max_price = instrument.max_price
        self._reference_price = instrument.reference_price
        self._corridor_percent = instrument.corridor_percent
        self.pro_rata = instrument.allocation == "pro-rata"
        self.scale = scale = instrument.scale
        self.is_pair = instrument.base != ""
        self.units_per_whole = 10**scale.quantity_decimals
        least = 0 if instrument.min_notional == "0" else scale.to_amount(instrument.min_notional)
        self.least_product = -(-least // scale.unit_value)
        self.money_per_amount = 10 ** (FINE_DECIMALS - scale.amount_decimals)
        self.money_per_product = self.money_per_amount * scale.unit_value
        self.money_per_quantity = 10 ** (FINE_DECIMALS - scale.quantity_decimals)

    def fee_step(self, side: i64) -> int:
        """The least money that a fee can be. On a pair it is a unit of the asset received."""
        if not self.is_pair:
            return self.money_per_amount
        pair = self.instrument
        decimals = pair.base_decimals if side == BUY else pair.quote_decimals
        step: int = 10 ** (FINE_DECIMALS - decimals)
        return step

    def ladder(self, side: i64) -> Ladder:
        return self.bids if side == BUY else self.asks

    def ladder_at(self, place: i64, side: i64) -> Ladder:
        if place == SHOWN:
            return self.ladder(side)
        if place == HIDDEN:
            return self._hidden_bids if side == BUY else self._hidden_asks
        return self.stops.ladder(side)

    def next_to_trade(self, side: i64, limit_price: i64) -> Level | None:
        """The level of this side that an order of the other, with this limit, would meet first."""
        level = self.ladder(side).best_within(limit_price)
        if self.hidden_orders == 0:
            return level
        hidden = self.ladder_at(HIDDEN, side).best_within(limit_price)
        return (
            hidden if hidden is not None and (level is None or hidden.rank > level.rank) else level
        )

    def levels_by_priority(self, side: i64) -> Iterator[Level]:
        """Shown and hidden ones, in the order in which they would trade."""
        shown = self.ladder(side).levels()
        if self.hidden_orders == 0:
            return shown
        return _merged(shown, self.ladder_at(HIDDEN, side).levels())

    def orders_by_priority(self, side: i64) -> Iterator[Order]:
        for level in self.levels_by_priority(side):
            order = level.first
            while order is not None:
                yield order
                order = order.behind

    def reference_price(self) -> i64:
        """0 if there is none."""
        return self.last_price if self.last_price != 0 else self._reference_price

    def corridor(self) -> tuple[i64, i64]:
        """The lowest and highest prices at which the next order may trade."""
        reference = self.reference_price()
        if self._corridor_percent == 0 or reference == 0:
            return 0, MAX_PRICE
        width: i64 = int(reference) * int(self._corridor_percent) // HUNDRED_PERCENT
        return reference - width, reference + width

    def check_price(self, price: i64) -> i64:
        if price == 0:
            return Reason.ZERO_PRICE
        # A u64 of 2**63 or more arrives as a negative number.
        if price < 0 or price > MAX_PRICE:
            return Reason.PRICE_TOO_LARGE
        if self.tick != 1 and price % self.tick != 0:
            return Reason.PRICE_OFF_TICK
        if price < self._min_price or price > self.max_price:
            return Reason.PRICE_OUTSIDE_BAND
        return OK

    def check_quantity(self, quantity: i64) -> i64:
        if quantity == 0:
            return Reason.ZERO_QUANTITY
        if quantity < 0 or quantity > self.max_quantity:
            return Reason.QUANTITY_TOO_LARGE
        if quantity < self._min_quantity:
            return Reason.QUANTITY_TOO_SMALL
        if self.lot != 1 and quantity % self.lot != 0:
            return Reason.QUANTITY_OFF_LOT
        return OK

    def check_remainder(self, quantity: i64, open_quantity: i64) -> i64:
        """Judge an open order's new quantity, which is no greater than what it has open.

        Fills or new rules may have left it with a size that no new order could have.
        """
        if quantity == open_quantity:
            return OK
        if quantity == 0:
            return Reason.ZERO_QUANTITY
        if quantity < self._min_quantity <= open_quantity:
            return Reason.QUANTITY_TOO_SMALL
        return OK if quantity % self.lot == 0 else Reason.QUANTITY_OFF_LOT


def other_side(side: i64) -> i64:
    return SELL if side == BUY else BUY


def _merged(shown: Iterator[Level], hidden: Iterator[Level]) -> Iterator[Level]:
    waiting = next(hidden, None)
    for level in shown:
        while waiting is not None and waiting.rank > level.rank:
            yield waiting
            waiting = next(hidden, None)
        yield level
    if waiting is not None:
        yield waiting
        yield from hidden
