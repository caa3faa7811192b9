# mypyc: compile
"""What a recorded market does, as rows of fixed size. Journals hold them, so the layout is final.

A change of size is a difference, so whatever other traders have taken from an order stays taken.
"""

import struct
from typing import Final, final

from librt.strings import read_i32_le, read_i64_le, read_u64_le
from mypy_extensions import i64, u64

# kind, marks, side, quantity, time, listing id, order id, named id, price
EVENT: Final = struct.Struct("<BBBiqQQQq")
EVENT_SIZE: Final = 47
MARKS_AT: Final = 1
_TIME_AT: Final = 7

NOTHING: Final = 0
PLACE: Final = 1  # add the quantity, and go to the back of the queue at the price
RESIZE: Final = 2  # add the quantity, and keep the place
REMOVE: Final = 3
EXECUTE: Final = 4
EXECUTE_UNSEEN: Final = 5  # an order that is not in the book trades
EXECUTE_OFF_TAPE: Final = 6  # likewise, but only what other traders get of it is a trade
HALT: Final = 7
RESUME: Final = 8
BEGIN_CALL: Final = 9
END_CALL: Final = 10
# As the two above that are not in the book, for hidden size: all that is shown ranks ahead of it.
EXECUTE_HIDDEN: Final = 11
EXECUTE_HIDDEN_OFF_TAPE: Final = 12

WHOLE: Final = 1  # the book is whole after this event, so others may see it and act
ENDS_ROW: Final = 2  # it is the last of a LOBSTER row, an ITCH message or a DBN event


@final
class Event:
    """One record, which is filled again for each event. The side is the resting order's."""

    def __init__(self) -> None:
        self.kind: i64 = NOTHING
        self.marks: i64 = 0
        self.side: i64 = 0
        self.quantity: i64 = 0
        self.time_ns: i64 = 0
        self.listing_id: u64 = 0
        self.order_id: u64 = 0
        # The id that the file gives an executed order, for which `order_id` may stand in.
        self.named_id: u64 = 0
        self.price: i64 = 0

    def read(self, events: bytes, at: i64) -> None:
        self.kind = events[at]
        self.marks = events[at + MARKS_AT]
        self.side = events[at + 2]
        self.quantity = i64(read_i32_le(events, at + 3))
        self.time_ns = time_at(events, at)
        self.listing_id = read_u64_le(events, at + 15)
        self.order_id = read_u64_le(events, at + 23)
        self.named_id = read_u64_le(events, at + 31)
        self.price = read_i64_le(events, at + 39)


def time_at(events: bytes, at: i64) -> i64:
    return read_i64_le(events, at + _TIME_AT)


def next_whole(events: bytes, start: i64) -> i64:
    """The offset of the first event from here after which the book is whole. There must be one."""
    while not events[start + MARKS_AT] & WHOLE:
        start += EVENT_SIZE
    return start


def end_of_due(events: bytes, start: i64, now_ns: i64, most: i64) -> i64:
    """Where to cut, so as to leave the book whole after about `most` events that are due."""
    end = start
    while end < len(events) and end - start < most * EVENT_SIZE:
        last = next_whole(events, end)
        if time_at(events, last) > now_ns:
            break
        end = last + EVENT_SIZE
    return end
