# mypyc: compile
"""What the messages of ITCH 5.0 do to the recorded books. Their prices have our four decimals."""

import struct
from typing import Final, final

from tradehall_apps.history.book import MAX_OPEN_ORDERS, RecordedBook, RecordedOrder, RowError
from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.itch_messages import locate_of, time_of
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.simulation.recorded_events import EXECUTE_OFF_TAPE, EXECUTE_UNSEEN

ORDER_TYPES: Final = "AFECXDUPQ"

_ORDER: Final = struct.Struct(">11xQcI8xI")  # of A, F and P: id, side, shares, price
_REDUCTION: Final = struct.Struct(">11xQI")  # of E, C and X: id, shares
_REPLACEMENT: Final = struct.Struct(">19xQII")  # new id, shares, price
_PRINTABLE_AT: Final = 31  # of C, whose price follows
_STATE_AT: Final = 19  # of H


@final
class ItchMarket:
    def __init__(
        self, books: dict[int, RecordedBook], writer: EventWriter, midnight_ns: int
    ) -> None:
        """`books` are by stock locate. The messages of any other stock are passed over."""
        self.number = 0  # of the message in hand
        self.hidden_trades = 0
        self.hidden_volume = 0
        self.cross_trades = 0
        self.cross_volume = 0
        self.unpriced_trades = 0
        self.unpriced_volume = 0
        self.broken_trades = 0
        self.crossed_orders = 0
        self._books = books
        self._writer = writer
        self._midnight_ns = midnight_ns
        self._time_ns = 0
        self._has_begun = False
        # Orders that an add has crossed out of their book, which the file may still mention.
        self._crossed: dict[int, RecordedOrder] = {}

    def play(self, messages: list[bytes]) -> bool:
        """False once a message is too late."""
        for message in messages:
            self.number += 1
            book, kind = self._books.get(locate_of(message)), chr(message[0])
            if book is None:
                continue
            if kind in ORDER_TYPES or (kind == "H" and self._has_begun):
                if not self._play_row(book, kind, message):
                    return False
            elif kind == "H":
                book.set_halted(chr(message[_STATE_AT]) != "T")
            elif kind == "B" and self._writer.has_opened:
                self.broken_trades += 1
        return True

    def _play_row(self, book: RecordedBook, kind: str, message: bytes) -> bool:
        writer, listing_id = self._writer, book.listing_id
        self._has_begun = True
        self._time_ns = time_ns = max(self._time_ns, self._midnight_ns + time_of(message))
        order_id = int.from_bytes(message[11:19], "big")
        order = None
        if kind in "ECXDU":
            order = book.orders.get(order_id) or self._crossed.get(order_id)
        swept_side = 0 if order is None else order.side
        if kind in "ECP":
            writer.go_on_with_sweep(listing_id, time_ns, swept_side)
        elif kind in "AF":  # it may be what is left of the incoming order
            writer.go_on_with_sweep(listing_id, time_ns, SELL if message[19:20] == b"B" else BUY)
        else:
            writer.end_sweep()
        if not writer.begin_row(time_ns):
            return False
        self._apply(book, kind, message, order)
        book.call_while_crossed()
        if kind in "ECP":
            writer.end_execution(listing_id, True, swept_side)
        else:
            writer.end_row(listing_id, True)
        return True

    def _apply(
        self, book: RecordedBook, kind: str, message: bytes, order: RecordedOrder | None
    ) -> None:
        if kind in "AF":
            order_id, side, size, price = _ORDER.unpack_from(message)
            if side not in (b"B", b"S"):
                raise RowError(f"invalid side {side.decode('latin-1')!a}")
            self._add(book, order_id, BUY if side == b"B" else SELL, price, size)
        elif kind in "EC":
            self._execute(book, message, order, kind == "C")
        elif kind == "H":
            book.set_halted(chr(message[_STATE_AT]) != "T")
        elif kind in "PQ" and self._writer.has_opened:
            self._count_apart(book, kind, message)
        elif order is not None:
            self._reduce(
                book, order, _REDUCTION.unpack_from(message)[1] if kind == "X" else order.size
            )
            if kind == "U":
                order_id, size, price = _REPLACEMENT.unpack_from(message)
                self._add(book, order_id, order.side, price, size)

    def _add(self, book: RecordedBook, order_id: int, side: int, price: int, size: int) -> None:
        _check(price, size)
        # Only a book that is waiting for its cross can be crossed.
        if not book.is_halted and not book.is_in_call:
            for order in book.remove_crossed_by(side, price):
                self._crossed[order.order_id] = order
                self.crossed_orders += 1
            if len(self._crossed) > MAX_OPEN_ORDERS:
                raise RowError(f"a recorded book may hold {MAX_OPEN_ORDERS:,} orders")
        self._crossed.pop(order_id, None)
        book.add(order_id, side, price, size)

    def _reduce(self, book: RecordedBook, order: RecordedOrder, size: int) -> None:
        if order.order_id in book.orders:
            book.resize(order, order.size - size)
        elif size < order.size:
            order.size -= size
        else:
            del self._crossed[order.order_id]

    def _execute(
        self, book: RecordedBook, message: bytes, order: RecordedOrder | None, has_price: bool
    ) -> None:
        size: int = _REDUCTION.unpack_from(message)[1]
        if order is None:
            if self._writer.has_opened:
                self.unpriced_trades += 1
                self.unpriced_volume += size
            return
        price = int.from_bytes(message[_PRINTABLE_AT + 1 :], "big") if has_price else order.price
        _check(price, size)
        # One that is not printable is part of a cross, whose Q has the volume.
        is_printable = not has_price or chr(message[_PRINTABLE_AT]) != "N"
        if is_printable:
            book.set_halted(False)
        if is_printable and order.order_id in book.orders:
            book.execute(order, price, size, order.order_id)
        else:
            kind = EXECUTE_UNSEEN if is_printable else EXECUTE_OFF_TAPE
            book.execute_unseen(kind, order.side, price, size, order.order_id)
            self._reduce(book, order, size)

    def _count_apart(self, book: RecordedBook, kind: str, message: bytes) -> None:
        if kind == "Q":
            shares = int.from_bytes(message[11:19], "big")
            self.cross_trades += 1 if shares > 0 else 0
            self.cross_volume += shares
            return
        order_id, stated_side, size, price = _ORDER.unpack_from(message)
        _check(price, size)
        self.hidden_trades += 1
        self.hidden_volume += size
        # Since 2014 Nasdaq writes B, whichever side rested.
        is_sell = stated_side == b"S" or (
            len(book.asks.levels) > 0
            and abs(price - book.asks.best_price()) < abs(price - book.bids.best_price())
        )
        book.execute_hidden(False, SELL if is_sell else BUY, price, size, order_id)


def _check(price: int, size: int) -> None:
    if price == 0:
        raise RowError("the price is 0")
    if not 0 < size <= MAX_QUANTITY:
        raise RowError(f"the size {size:,} is not from 1 to {MAX_QUANTITY:,}")
