"""The instruments that have a base and a quote, under Binance's symbols and in its digits."""

from functools import lru_cache

from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.rules import Instrument, Rules
from tradehall_server.gateway.binance.errors import BAD_SYMBOL, ApiError
from tradehall_server.venue.queries import Queries

NS_PER_MS = 1_000_000
ZERO = "0.00000000"


@lru_cache(maxsize=4096)
def number(units: int, decimals: int) -> str:
    """With eight decimals, or more where it needs them."""
    return to_text(units, decimals, 8) if units else ZERO


class Pair:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.listing_id = instrument.listing_id
        self.symbol = (instrument.base + instrument.quote).upper()
        self.scale = instrument.scale

    def price(self, price: int) -> str:
        return number(price, self.scale.price_decimals)

    def quantity(self, quantity: int) -> str:
        return number(quantity, self.scale.quantity_decimals)


class Pairs:
    """Of two instruments with one symbol, the first is served."""

    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._rules: Rules | None = None
        self._by_symbol: dict[str, Pair] = {}
        self._by_listing: dict[int, Pair] = {}

    def all(self) -> list[Pair]:
        self._follow_rules()
        return list(self._by_symbol.values())

    def named(self, symbol: str) -> Pair:
        self._follow_rules()
        if symbol not in self._by_symbol:
            raise ApiError(BAD_SYMBOL)
        return self._by_symbol[symbol]

    def of(self, listing_id: int) -> Pair | None:
        """It also finds one that has just been delisted, whose orders' owners must be told."""
        self._follow_rules()
        return self._by_listing.get(listing_id)

    def _follow_rules(self) -> None:
        if (rules := self._queries.rules()) is not self._rules:
            self._rules, self._by_symbol = rules, {}
            for instrument in rules.described_instruments:
                self._by_listing.pop(instrument.listing_id, None)
                if instrument.base and (pair := Pair(instrument)).symbol not in self._by_symbol:
                    self._by_symbol[pair.symbol] = self._by_listing[pair.listing_id] = pair
