# mypyc: compile
"""The book as the recording has it, which knows nothing of other traders.

A reader changes this book, and each change is written as an event for the venue's own.
"""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_apps.history.event_writer import EventWriter
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.simulation.recorded_events import (
    BEGIN_CALL,
    END_CALL,
    EXECUTE,
    EXECUTE_HIDDEN,
    EXECUTE_HIDDEN_OFF_TAPE,
    EXECUTE_OFF_TAPE,
    EXECUTE_UNSEEN,
    HALT,
    NOTHING,
    PLACE,
    REMOVE,
    RESIZE,
    RESUME,
    WHOLE,
)

MAX_OPEN_ORDERS: Final = 5_000_000
# Size that a file shows only by level rests as orders with ids from here.
UNNAMED_IDS: Final = 10**19
_NEAR_LEVELS: Final = 7


class RowError(Exception):
    """What is wrong with the row in hand. The reader adds the file and the row."""


@final
@mypyc_attr(acyclic=True)
class RecordedOrder:
    def __init__(self, order_id: int, side: int, price: int, size: int) -> None:
        self.order_id = order_id
        self.side = side
        self.price = price
        self.size = size


@final
@mypyc_attr(acyclic=True)
class RecordedLevel:
    def __init__(self, rank: int) -> None:
        self.rank: Final = rank
        self.size = 0
        self.orders: dict[int, RecordedOrder] = {}  # in queue order


@final
class RecordedSide:
    """A rank is a bid's price or minus an ask's, so that higher is better."""

    def __init__(self, side: int) -> None:
        self.side = side
        self.levels: Final[list[RecordedLevel]] = []  # best last

    def signed(self, price: int) -> int:
        """The rank of a price, or the price of a rank."""
        return price if self.side == BUY else -price

    def join(self, order: RecordedOrder) -> None:
        rank = self.signed(order.price)
        index = self._index_of(rank)
        if index == len(self.levels) or self.levels[index].rank != rank:
            self.levels.insert(index, RecordedLevel(rank))
        level = self.levels[index]
        level.orders[order.order_id] = order
        level.size += order.size

    def leave(self, order: RecordedOrder) -> None:
        index = self._index_of(self.signed(order.price))
        level = self.levels[index]
        del level.orders[order.order_id]
        level.size -= order.size
        if len(level.orders) == 0:
            self.levels.pop(index)

    def set_size(self, order: RecordedOrder, size: int) -> None:
        self.levels[self._index_of(self.signed(order.price))].size += size - order.size
        order.size = size

    def reaches(self, price: int) -> bool:
        """Whether an order of the other side would trade at this price."""
        return len(self.levels) > 0 and self.levels[-1].rank >= self.signed(price)

    def orders_at(self, price: int) -> list[RecordedOrder]:
        level = self._level_at(price)
        return [] if level is None else list(level.orders.values())

    def size_at(self, price: int) -> int:
        level = self._level_at(price)
        return 0 if level is None else level.size

    def best_price(self) -> int:
        return self.signed(self.levels[-1].rank) if len(self.levels) > 0 else 0

    def _level_at(self, price: int) -> RecordedLevel | None:
        rank = self.signed(price)
        index = self._index_of(rank)
        is_there = index < len(self.levels) and self.levels[index].rank == rank
        return self.levels[index] if is_there else None

    def _index_of(self, rank: int) -> i64:
        """Where its level is, or would go. Most are near the best, so those are tried first."""
        levels = self.levels
        high: i64 = len(levels)
        low = high - _NEAR_LEVELS
        if low <= 0 or levels[low].rank > rank:
            low = 0
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].rank < rank:
                low = middle + 1
            else:
                high = middle
        return low


