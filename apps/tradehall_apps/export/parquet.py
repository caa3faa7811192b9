"""Turns an exported table into Parquet. A column has one type, whatever its values."""

import csv
from pathlib import Path
from typing import BinaryIO

import pyarrow
import pyarrow.csv
import pyarrow.parquet

from tradehall_apps.formats.parquet import pandas_types

_NUMBERS = frozenset(
    [
        *("price", "quantity", "leaves_quantity", "fee", "amount", "stop_price", "trail_amount"),
        *("trail_percent", "peak", "cash", "available", "equity", "realized", "unrealized"),
        *("fees", "net", "average_cost", "last_price", "take_profit_price"),
    ]
)
_FLAGS = frozenset(["hidden", "halted", "reduce_only", "dormant"])


def convert(table: Path, out: BinaryIO) -> None:
    with table.open(encoding="utf-8") as file:
        types = {name: _type_of(name) for name in next(csv.reader(file))}
    ids = [name for name, kind in types.items() if kind == pyarrow.uint64()]
    schema = pyarrow.schema(types.items(), {"pandas": pandas_types(ids)})
    options = pyarrow.csv.ConvertOptions(
        column_types=types, null_values=[""], strings_can_be_null=True
    )
    with (
        pyarrow.csv.open_csv(table, convert_options=options) as batches,
        pyarrow.parquet.ParquetWriter(out, schema) as writer,
    ):
        for batch in batches:
            writer.write_batch(batch)


def _type_of(column: str) -> pyarrow.DataType:
    if column == "time" or column.endswith("_at"):
        return pyarrow.timestamp("ns", "UTC")
    if column.endswith("_id") and column != "client_id":
        return pyarrow.uint64()
    if column in _FLAGS:
        return pyarrow.bool_()
    return pyarrow.float64() if column in _NUMBERS else pyarrow.string()
