"""A listing's flow, encoded before the clock starts, so that sending is taking a slice."""

import itertools
import struct
from collections.abc import Iterator, Sequence

from tradehall_apps.load.checker import ACTIONS, REQUEST
from tradehall_apps.load.flow import FlowRow, encode_row
from tradehall_client.bulk.connection import Listing

# Above the ids that the SDK gives out or steers round, and below those of FIX and web orders.
FIRST_ID = 3 * 2**60
OWN_IDS = range(FIRST_ID, FIRST_ID + 2**24)


class Cycle:
    def __init__(self, listing: Listing, rows: Sequence[FlowRow]) -> None:
        frames = [encode_row(row, listing.listing_id) for row in rows]
        self.listing = listing
        self.rows = rows
        self.length = len(rows)
        self.ids = struct.pack(f"<{len(rows)}Q", *(row.order_id for row in rows))
        self.requests = b"".join(
            REQUEST.pack(quantity, price, ord(side or "\0"), ACTIONS.index(action))
            for action, _, side, quantity, price in rows
        )
        self._data = memoryview(b"".join(frames))
        self._offsets = [0, *itertools.accumulate(map(len, frames))]

    def slices(self, position: int, count: int) -> Iterator[memoryview]:
        """The frames of `count` requests, going round as often as it takes."""
        start = position % self.length
        while count:
            end = min(start + count, self.length)
            yield self._data[self._offsets[start] : self._offsets[end]]
            start, count = 0, count - (end - start)
