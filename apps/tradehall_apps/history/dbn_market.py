# mypyc: compile
"""What the records of DBN's market-by-order schema do to one instrument's recorded book.

A trade (T) is followed by its fills (F), which change nothing, and then by the cancels (C) and
modifies (M) that do. The venue cannot trade an order without changing it. So a fill is applied at
once, and what the file still holds of that order is remembered until the C or M comes.
"""

from typing import final

from tradehall_apps.history.book import EventWriter, RecordedBook, RecordedOrder, RowError
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import other_side
from tradehall_server.core.simulation.recorded_events import EXECUTE_OFF_TAPE, EXECUTE_UNSEEN


@final
class DbnMarket:
    def __init__(self, listing_id: int, writer: EventWriter) -> None:
        self.book = RecordedBook(listing_id, writer)
        self._before_fills: dict[int, RecordedOrder] = {}
        # The latest trade: its resting side (0 if unknown), its price, and its size without fills.
        self._resting_side = 0
        self._price = 0
        self._unfilled = 0
        self._has_aggressor = False

    def apply(self, action: str, order_id: int, side: int, price: int, size: int) -> None:
        """A side of 0 is none."""
        if action == "F":
            self._fill(order_id, side, size)
            return
        self._end_trade()
        if action == "T":
            self._has_aggressor = side != 0
            self._resting_side = other_side(side) if side else 0
            self._price, self._unfilled = price, size
        elif action == "R":
            self._before_fills.clear()
            for order in list(self.book.orders.values()):
                self.book.remove(order)
        elif action != "N":
            held = self._before_fills.pop(order_id, None) or self.book.orders.get(order_id)
            if action == "C":
                if held is not None:
                    self._set(order_id, held.side, held.price, held.size - size, True)
            elif side == 0:
                raise RowError("an order has no side")
            elif action == "M" and held is not None and held.side == side:
                self._set(order_id, side, price, size, price == held.price and size <= held.size)
            elif size > 0:
                self.book.add(order_id, side, price, size)

    def end_event(self) -> None:
        self._end_trade()
        for held in self._before_fills.values():
            self._set(held.order_id, held.side, held.price, held.size, True)
        self._before_fills.clear()
        self.book.call_while_crossed()

    def _set(self, order_id: int, side: int, price: int, size: int, keeps_place: bool) -> None:
        order = self.book.orders.get(order_id)
        if order is None:
            if size > 0:
                self.book.add(order_id, side, price, size)
        elif keeps_place or size <= 0:
            self.book.resize(order, size)
        else:
            self.book.requeue(order, price, size)

    def _fill(self, order_id: int, side: int, size: int) -> None:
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
            self.book.execute(order, self._price, size, order_id)

    def _end_trade(self) -> None:
        """What no fill accounts for has traded with orders that the file does not show."""
        if self._unfilled > 0:
            side = self._resting_side or self._nearer_side()
            self.book.execute_unseen(EXECUTE_UNSEEN, side, self._price, self._unfilled, 0)
        self._price = self._unfilled = 0

    def _nearer_side(self) -> int:
        bid, ask = self.book.bids.best_price(), self.book.asks.best_price()
        return BUY if abs(self._price - bid) < abs(self._price - ask) else SELL
