"""The tick that a recording's prices keep to, and its events for an instrument of more digits."""

import contextlib
import math
import struct
from collections import defaultdict
from collections.abc import Mapping

from tradehall_protocol.wire.prices import to_text, to_units
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.instrument import MOST_DECIMALS
from tradehall_server.core.simulation.recorded_events import EVENT, PLACE
from tradehall_server.errors import UserError

# Fewer prices may have a common step by chance.
_ENOUGH_PRICES = 16
_KIND_LISTING_PRICE = struct.Struct("<B14xQ16xq")


class TickFinder:
    """Only resting orders count, since a hidden one may trade between two ticks."""

    def __init__(self) -> None:
        self._steps: dict[int, int] = defaultdict(int)  # by listing id
        self._prices: dict[int, set[int]] = defaultdict(set)

    def add(self, events: bytes) -> None:
        for kind, listing_id, price in set(_KIND_LISTING_PRICE.iter_unpack(events)):
            if kind == PLACE:
                self._steps[listing_id] = math.gcd(self._steps[listing_id], price)
                if len(self._prices[listing_id]) < _ENOUGH_PRICES:
                    self._prices[listing_id].add(price)

    def tick(self, listing_id: int) -> int:
        return self._steps[listing_id] if len(self._prices[listing_id]) == _ENOUGH_PRICES else 1


def read_tick(text: str) -> str:
    with contextlib.suppress(ValueError):
        if units := to_units(text, MOST_DECIMALS, "tick", MAX_PRICE):
            return to_text(units, MOST_DECIMALS)
    raise UserError(f"{text!r} is not a tick such as 0.25, with up to 9 decimals")


def with_finer_prices(events: bytes, factors: Mapping[int, int]) -> bytes:
    """`factors` are by listing id."""
    out = bytearray()
    for *fields, listing_id, order_id, named_id, price in EVENT.iter_unpack(events):
        if (finer := price * factors.get(listing_id, 1)) > MAX_PRICE:
            raise UserError("a recorded price is too large for a tick with so many decimals")
        out += EVENT.pack(*fields, listing_id, order_id, named_id, finer)
    return bytes(out)
