# mypyc: compile
"""A run of market data updates, encoded once and then numbered for each subscriber."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE, write_prefix
from tradehall_protocol.wire.market_data import UPDATE_SIZE, write_update
from tradehall_server.engine.output.postponed import SharedBytes

# Where in a frame the two fields lie that differ between subscribers, and their widths.
_NUMBER_AT: Final = 4
_NUMBER_BYTES: Final = 4
_SEQUENCE_AT: Final = PREFIX_SIZE + 8
_SEQUENCE_BYTES: Final = 8


@final
class SharedUpdates(SharedBytes):
    def __init__(self, listing_id: u64, by_order: bool, little: bool, version: i64) -> None:
        super().__init__(b"")
        self.by_order: Final = by_order
        self.little: Final = little
        self.version: Final = version
        self.count: i64 = 0
        self._listing_id: Final = listing_id
        self._frames: Final = BytesWriter()
        # The frames' numbers and sequences go on from these, which are the latest reader's.
        self._number: i64 = 0
        self._sequence: i64 = 0

    def add(
        self, time_ns: i64, kind: i64, price: i64, quantity: i64, fifth: i64, side: i64
    ) -> None:
        self.count += 1
        out, little = self._frames, self.little
        number, sequence = self._number + self.count, self._sequence + self.count
        write_prefix(out, little, self.version, number, time_ns, kind, UPDATE_SIZE)
        write_update(out, little, self._listing_id, sequence, price, quantity, fifth, side)

    def size(self) -> i64:
        return len(self._frames)

    def numbered_after(self, number: i64, sequence: i64) -> bytes:
        is_in_step = number == self._number and sequence == self._sequence
        if not is_in_step or len(self.data) != len(self._frames):
            self._renumber(_NUMBER_AT, _NUMBER_BYTES, self._number, number)
            self._renumber(_SEQUENCE_AT, _SEQUENCE_BYTES, self._sequence, sequence)
            self._number, self._sequence = number, sequence
            self.data = self._frames.getvalue()
        return self.data

    def _renumber(self, field_at: i64, width: i64, old: i64, new: i64) -> None:
        """Make a field count on from `new`, one of its bytes at a time, the lowest first."""
        frames, frame_size = self._frames, HEADER_SIZE + UPDATE_SIZE
        lowest, highest = min(old, new), max(old, new) + self.count
        for byte in range(width):
            shift = 8 * byte
            if old == new or lowest >> shift == highest >> shift:
                return  # this byte and those above it are right as they are
            at = field_at + (byte if self.little else width - 1 - byte)
            for value in range(new + 1, new + 1 + self.count):
                frames[at] = u8(value >> shift & 0xFF)
                at += frame_size
