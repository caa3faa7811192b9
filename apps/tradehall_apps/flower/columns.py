"""Where the five columns of an orders file are."""

from functools import partial
from typing import NamedTuple

from tradehall_apps.flower.terms import FLOWERS
from tradehall_apps.flower.values import is_side, is_valid_order
from tradehall_apps.formats.head import looks_like_data
from tradehall_apps.formats.header import Column, Header, column_key
from tradehall_apps.formats.misreads import SplitNumbers, note_swapped_columns
from tradehall_apps.formats.text import TextFile
from tradehall_server.errors import UserError

_LAYOUT = (
    Column(
        "Client Order ID",
        ("Cl. Ord. ID", "Cl. Order ID", "Client Ord. ID", "Client Order", "Client Order No"),
        ("Client ID", "Cl. ID", "Order ID", "Ord. ID", "ID", "Order", "Client"),
    ),
    Column(
        "Instrument",
        ("Instrument Name", "Instrumen"),
        ("Flower", "Flower Type", "Flower Name", "Instrument Type", "Instrument ID", "Symbol"),
    ),
    Column("Side", ("Order Side",), ("Buy/Sell", "Direction")),
    Column("Quantity", ("Qty", "Order Quantity", "Order Qty"), ("Size", "Volume")),
    Column("Price", ("Order Price", "Limit Price"), ("Unit Price", "Px")),
)


class Columns(NamedTuple):
    # Of the client order id, the instrument, the side, the quantity and the price.
    positions: tuple[int, ...]
    width: int
    header: Header | None
    split_numbers: SplitNumbers


def find_columns(file: TextFile) -> Columns:
    """Consumes what is above the first order, and refuses a file that holds something else."""
    header = file.find_header(_LAYOUT)
    if header is not None:
        if "execstatus" in map(column_key, header.row.cells):
            raise file.error(header.row.line, "this is an execution report, not a file of orders")
        return Columns(header.positions, header.width, header, SplitNumbers(file, header, _LAYOUT))
    if not file.head:
        raise UserError(f"{file.name} is empty: it has no header and no orders")
    if not any(looks_like_data(row.cells) or len(row.cells) >= len(_LAYOUT) for row in file.head):
        names = ", ".join(column.name for column in _LAYOUT)
        raise file.error(file.head[0].line, f"neither a header nor an order; expected {names}")
    file.skip_titles(unless=_names_a_flower)
    return Columns(
        tuple(range(len(_LAYOUT))), len(_LAYOUT), None, SplitNumbers(file, None, _LAYOUT)
    )


def is_order(cells: list[str]) -> bool:
    return _names_a_flower(cells) and len(cells) > 2 and is_side(cells[2])


def note_swaps(file: TextFile, columns: Columns) -> None:
    note_swapped_columns(file, columns.header, _LAYOUT, partial(is_valid_order, file))


def _names_a_flower(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[1].capitalize() in FLOWERS
