"""Writes a journal's export into a folder."""

import asyncio
import contextlib
import tempfile
from pathlib import Path

from tradehall_apps.export.events import TABLES, Export
from tradehall_apps.export.money import write_assets, write_balances, write_positions
from tradehall_apps.formats.output import open_output, open_text_output
from tradehall_server.errors import import_extra
from tradehall_server.journal.store import Readable


def export_as_csv(store: Readable, folder: Path, from_ns: int) -> Export:
    """No file appears unless they all do."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        files = {
            name: stack.enter_context(open_text_output(folder / f"{name}.csv")) for name in TABLES
        }
        export = Export(files, from_ns)
        asyncio.run(export.audit.run(store))
        exchange = export.audit.machine.exchange
        tables = {"balances.csv": write_balances, "positions.csv": write_positions}
        if exchange.rules.assets:
            tables["assets.csv"] = write_assets
        for name, write in tables.items():
            write(exchange, stack.enter_context(open_text_output(folder / name)))
    return export


def export_as_parquet(store: Readable, folder: Path, from_ns: int) -> Export:
    parquet = import_extra("tradehall_apps.export.parquet", "parquet", "an export in Parquet")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        drafts = Path(stack.enter_context(tempfile.TemporaryDirectory(".part", ".", folder)))
        export = export_as_csv(store, drafts, from_ns)
        for table in drafts.iterdir():
            path = folder / f"{table.stem}.parquet"
            parquet.convert(table, stack.enter_context(open_output(path)))
    return export
