"""One listing: its two sides, its trading state, and the values that its instrument allows."""

from typing import final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, OK, SELL
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.ladder import Ladder
from tradehall_server.core.rules import Instrument


@final
class Book:
    def __init__(self, instrument: Instrument) -> None:
        self.listing_id: u64 = instrument.listing_id
        self.bids = Ladder(BUY)
        self.asks = Ladder(SELL)
        self.listed = True
        self.halted = False
        self.last_price: i64 = 0
        self.trade_count: i64 = 0
        self.volume: i64 = 0
        self.holders: i64 = 0  # traders with a position here
        self.instrument = instrument
        # Native copies of the instrument's fields, since every order is checked against them.
        self._tick: i64 = 1
        self._lot: i64 = 1
        self._min_quantity: i64 = 0
        self._max_quantity: i64 = 0
        self._min_price: i64 = 0
        self.max_price: i64 = 0
        self.describe(instrument)

    def describe(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._tick = instrument.tick
        self._lot = instrument.lot
        self._min_quantity = instrument.min_quantity
        self._max_quantity = instrument.max_quantity
        self._min_price = instrument.min_price
        self.max_price = instrument.max_price

    def ladder(self, side: i64) -> Ladder:
        return self.bids if side == BUY else self.asks

    def opposite(self, side: i64) -> Ladder:
        return self.asks if side == BUY else self.bids

    def check_price(self, price: i64) -> i64:
        if price == 0:
            return Reason.ZERO_PRICE
        # A u64 of 2**63 or more arrives as a negative number.
        if price < 0 or price > MAX_PRICE:
            return Reason.PRICE_TOO_LARGE
        if self._tick != 1 and price % self._tick != 0:
            return Reason.PRICE_OFF_TICK
        if price < self._min_price or price > self.max_price:
            return Reason.PRICE_OUTSIDE_BAND
        return OK

    def check_quantity(self, quantity: i64) -> i64:
        if quantity == 0:
            return Reason.ZERO_QUANTITY
        if quantity < 0 or quantity > self._max_quantity:
            return Reason.QUANTITY_TOO_LARGE
        if quantity < self._min_quantity:
            return Reason.QUANTITY_TOO_SMALL
        if self._lot != 1 and quantity % self._lot != 0:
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
        return OK if quantity % self._lot == 0 else Reason.QUANTITY_OFF_LOT
