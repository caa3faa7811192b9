"""What the venue's replies say about a replay: its refusals, its trades and what is still open."""

from collections import deque
from typing import final

from mypy_extensions import i64, u64

from tradehall_client._scanner import (
    BUSTED,
    FILL,
    LEAVES_AT,
    ORDER_ID_AT,
    PARTIAL_FILL,
    PREFIX_SIZE,
    PRICE_AT,
    QUANTITY_AT,
    REASON_AT,
    REJECTED,
    REQUEST_REJECTED,
    STATUS_AT,
    TIMESTAMP_AT,
    ReplyScanner,
)
from tradehall_protocol._fields import read_i64, read_u16, read_u64


@final
class Match:
    """A trade. The id of another trader's order is None."""

    def __init__(self, quantity: int, price: int) -> None:
        self.resting_id: int | None = None
        self.incoming_id: int | None = None
        self.quantity = quantity
        self.price = price


@final
class Ledger(ReplyScanner):
    def __init__(self) -> None:
        super().__init__()
        self.awaited: deque[tuple[int, int]] = deque()  # each request's line and order id
        self.line = 0  # of the request that was answered last
        self.open_quantities: dict[int, int] = {}
        # The owner empties these two as it goes.
        self.refusals: list[tuple[int, int]] = []  # line and reason
        self.matches: list[Match] = []
        self._answered_id: u64 = 0
        self._answered_at_ns: i64 = 0

    def on_response(self, data: bytes, at: i64) -> None:
        self._answered_id = read_u64(data, at + PREFIX_SIZE, self.little)
        self._answered_at_ns = read_i64(data, at + TIMESTAMP_AT, self.little)
        order_id = int(self._answered_id)
        if not self.awaited or self.awaited[0][1] != order_id:
            raise ValueError(f"a response for order {order_id} came out of turn")
        self.line = self.awaited.popleft()[0]
        super().on_response(data, at)

    def on_report(self, data: bytes, at: i64) -> None:
        trades_before = self.trades
        super().on_report(data, at)
        status: i64 = data[at + STATUS_AT]
        if status in (REJECTED, REQUEST_REJECTED):
            self.refusals.append((self.line, int(read_u16(data, at + REASON_AT, self.little))))
        elif status != BUSTED:
            order_id = int(read_u64(data, at + ORDER_ID_AT, self.little))
            if leaves := int(read_i64(data, at + LEAVES_AT, self.little)):
                self.open_quantities[order_id] = leaves
            else:
                self.open_quantities.pop(order_id, None)
            if status in (FILL, PARTIAL_FILL):
                self._note_fill(data, at, order_id, self.trades != trades_before)

    def _note_fill(self, data: bytes, at: i64, order_id: int, is_new_trade: bool) -> None:
        if is_new_trade:
            quantity = read_i64(data, at + QUANTITY_AT, self.little)
            self.matches.append(Match(quantity, read_i64(data, at + PRICE_AT, self.little)))
        # An incoming order's fills bear the time of the response to it.
        time_ns = read_i64(data, at + TIMESTAMP_AT, self.little)
        if order_id == int(self._answered_id) and time_ns == self._answered_at_ns:
            self.matches[-1].incoming_id = order_id
        else:
            self.matches[-1].resting_id = order_id
