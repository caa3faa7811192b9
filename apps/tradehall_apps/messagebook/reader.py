"""From the rows of a file to messages. A bad row gets its faults, and never ends the run."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tradehall_apps.formats.head import looks_like_data
from tradehall_apps.formats.header import Column, Header
from tradehall_apps.formats.misreads import OneInstrument, SplitNumbers, note_swapped_columns
from tradehall_apps.formats.numbers import is_number
from tradehall_apps.formats.text import TextFile
from tradehall_apps.messagebook.message import Action, Fault, Faults, Message
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.errors import UserError

COMMENT = "//"
MAX_ORDER_ID = 2**64 - 1

_LAYOUT = (
    Column("action", ("message type", "msg type", "operation"), ("type", "event")),
    Column("order id", ("order no", "order number", "oid"), ("id", "order")),
    Column("side", ("buy/sell", "b/s", "direction")),
    Column("quantity", ("qty", "order qty"), ("size", "volume")),
    Column("price", ("px", "limit price")),
)
_FIELD_FAULTS = (
    Fault.INVALID_ACTION,
    Fault.INVALID_ORDER_ID,
    Fault.INVALID_SIDE,
    Fault.INVALID_QUANTITY,
    Fault.INVALID_PRICE,
)
_FIELDS = len(_LAYOUT)
_ACTIONS = {action.value: action for action in Action}
_TRADE_PRINT = "T"
_SIDES = {"B": BUY, "S": SELL}
_MAX_DIGITS = len(str(MAX_ORDER_ID))


class BadRow(NamedTuple):
    cells: list[str]
    faults: Faults


def is_message(cells: list[str]) -> bool:
    return len(cells) > 2 and cells[0].upper() in _ACTIONS and cells[2].upper() in _SIDES


class MessageReader:
    """A fault of the header is raised at once, ahead of any row."""

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._header = text.find_header(_LAYOUT)
        # Text with no messages below it is no title.
        if self._header is None and any(looks_like_data(row.cells) for row in text.head):
            text.skip_titles(unless=lambda cells: cells[0].upper() in _ACTIONS)
        self._instrument = OneInstrument(text, self._header)
        self._split_numbers = SplitNumbers(text, self._header, _LAYOUT)
        self._hints: dict[str, str] = {}  # the first on each subject

    def messages(self, after_each_read: Callable[[], object]) -> Iterator[Message | BadRow]:
        text = self._text
        is_empty = True
        trade_prints = 0
        for batch in text.batches():
            for line, _, cells in batch:
                message = self._read(line, cells)
                if message is None:
                    trade_prints += 1
                else:
                    is_empty = False
                    yield message
            after_each_read()
        if is_empty:
            raise UserError(f"{text.name} is empty: it has no add, modify or delete messages")
        if trade_prints:
            text.notes.append(f"trade prints (T lines) skipped: {trade_prints}")
        text.notes.extend(self._hints.values())
        note_swapped_columns(
            text, self._header, _LAYOUT, lambda *row: isinstance(_parse(text, *row), Message)
        )

    def _read(self, line: int, written: list[str]) -> Message | BadRow | None:
        """None for a trade print."""
        cells = _in_order(written, self._header)
        message = _parse(self._text, line, cells)
        if isinstance(message, BadRow):
            if _is_trade_print(written) or _is_trade_print(cells):
                return None
            self._text.refuse_other_header(line, written)
            self._note_fractions(line, cells)
        self._instrument.check(line, written)
        splits = self._split_numbers
        if len(written) > _FIELDS and (split := splits.price(written) or splits.quantity(written)):
            self._hints.setdefault("split", f"line {line}: has a comma split {split} in two?")
            if isinstance(message, Message):
                return BadRow(written, (Fault.INVALID_LENGTH,))
        return message

    def _note_fractions(self, line: int, cells: list[str]) -> None:
        for subject, cell in zip(("quantities", "prices"), cells[3:], strict=False):
            value = self._text.number(cell, line, whole=True)
            if value is not None and value != value.to_integral_value():
                hint = f"{subject} must be whole numbers, and line {line} has {cell}"
                self._hints.setdefault(subject, f"{hint}; write them in a smaller unit")


def _is_trade_print(cells: list[str]) -> bool:
    """T,quantity,price: the feed's own word of a trade, which the book makes for itself."""
    filled = [cell for cell in cells if cell]
    return (
        len(filled) == 3 and filled[0].upper() == _TRADE_PRINT and all(map(is_number, filled[1:]))
    )


def _in_order(cells: list[str], header: Header | None) -> list[str]:
    """The fields, then any cells that no column accounts for, less a spreadsheet's padding."""
    cells = header.pick(cells) + cells[header.width :] if header else cells.copy()
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _parse(text: TextFile, line: int, cells: list[str]) -> Message | BadRow:
    action_cell, id_cell, side_cell, quantity_cell, price_cell, *_ = cells + [""] * _FIELDS
    action = _ACTIONS.get(action_cell.upper())
    order_id = _order_id(text, line, id_cell)
    side = _SIDES.get(side_cell.upper())
    quantity = _integer(text, line, quantity_cell, 1, MAX_QUANTITY)
    price = _integer(text, line, price_cell, 1, MAX_PRICE)
    if action and order_id is not None and side and quantity and price and len(cells) == _FIELDS:
        return Message(action, order_id, side, quantity, price)
    given = (action, order_id, side, quantity, price)[: len(cells)]
    faults = [fault for fault, value in zip(_FIELD_FAULTS, given, strict=False) if value is None]
    if len(cells) != _FIELDS:
        faults.append(Fault.INVALID_LENGTH)
    return BadRow(cells, tuple(faults))


def _order_id(text: TextFile, line: int, cell: str) -> int | None:
    """A spreadsheet's 1.23457E+17 has lost its last digits, and might now be another order's."""
    order_id = _integer(text, line, cell, 0, MAX_ORDER_ID)
    mantissa, exponent_mark, _ = cell.lower().partition("e")
    rounded = exponent_mark and sum(map(str.isdigit, mantissa)) < len(str(order_id))
    return None if rounded else order_id


def _integer(text: TextFile, line: int, cell: str, least: int, greatest: int) -> int | None:
    plain = cell.isdecimal() and len(cell) <= _MAX_DIGITS
    value = int(cell) if plain else text.number(cell, line, whole=True)
    if value is None or not least <= value <= greatest or value != int(value):
        return None
    return int(value)
