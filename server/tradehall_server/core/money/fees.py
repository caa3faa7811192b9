# mypyc: compile
"""Fees where money has FINE_DECIMALS: by value and by unit. A pair's are in the asset received."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.book.book import Book
from tradehall_server.core.instrument import Fees
from tradehall_server.core.money.amounts import WHOLE_RATE, toward_zero

_PER_UNIT: Final = 1_000_000_000  # what a fee of 1 for each unit is held as


@final
class Rates:
    def __init__(self, fees: Fees) -> None:
        self.maker_bps: Final[int] = fees.maker_bps
        self.taker_bps: Final[int] = fees.taker_bps
        self.maker_per_unit: Final[int] = fees.maker_per_unit
        self.taker_per_unit: Final[int] = fees.taker_per_unit

    def on_fill(self, book: Book, side: i64, quantity: int, value: int, is_taker: bool) -> int:
        """As money, rounded toward zero. On a pair it is never more than what is received."""
        bps = self.taker_bps if is_taker else self.maker_bps
        per_unit = self.taker_per_unit if is_taker else self.maker_per_unit
        if bps == 0 and per_unit == 0:
            return 0
        size = quantity * book.money_per_quantity
        exact = _times_whole_rate(size, value, bps, per_unit)
        step = book.fee_step(side)
        if not book.is_pair:
            return toward_zero(exact, WHOLE_RATE * step) * step
        received = size if side == BUY else value
        steps = toward_zero(exact * received, value * WHOLE_RATE * step)
        return min(steps, received // step) * step

    def most(self, book: Book, quantity: int, value: int) -> int:
        """The most cash that the fills of a buy can pay in fees."""
        if book.is_pair:
            return 0
        bps = max(0, self.maker_bps, self.taker_bps)
        per_unit = max(0, self.maker_per_unit, self.taker_per_unit)
        size = quantity * book.money_per_quantity
        return _times_whole_rate(size, value, bps, per_unit) // WHOLE_RATE


def _times_whole_rate(size: int, value: int, bps: int, per_unit: int) -> int:
    return value * bps + size // _PER_UNIT * per_unit * WHOLE_RATE
