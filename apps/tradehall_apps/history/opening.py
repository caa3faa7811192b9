"""Opens a recorded market with the reader of its format."""

import contextlib
from datetime import date

from tradehall_apps.formats import kinds
from tradehall_apps.formats.chunks import UnreadableError, open_input, peek_bytes, read_chunks
from tradehall_apps.formats.text import open_text
from tradehall_apps.history.databento import DatabentoSource
from tradehall_apps.history.databento_csv import CsvRecords
from tradehall_apps.history.itch import ItchSource
from tradehall_apps.history.lobster import LobsterSource
from tradehall_apps.history.source import InputFile, Source
from tradehall_server.errors import UserError, import_extra


def open_recording(
    file: InputFile,
    book: InputFile | None = None,
    day: date | None = None,
    price_scale: int | None = None,
    progress: bool = True,
) -> Source:
    """`book` and `price_scale` are for LOBSTER, and `day` is for ITCH too."""
    kind = _kind_of(file)
    if not kind:
        return LobsterSource(file, book, day, price_scale)
    flags = {"--book": book, "--price-scale": price_scale, "--date": kind != kinds.ITCH and day}
    for flag, value in flags.items():
        if value:
            raise UserError(f"{flag} is for LOBSTER files, and {file.name} is {kind}")
    if kind == kinds.ITCH:
        return ItchSource(file, day, progress)
    if kind == kinds.DATABENTO_CSV:
        return DatabentoSource(file.name, CsvRecords(file), progress)
    dbn = import_extra("tradehall_apps.history.dbn", "dbn", "a DBN file")
    return DatabentoSource(file.name, dbn.DbnRecords(file), progress)


def _kind_of(file: InputFile) -> str:
    """Empty if it may be LOBSTER's messages. The reader of tables names any other kind."""
    with open_input(file.path) as data, contextlib.suppress(UnreadableError):
        opening, _ = peek_bytes(read_chunks(data, file.name, False), lambda seen: len(seen) > 3)
        if (kind := kinds.binary_kind(opening)) in (kinds.DBN, kinds.ITCH):
            return kind
    with open_text(file.path, progress=False, name=file.name, kinds=(kinds.DATABENTO_CSV,)) as text:
        return text.kind
