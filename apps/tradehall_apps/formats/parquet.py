"""The Parquet form of `tables`."""

import json
from collections.abc import Mapping
from typing import Any, BinaryIO, Self

import pyarrow
import pyarrow.parquet

from tradehall_apps.formats.tables import Kind
from tradehall_protocol import Scale

_GROUP_ROWS = 65_536
_TYPES = {
    Kind.ID: pyarrow.uint64(),
    Kind.COUNT: pyarrow.int64(),
    Kind.QUANTITY: pyarrow.int64(),
    Kind.PRICE: pyarrow.float64(),
    Kind.TIME: pyarrow.timestamp("ns", "UTC"),
    Kind.TEXT: pyarrow.string(),
}


class Table:
    def __init__(self, file: BinaryIO, columns: Mapping[str, Kind], scale: Scale) -> None:
        self._kinds = list(columns.values())
        self._rows: list[tuple[Any, ...]] = []
        self._divisors = {Kind.PRICE: 10**scale.price_decimals}
        types = _TYPES
        if scale.quantity_decimals:
            self._divisors[Kind.QUANTITY] = 10**scale.quantity_decimals
            types = types | {Kind.QUANTITY: pyarrow.float64()}
        fields = [(name, types[kind]) for name, kind in columns.items()]
        ids = [name for name, kind in columns.items() if kind is Kind.ID]
        self._schema = pyarrow.schema(fields, {"pandas": pandas_types(ids)})
        self._writer = pyarrow.parquet.ParquetWriter(file, self._schema)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._writer:
            self._write_group()

    def write_row(self, *cells: object) -> None:
        self._rows.append(cells)
        if len(self._rows) == _GROUP_ROWS:
            self._write_group()

    def _write_group(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            columns = [
                [units / self._divisors[kind] if units else None for units in cells]
                if kind in self._divisors
                else cells
                for kind, cells in zip(self._kinds, zip(*rows, strict=True), strict=True)
            ]
            self._writer.write_table(pyarrow.table(columns, schema=self._schema))


def pandas_types(ids: list[str]) -> str:
    """Without this, pandas makes floats of a column of ids as soon as one is missing."""
    described = {"pandas_type": "uint64", "numpy_type": "UInt64", "metadata": None}
    entries = [{"name": name, "field_name": name, **described} for name in ids]
    return json.dumps({"index_columns": [], "column_indexes": [], "columns": entries})
