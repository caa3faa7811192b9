"""From the rows of a file to messages. A bad row gets its faults, and never ends the run."""

from collections.abc import Iterator
from typing import NamedTuple

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY
from tradehall_server.files.messagebook.message import Action, Fault, Faults, Message
from tradehall_server.files.text import Column, Header, TextFile, looks_like_data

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
_SIDES = {"B": BUY, "S": SELL}
_MAX_DIGITS = len(str(MAX_ORDER_ID))


class BadRow(NamedTuple):
    cells: list[str]
    faults: Faults


def read_messages(text: TextFile) -> Iterator[Message | BadRow]:
    """A fault of the header is raised at once, ahead of any row."""
    header = text.find_header(_LAYOUT)
    # Text with no messages below it is no title.
    if header is None and any(map(looks_like_data, text.head)):
        text.skip_titles(unless=lambda cells: cells[0].upper() in _ACTIONS)
    return _parse_rows(text, header)


def _parse_rows(text: TextFile, header: Header | None) -> Iterator[Message | BadRow]:
    for line, _, cells in text.rows():
        message = _parse(text, line, _in_order(cells, header))
        if isinstance(message, BadRow):
            text.refuse_other_header(line, cells)
        yield message


def _in_order(cells: list[str], header: Header | None) -> list[str]:
    """The fields, then any cells that no column accounts for, less a spreadsheet's padding."""
    if header is not None:
        cells = header.pick(cells) + cells[len(header.row.cells) :]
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
