"""One connection's outgoing frames, encoded in its own dialect and gathered until a flush."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol import Message, encode
from tradehall_protocol._fields import (
    read_i64,
    read_u16,
    read_u64,
    write_i64,
    write_u16,
    write_u32,
    write_u64,
)
from tradehall_server.core.codes import BUSTED, OK
from tradehall_server.core.events import Reports
from tradehall_server.core.matcher import Matcher

ORDER_RESPONSE: Final = 5
ORDER_RESPONSE_SIZE: Final = 12
EXECUTION_REPORT: Final = 6
EXECUTION_REPORT_SIZE: Final = 62
SPARE_BUFFER_BYTES: Final = 512 * 1024


@final
class PendingOutput:
    """The outboxes that hold something, so that a flush visits those alone."""

    def __init__(self, matcher: Matcher) -> None:
        self.clock = matcher
        self.touched: list[Outbox] = []
        # One grown buffer goes round, so that a turn's answers need no fresh memory.
        self.spare: BytesWriter | None = None

    def flush(self) -> None:
        while len(self.touched) > 0:
            touched = self.touched
            self.touched = []
            for outbox in touched:
                outbox.touched = False
                outbox.deliver(outbox.take())


@final
class Outbox(Reports):
    def __init__(self, pending_output: PendingOutput, deliver: Callable[[bytes], None]) -> None:
        self.deliver = deliver
        self.little = False
        self.version: i64 = 1
        self.knows_busts = False
        self.frame_count: i64 = 0
        self.touched = False
        self.out = BytesWriter()
        self._pending_output = pending_output

    def take(self) -> bytes:
        data = self.out.getvalue()
        if self._pending_output.spare is None and len(data) <= SPARE_BUFFER_BYTES:
            self.out.truncate(0)
            self._pending_output.spare = self.out
        self.out = BytesWriter()
        return data

    def send(self, message: Message) -> None:
        """Any message, by way of the general codec."""
        self.frame_count += 1
        frame = encode(
            message,
            byte_order="little" if self.little else "big",
            sequence_number=self.frame_count,
            timestamp_ns=self._pending_output.clock.now_ns,
            version=self.version,
        )
        self.send_bytes(frame)

    def send_bytes(self, data: bytes) -> None:
        self._touch()
        self.out.write(data)

    def begin(self, kind: i64, size: i64) -> BytesWriter:
        """Write a header and a type. The caller adds the fields."""
        return self._begin_at(self._pending_output.clock.now_ns, kind, size)

    def respond(self, request_id: u64, reason: i64) -> None:
        out = self.begin(ORDER_RESPONSE, ORDER_RESPONSE_SIZE)
        write_u64(out, request_id, self.little)
        write_u16(out, 0 if reason == OK else 1, self.little)

    def report(
        self,
        listing_id: u64,
        order_id: u64,
        exchange_id: i64,
        trade_id: u64,
        price: i64,
        quantity: i64,
        leaves: i64,
        side: i64,
        status: i64,
        reason: i64,
    ) -> None:
        if status == BUSTED and not self.knows_busts:
            return
        little = self.little
        out = self.begin(EXECUTION_REPORT, EXECUTION_REPORT_SIZE)
        write_u64(out, listing_id, little)
        write_u64(out, order_id, little)
        write_i64(out, exchange_id, little)
        write_u64(out, trade_id, little)
        write_i64(out, price, little)
        write_i64(out, quantity, little)
        write_i64(out, leaves, little)
        out.append(u8(side))
        out.append(u8(status))
        write_u16(out, reason, little)

    def forward(self, data: bytes, offset: i64) -> None:
        """Send again a little-endian response or report, with its original time."""
        size = read_u16(data, offset + 2, True)
        kind = read_u16(data, offset + 16, True)
        out = self._begin_at(read_i64(data, offset + 8, True), kind, size)
        # Both are some u64s, then any single bytes, then one u16.
        at = offset + 18
        last = offset + 16 + size - 2
        while at + 8 <= last:
            write_u64(out, read_u64(data, at, True), self.little)
            at += 8
        out.write(data[at:last])
        write_u16(out, read_u16(data, last, True), self.little)

    def _begin_at(self, time_ns: i64, kind: i64, size: i64) -> BytesWriter:
        self._touch()
        self.frame_count += 1
        out = self.out
        little = self.little
        write_u16(out, self.version, little)
        write_u16(out, size, little)
        write_u32(out, self.frame_count & 0xFFFF_FFFF, little)
        write_i64(out, time_ns, little)
        write_u16(out, kind, little)
        return out

    def _touch(self) -> None:
        if not self.touched:
            self.touched = True
            self._pending_output.touched.append(self)
            spare = self._pending_output.spare
            if spare is not None:
                self.out = spare
                self._pending_output.spare = None