@final
class RecordedBook:
    def __init__(self, listing_id: int, writer: EventWriter) -> None:
        self.listing_id = listing_id
        self.orders: dict[int, RecordedOrder] = {}
        self.bids = RecordedSide(BUY)
        self.asks = RecordedSide(SELL)
        self._writer = writer
        self.is_halted = False
        self.is_in_call = False
        self._last_unnamed_id = UNNAMED_IDS
        writer.on_opening.append(self._write_opening)

    def side(self, side: int) -> RecordedSide:
        return self.bids if side == BUY else self.asks

    def opposite(self, side: int) -> RecordedSide:
        return self.asks if side == BUY else self.bids

    def add(self, order_id: int, side: int, price: int, size: int) -> None:
        """It takes the place of any open order with its id."""
        earlier = self.orders.get(order_id)
        if earlier is not None:
            self.remove(earlier)
        if len(self.orders) >= MAX_OPEN_ORDERS:
            raise RowError(f"a recorded book may hold {MAX_OPEN_ORDERS:,} orders")
        order = self.orders[order_id] = RecordedOrder(order_id, side, price, size)
        self.side(side).join(order)
        self._write(PLACE, order, size)

    def add_unnamed(self, side: int, price: int, size: int) -> None:
        self._last_unnamed_id += 1
        self.add(self._last_unnamed_id, side, price, size)

    def remove_crossed_by(self, side: int, price: int) -> list[RecordedOrder]:
        """An order of this side rests at this price, so those that it would cross have gone."""
        opposite = self.opposite(side)
        removed = []
        while opposite.reaches(price):
            for order in opposite.orders_at(opposite.best_price()):
                self.remove(order)
                removed.append(order)
        return removed

    def remove(self, order: RecordedOrder) -> None:
        self.side(order.side).leave(order)
        del self.orders[order.order_id]
        self._write(REMOVE, order, 0)

    def resize(self, order: RecordedOrder, size: int) -> None:
        """It keeps its place, or goes if nothing is left."""
        if size <= 0:
            self.remove(order)
        elif size != order.size:
            self._write(RESIZE, order, size - order.size)
            self.side(order.side).set_size(order, size)

    def requeue(self, order: RecordedOrder, price: int, size: int) -> None:
        side, change = self.side(order.side), size - order.size
        side.leave(order)
        order.price, order.size = price, size
        side.join(order)
        self._write(PLACE, order, change)

    def execute(self, order: RecordedOrder, price: int, size: int, named_id: int) -> None:
        """An order that trades more than it shows had the rest hidden."""
        self.resize(order, max(size, order.size))
        self._writer.write(
            EXECUTE, self.listing_id, order.side, size, price, order.order_id, named_id
        )
        self.side(order.side).set_size(order, order.size - size)
        if order.size == 0:
            self.remove(order)  # with whatever other traders' orders have spared of it

    def execute_unseen(self, kind: int, side: int, price: int, size: int, named_id: int) -> None:
        self._writer.write(kind, self.listing_id, side, size, price, 0, named_id)

    def execute_hidden(self, is_on_tape: bool, side: int, price: int, size: int, name: int) -> None:
        if self._writer.is_first_reading:
            kind = EXECUTE_UNSEEN if is_on_tape else EXECUTE_OFF_TAPE
        else:
            kind = EXECUTE_HIDDEN if is_on_tape else EXECUTE_HIDDEN_OFF_TAPE
        self.execute_unseen(kind, side, price, size, name)

    def nearer_side(self, price: int) -> int:
        """The likelier side of a hidden order that trades at this price."""
        bid, ask = self.bids.best_price(), self.asks.best_price()
        return BUY if abs(price - bid) < abs(price - ask) else SELL

    def set_halted(self, is_halted: bool) -> None:
        if is_halted != self.is_halted:
            self.is_halted = is_halted
            self._write_state(HALT if is_halted else RESUME)

    def call_while_crossed(self) -> None:
        """Otherwise anyone could buy a crossed book's offers, and sell them to its bids."""
        if self._is_crossed() != self.is_in_call:
            self.is_in_call = not self.is_in_call
            self._write_state(BEGIN_CALL if self.is_in_call else END_CALL)

    def _write_opening(self) -> None:
        self.is_in_call = self._is_crossed()
        self._write_state(BEGIN_CALL if self.is_in_call else NOTHING)
        if self.is_halted:
            self._write_state(HALT)
        self._writer.mark(WHOLE)
        for side in (self.bids, self.asks):
            for level in reversed(side.levels):
                for order in level.orders.values():
                    self._write(PLACE, order, order.size)
                self._writer.mark(WHOLE)

    def _is_crossed(self) -> bool:
        return len(self.asks.levels) > 0 and self.bids.reaches(self.asks.best_price())

    def _write(self, kind: int, order: RecordedOrder, size: int) -> None:
        self._writer.write(kind, self.listing_id, order.side, size, order.price, order.order_id, 0)

    def _write_state(self, kind: int) -> None:
        self._writer.write(kind, self.listing_id, 0, 0, 0, 0, 0)
