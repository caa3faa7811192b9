"""A listing's flow, encoded before the clock starts, so that sending is taking a slice."""

import functools
import itertools
import struct
from collections.abc import Iterator

from tradehall_apps.load.flow import DEFAULT_GRID, FlowRow, Grid, encode_row, generate_cycle
from tradehall_client.bulk.connection import Listing
from tradehall_protocol import InstrumentRow

ORDERS = 16_384
# Above the ids that the SDK gives out or steers round, and below those of FIX and web orders.
FIRST_ID = 3 * 2**60

_ROOMY_BAND_TICKS = 1000


class Cycle:
    def __init__(self, listing: Listing, seed: int, traders: int) -> None:
        rows = _rows(_grid(listing.terms), seed, traders)
        frames = [encode_row(row, listing.listing_id) for row in rows]
        self.listing_id = listing.listing_id
        self.rows = rows
        self.length = len(rows)
        self.ids = struct.pack(f"<{len(rows)}Q", *(row.order_id for row in rows))
        self._data = memoryview(b"".join(frames))
        self._offsets = [0, *itertools.accumulate(map(len, frames))]

    def slices(self, position: int, count: int) -> Iterator[memoryview]:
        """The frames of `count` requests, going round as often as it takes."""
        start = position % self.length
        while count:
            end = min(start + count, self.length)
            yield self._data[self._offsets[start] : self._offsets[end]]
            start, count = 0, count - (end - start)


@functools.lru_cache(maxsize=1)
def _rows(grid: Grid, seed: int, traders: int) -> list[FlowRow]:
    return generate_cycle(ORDERS, seed=seed, grid=grid, traders=traders, first_id=FIRST_ID)


def _grid(terms: InstrumentRow | None) -> Grid:
    """Steps of about a cent where the tick is finer, unless the band is too narrow for that."""
    if terms is None:
        return DEFAULT_GRID
    tick = terms.tick * max(1, DEFAULT_GRID.tick // terms.tick)
    if terms.max_price - terms.min_price < _ROOMY_BAND_TICKS * tick:
        tick = terms.tick
    return Grid(
        tick, terms.lot, terms.min_quantity, terms.max_quantity, terms.min_price, terms.max_price
    )
