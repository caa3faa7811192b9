"""Tables of results, as CSV or as Parquet. A column has one type, whatever its values."""

import contextlib
import functools
import gzip
import io
import operator
from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto
from typing import Any, BinaryIO

from tradehall_apps.formats.output import csv_cell, open_output
from tradehall_apps.formats.times import format_exact_time
from tradehall_protocol.wire.prices import to_text
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_server.errors import import_extra


class Kind(Enum):
    ID = auto()  # or None, if it is unknown
    COUNT = auto()
    QUANTITY = auto()  # as on the wire
    PRICE = auto()  # a wire price, or 0 for none
    TIME = auto()  # nanoseconds since 1970
    TEXT = auto()


TRADE_COLUMNS = {
    "resting_order_id": Kind.ID,
    "incoming_order_id": Kind.ID,
    "quantity": Kind.QUANTITY,
    "price": Kind.PRICE,
}


@functools.lru_cache(maxsize=4096)
def _price_cell(decimals: int, price: int) -> str:
    return to_text(price, decimals, decimals) if price else "NaN"


_CSV_CELLS: dict[Kind, Callable[[Any], str]] = {
    Kind.ID: lambda order_id: "" if order_id is None else str(order_id),
    Kind.COUNT: str,
    Kind.TIME: format_exact_time,
    Kind.TEXT: csv_cell,
}


@contextlib.contextmanager
def open_table(
    path: str | None,
    columns: Mapping[str, Kind],
    inputs: list[str],
    is_live: bool,
    scale: Scale = PLAIN,
) -> Iterator[Callable[..., object]]:
    """Yields what writes a row. A live CSV table is flushed after each."""
    if not path:
        yield lambda *cells: None
    elif path.lower().endswith((".parquet", ".pq")):
        parquet = import_extra("tradehall_apps.formats.parquet", "parquet", path)
        with open_output(path, inputs=inputs) as file, parquet.Table(file, columns, scale) as table:
            yield table.write_row
    else:
        by_kind: dict[Kind, Callable[[Any], str]] = _CSV_CELLS | {
            Kind.QUANTITY: scale.format_quantity if scale.quantity_decimals else str,
            Kind.PRICE: functools.partial(_price_cell, scale.price_decimals),
        }
        writers = [by_kind[kind] for kind in columns.values()]
        with open_output(path, inputs=inputs) as file, _packed(file, path) as out:

            def write_row(*cells: object) -> None:
                out.write(f"{','.join(map(operator.call, writers, cells))}\n".encode())
                if is_live:
                    out.flush()

            out.write(f"{','.join(columns)}\n".encode())
            yield write_row


def _packed(
    file: BinaryIO, path: str
) -> contextlib.AbstractContextManager[BinaryIO | io.BufferedWriter]:
    """pandas takes a name that ends in .gz to mean gzip."""
    if path.lower().endswith(".gz"):
        return io.BufferedWriter(gzip.GzipFile("", "wb", 6, file, mtime=0))
    return contextlib.nullcontext(file)
