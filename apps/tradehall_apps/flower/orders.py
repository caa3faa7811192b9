# mypyc: compile
"""The row loop: finds each row's cells, judges them, and hands the row to order entry."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_apps.flower import terms
from tradehall_apps.flower.columns import find_columns, note_swaps
from tradehall_apps.flower.digits import write_packed
from tradehall_apps.flower.field import Cell, Field
from tradehall_apps.flower.order_entry import OrderEntry
from tradehall_apps.flower.values import (
    Value,
    read_instrument,
    read_price,
    read_quantity,
    read_side,
)
from tradehall_apps.formats.cells import PADDING
from tradehall_apps.formats.output import csv_cell
from tradehall_apps.formats.text import TextFile
from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.digits import write_whole

_NEWLINE: Final = 0x0A
_COMMA: Final[u8] = 0x2C
_NOT_IN_UTF_8: Final = 0xFF
_SEVEN_BYTES: Final = 0xFF_FFFF_FFFF_FFFF
_ORDER_ID_PREFIX: Final = b"ord"
_FLOWER_AND_SIDE: Final = [f",{name},{side},".encode() for name in terms.FLOWERS for side in "12"]


@final
class OrderReader:
    def __init__(self, file: TextFile, any_id: bool) -> None:
        self.orders: i64 = 0
        self.wanting_any_id: i64 = 0  # rows with no other fault
        self.first_split_line: i64 = 0
        self._file = file
        self._any_id = any_id
        columns = find_columns(file)
        self._cells = [Cell() for _ in range(columns.width)]
        client_id, instrument, side, quantity, price = columns.positions
        self._last_cell = self._cells[-1]
        self._client_id = self._cells[client_id]
        self._instrument = Field(file, self._cells[instrument], read_instrument)
        self._side = Field(file, self._cells[side], read_side)
        self._quantity = Field(file, self._cells[quantity], read_quantity)
        self._price = Field(file, self._cells[price], read_price)
        self._columns = columns
        self._split_can_hide = columns.split_numbers.can_hide
        self._quantity_can_split = columns.split_numbers.quantity_can_split
        self._label = BytesWriter()
        self._label.write(_ORDER_ID_PREFIX)
        # The block in hand, and the row in hand.
        self._data = b""
        self._separator: i64 = 0
        self._line: i64 = 0
        self._row_start: i64 = 0
        self._row_end: i64 = 0

    def send_all(self, order_entry: OrderEntry) -> None:
        for block in self._file.blocks():
            self._load(block.text)
            self._line = block.first_line
            self._row_start = 0
            while self._row_start < len(self._data):
                self._find_cells()
                self._send_row(order_entry)
                self._row_start = self._row_end + 1
                self._line += 1
            order_entry.flush()
        note_swaps(self._file, self._columns)

    def _load(self, text: str) -> None:
        """Make the block bytes, in which one byte value parts the cells and does nothing else."""
        delimiter = self._file.delimiter
        if '"' not in text and delimiter.isascii():
            self._data = text.encode()
            self._separator = ord(delimiter)
            return
        separator = bytes([_NOT_IN_UTF_8])
        rows = [self._file.split(line) for line in text.split("\n")]
        self._data = b"\n".join([separator.join([cell.encode() for cell in row]) for row in rows])
        self._separator = _NOT_IN_UTF_8

    def _find_cells(self) -> None:
        data = self._data
        separator = self._separator
        at = self._row_start
        byte: i64 = separator
        for cell in self._cells:
            key: u64 = 0
            cell.start = at
            if byte != _NEWLINE:  # otherwise the row is short, and the cell is empty
                byte = data[at]
                while byte != separator and byte != _NEWLINE:
                    key = (key & _SEVEN_BYTES) << 8 | u64(byte)
                    at += 1
                    byte = data[at]
            cell.end = at
            cell.key = key
            if byte == separator:
                at += 1
        while byte != _NEWLINE and data[at] != _NEWLINE:
            at += 1
        self._row_end = at

    def _send_row(self, order_entry: OrderEntry) -> None:
        data, line = self._data, self._line
        listing_id = self._instrument.number(data, line)
        side = self._side.number(data, line)
        quantity = self._quantity.number(data, line)
        split_price: bytes | None = None
        split_quantity: bytes | None = None
        if (self._row_end > self._last_cell.end or self._split_can_hide) and self._may_be_split():
            texts = self._row_texts()
            split_price = self._split_echo(self._columns.split_numbers.price(texts))
            split_quantity = self._split_echo(self._columns.split_numbers.quantity(texts))
            if split_quantity is not None:
                quantity = 0
        price = self._price.number(data, line) if split_price is None else i64(0)
        if listing_id == 0 and side == 0 and quantity == 0:
            cells = self._row_texts()
            if not any(cells):
                return
            self._file.refuse_other_header(line, cells)
        self.orders += 1
        label = self._label
        label.truncate(len(_ORDER_ID_PREFIX))
        write_whole(label, u64(self.orders))
        label.append(_COMMA)
        reason = _first_fault(listing_id, side, price, quantity)
        if not self._copy_plain_id() and not self._write_other_id(reason is None):
            reason = terms.INVALID_ID
        if reason is None:
            label.write(_FLOWER_AND_SIDE[2 * (listing_id - 1) + i64(side != BUY)])
            order_entry.enter(label.getvalue(), listing_id, side, quantity, price)
        else:
            label.write(b"," + self._echo(self._instrument) + self._echo(self._side))
            quantity_echo = split_quantity or self._echo(self._quantity)
            terms_echo = quantity_echo + (split_price or self._echo(self._price))
            order_entry.reject(label.getvalue(), terms_echo, reason)

    def _echo(self, field: Field) -> bytes:
        return field.value(self._data, self._line).text

    def _copy_plain_id(self) -> bool:
        """Add the client's id to the label, if it is valid just as it stands."""
        cell = self._client_id
        if not _is_valid_id(self._data, cell.start, cell.end):
            return False
        write_packed(self._label, cell.key, cell.end - cell.start)
        return True

    def _write_other_id(self, otherwise_valid: bool) -> bool:
        """Add an id that is padded or against the rule. Returns whether it is accepted."""
        text = self._client_id.text(self._data)
        written = csv_cell(text).encode()
        self._label.write(written)
        if _is_valid_id(written, 0, len(written)):
            return True
        if not 0 < len(text) <= terms.MAX_ANY_ID_LENGTH:
            return False
        if otherwise_valid and not self._any_id:
            self.wanting_any_id += 1
        return self._any_id

    def _may_be_split(self) -> bool:
        """A quick test, which spares most rows that merely end in a delimiter."""
        if self._quantity_can_split and self._digit_follows(self._quantity.cell):
            return True
        return self._digit_follows(self._price.cell)

    def _digit_follows(self, cell: Cell) -> bool:
        at = cell.end + 1
        while at < self._row_end and self._data[at] == ord(" "):
            at += 1
        return at < self._row_end and ord("0") <= self._data[at] <= ord("9")

    def _split_echo(self, written: str) -> bytes | None:
        if not written:
            return None
        if self.first_split_line == 0:
            self.first_split_line = self._line
        return Value(0, csv_cell(written)).text

    def _row_texts(self) -> list[str]:
        cells = self._data[self._row_start : self._row_end].split(bytes([self._separator]))
        return [cell.decode().strip(PADDING) for cell in cells]


def _is_valid_id(data: bytes, start: i64, end: i64) -> bool:
    if not 0 < end - start <= terms.MAX_ID_LENGTH:
        return False
    for at in range(start, end):
        byte: i64 = data[at]
        if not (ord("0") <= byte <= ord("9") or ord("a") <= byte | 0x20 <= ord("z")):
            return False
    return True


def _first_fault(listing_id: i64, side: i64, price: i64, quantity: i64) -> str | None:
    if listing_id == 0:
        return terms.INVALID_INSTRUMENT
    if side == 0:
        return terms.INVALID_SIDE
    if price == 0:
        return terms.INVALID_PRICE
    return terms.INVALID_SIZE if quantity == 0 else None
