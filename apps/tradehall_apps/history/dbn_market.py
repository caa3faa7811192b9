# mypyc: compile
"""What the records of DBN's market-by-order schema do to one instrument's recorded book.

A trade (T) is followed by its fills (F), which change nothing, and then by the cancels (C) and
modifies (M) that do. The venue cannot trade an order without changing it. So a fill is applied at
once, and what the file still holds of that order is remembered until the C or M comes.

A snapshot restates the book, and a record with F_TOB or F_MBP a level. Only the differences are
applied, so that what other traders have taken stays taken, and their places stay theirs.
"""

from typing import Final, final

from tradehall_apps.history.book import RecordedBook, RecordedOrder, RowError
from tradehall_apps.history.event_writer import EventWriter
from tradehall_protocol.wire.prices import PRICE_DECIMALS
from tradehall_server.core.book.book import other_side
from tradehall_server.core.simulation.recorded_events import EXECUTE_OFF_TAPE, EXECUTE_UNSEEN

FILE_DECIMALS: Final = 9
F_LAST: Final = 128  # of an event
F_TOB: Final = 64  # the top of the book, and no order
F_SNAPSHOT: Final = 32
F_MBP: Final = 16  # a price level, and no order
F_MAYBE_BAD_BOOK: Final = 4


@final
class DbnMarket:
    def __init__(self, listing_id: int, writer: EventWriter) -> None:
        self.book = RecordedBook(listing_id, writer)
        self.price_decimals = writer.price_decimals.get(listing_id, PRICE_DECIMALS)
        self.price_step: int = 10 ** (FILE_DECIMALS - self.price_decimals)
        self._before_fills: dict[int, RecordedOrder] = {}
        # The latest trade: its resting side (0 if unknown), its price, and its size without fills.
        self._resting_side = 0
        self._price = 0
        self._unfilled = 0
        self._has_aggressor = False
        self._has_levels = False
        self._unstated: dict[int, None] = {}  # the ids that a snapshot has yet to mention
        self.is_restating = False
        # In this event, and against which side, or 0 if the file does not say.
        self.has_traded = False
        self.swept_side = 0

    @property
    def is_in_event(self) -> bool:
        return self.has_traded or self.is_restating

    def awaits(self, action: str, order_id: int) -> bool:
        """Whether such a record would be part of the latest execution."""
        if action == "F":
            return self._price != 0
        if action == "T":
            return len(self._before_fills) > 0
        return action in "CM" and order_id in self._before_fills

    def apply(
        self, action: str, order_id: int, side: int, price: int, size: int, flags: int
    ) -> None:
        """A side of 0 is none."""
        is_snapshot = flags & F_SNAPSHOT != 0
        if self.is_restating and not is_snapshot:
            self._end_snapshot()
        if action == "F":
            if order_id in self.book.orders or not self._has_levels:
                self._fill(order_id, side, size, order_id)
            return
        self._end_trade()
        if action == "T":
            self._has_aggressor = side != 0
            self._resting_side = other_side(side) if side else 0
            self._price, self._unfilled = price, size
            self.has_traded, self.swept_side = True, self._resting_side
        elif action == "R" and is_snapshot:
            self._restore_filled()
            self.is_restating, self._unstated = True, dict.fromkeys(self.book.orders)
        elif action == "R":
            self._before_fills.clear()
            for order in list(self.book.orders.values()):
                self.book.remove(order)
        elif action != "N" and flags & (F_TOB | F_MBP):
            self._set_level(action, side, price, size, flags & F_TOB != 0)
        elif action != "N":
            self._unstated.pop(order_id, None)
            held = self._before_fills.pop(order_id, None) or self.book.orders.get(order_id)
            if action == "C":
                if held is not None:
                    self._set(order_id, held.side, held.price, held.size - size, True)
            elif side == 0:
                raise RowError("an order has no side")
            elif (action == "M" or is_snapshot) and held is not None and held.side == side:
                self._set(order_id, side, price, size, price == held.price and size <= held.size)
            elif size > 0:
                self.book.add(order_id, side, price, size)

    def end_event(self) -> None:
        self._end_trade()
        self._restore_filled()
        if self.is_restating:
            self._end_snapshot()
        self.has_traded = False
        self.book.call_while_crossed()

    def _restore_filled(self) -> None:
        for held in self._before_fills.values():
            self._set(held.order_id, held.side, held.price, held.size, True)
        self._before_fills.clear()

    def _end_snapshot(self) -> None:
        for order_id in self._unstated:
            order = self.book.orders.get(order_id)
            if order is not None:
                self.book.remove(order)
        self.is_restating, self._unstated = False, {}

    def _set_level(self, action: str, side: int, price: int, size: int, is_top: bool) -> None:
        """Size that comes joins the back of the queue, and size that goes leaves from there."""
        if side == 0:
            raise RowError("a price level has no side")
        self._has_levels = True
        self._restore_filled()
        book, levels = self.book, self.book.side(side)
        if is_top and action != "C":
            for rank in [level.rank for level in levels.levels]:
                if levels.signed(rank) != price:
                    for order in levels.orders_at(levels.signed(rank)):
                        book.remove(order)
        if self.is_restating:
            for order in levels.orders_at(price):
                self._unstated.pop(order.order_id, None)
        surplus = size if action == "C" and size > 0 else levels.size_at(price) - size
        if surplus < 0:
            book.add_unnamed(side, price, -surplus)
        queue = levels.orders_at(price) if surplus > 0 else []
        while surplus > 0 and len(queue) > 0:
            order = queue.pop()
            cut = min(surplus, order.size)
            book.resize(order, order.size - cut)
            surplus -= cut

    def _set(self, order_id: int, side: int, price: int, size: int, keeps_place: bool) -> None:
        order = self.book.orders.get(order_id)
        if order is None:
            if size > 0:
                self.book.add(order_id, side, price, size)
        elif keeps_place or size <= 0:
            self.book.resize(order, size)
        else:
            self.book.requeue(order, price, size)

    def _fill(self, order_id: int, side: int, size: int, named_id: int) -> None:
        order = self.book.orders.get(order_id)
        known = order or self._before_fills.get(order_id)
        side = side if known is None else known.side
        if side == 0 or size == 0 or self._price == 0:
            return
        self._resting_side = self._resting_side or side
        if side != self._resting_side:
            # The aggressor's own fill, or the other side of an auction, whose volume counts once.
            if not self._has_aggressor:
                self.book.execute_unseen(EXECUTE_OFF_TAPE, side, self._price, size, order_id)
            return
        size = min(size, self._unfilled)
        self._unfilled -= size
        if size > 0 and order is None:
            self.book.execute_unseen(EXECUTE_UNSEEN, side, self._price, size, order_id)
        elif size > 0 and order is not None:
            if order_id not in self._before_fills:
                self._before_fills[order_id] = RecordedOrder(
                    order_id, side, order.price, order.size
                )
            self.book.execute(order, self._price, size, named_id)

    def _end_trade(self) -> None:
        """What no fill accounts for has traded with a level's size, or else with hidden size."""
        if self._unfilled > 0:
            side = self._resting_side or self.book.nearer_side(self._price)
            for order in self.book.side(side).orders_at(self._price) if self._has_levels else []:
                self._fill(order.order_id, side, min(order.size, self._unfilled), 0)
            if self._unfilled > 0:
                self.book.execute_hidden(True, side, self._price, self._unfilled, 0)
        self._price = self._unfilled = 0
