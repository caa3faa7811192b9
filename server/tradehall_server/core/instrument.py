"""An instrument's terms and fees. The journal records these, so they are a stored format."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

from tradehall_protocol import Scale
from tradehall_protocol.wire.prices import PRICE_DECIMALS, decimals_of, to_text, to_units
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY, MAX_UNITS

MOST_DECIMALS = 9  # of a price, a quantity, a multiplier, or a fee for each unit
_BASE_36 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
PRICE_TERMS = ("tick", "min_price", "max_price", "reference_price")
QUANTITY_TERMS = ("lot", "min_quantity", "max_quantity")


@dataclass(frozen=True, slots=True)
class Fees:
    """A rebate is negative."""

    # Basis points with four implied decimals.
    maker_bps: int = 0
    taker_bps: int = 0
    # For each whole unit of quantity, with nine implied decimals.
    maker_per_unit: int = 0
    taker_per_unit: int = 0


@dataclass(frozen=True, slots=True)
class Instrument:
    """Its prices and quantities are integers, which `scale` reads and writes."""

    listing_id: int
    name: str
    symbol: str
    tick: int = 1
    lot: int = 1
    min_quantity: int = 1
    max_quantity: int = MAX_QUANTITY
    min_price: int = 1
    max_price: int = MAX_PRICE
    reference_price: int = 0  # until the first trade. 0 is none
    corridor_percent: int = 0  # with four implied decimals. 0 is none
    volatility_call_ms: int = 120_000
    allocation: str = "fifo"  # or "pro-rata"
    price_decimals: int = PRICE_DECIMALS  # never fewer
    quantity_decimals: int = 0
    multiplier: str = "1"
    min_notional: str = "0"
    # A pair trades one asset for another. Any other instrument settles in cash, and has neither.
    base: str = ""
    quote: str = ""
    base_decimals: int = 0
    quote_decimals: int = 0
    fees: Fees | None = None  # in place of the venue's

    @property
    def scale(self) -> Scale:
        assets = max(self.base_decimals, self.quote_decimals)
        return _scale(
            self.price_decimals, self.quantity_decimals, assets, self.tick, self.multiplier
        )

    @property
    def greatest_price(self) -> int:
        """With it, no order's value outgrows the 128 bits of an amount."""
        digits = to_units(self.multiplier, decimals_of(self.multiplier), "multiplier")
        return min(MAX_PRICE, MAX_PRICE * 10**6 // digits)

    @property
    def usual_max_quantity(self) -> int:
        has_own_digits = (self.price_decimals, self.quantity_decimals) != (PRICE_DECIMALS, 0)
        return MAX_UNITS if has_own_digits else MAX_QUANTITY

    def with_more_digits(self, price_decimals: int, quantity_decimals: int) -> "Instrument":
        """The same terms, with at least these decimals. A bound that was never set stays open."""
        finer = replace(
            self,
            price_decimals=max(price_decimals, self.price_decimals),
            quantity_decimals=max(quantity_decimals, self.quantity_decimals),
        )
        by_price = 10 ** (finer.price_decimals - self.price_decimals)
        by_quantity = 10 ** (finer.quantity_decimals - self.quantity_decimals)
        terms: dict[str, Any] = {
            key: min(getattr(self, key) * by_price, MAX_PRICE) for key in PRICE_TERMS
        }
        terms |= {key: min(getattr(self, key) * by_quantity, MAX_UNITS) for key in QUANTITY_TERMS}
        if self.min_price == 1:
            terms["min_price"] = 1
        if self.max_quantity == self.usual_max_quantity:
            terms["max_quantity"] = finer.usual_max_quantity
        return replace(finer, **terms)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Instrument":
        """The inverse of `dataclasses.asdict`."""
        fees = plain.get("fees")
        nested: dict[str, Any] = {"fees": fees and Fees(**fees)}
        return cls(**plain | nested)


@lru_cache(maxsize=1024)
def _scale(prices: int, quantities: int, assets: int, tick: int, multiplier: str) -> Scale:
    amounts = max(assets, prices + quantities + decimals_of(multiplier))
    shown = 2 if amounts == PRICE_DECIMALS else decimals_of(to_text(tick, prices))
    scale = Scale(prices, quantities, amounts, shown, Decimal(multiplier))
    return PLAIN if scale == PLAIN else scale


def unlisted_instrument(listing_id: int) -> Instrument:
    """What a venue with no list of instruments trades under this id.

    A feed symbol has six characters. It is the id if that fits, and otherwise a letter and the
    id's last five digits in base 36.
    """
    symbol = str(listing_id)
    if len(symbol) > 6:
        digits = [_BASE_36[listing_id // 36**place % 36] for place in range(4, -1, -1)]
        symbol = "L" + "".join(digits)
    return Instrument(listing_id, str(listing_id), symbol)
