"""The market-by-order records of a DBN file, each with its instrument's symbol on its day."""

import contextlib
import functools
from collections.abc import Iterator
from datetime import date

import databento_dbn as dbn

from tradehall_apps.formats.chunks import UnreadableError, open_input, read_chunks
from tradehall_apps.history.databento import NS_PER_DAY, Key, Records, Run, other_schema
from tradehall_apps.history.dbn_records import decode
from tradehall_apps.history.source import InputFile
from tradehall_server.errors import UserError

_EPOCH = date(1970, 1, 1)


class DbnRecords(Records):
    format = "dbn"
    unit = "record"

    def __init__(self, file: InputFile) -> None:
        super().__init__()
        self._file = file
        # By instrument id: the first day, the day after the last, and the symbol.
        self._mappings: dict[int, list[tuple[int, int, str]]] = {}
        self._live_symbols: dict[int, str] = {}

    def runs(self, progress: bool) -> Iterator[Run]:
        name, count = self._file.name, 0
        self._live_symbols = dict(self.first_symbols)
        key = functools.lru_cache(2**16)(self._key)
        try:
            with open_input(self._file.path) as file:
                for records in decode(read_chunks(file, name, progress)):
                    first = records[0]
                    if isinstance(first, dbn.Metadata):
                        self._read_metadata(first)
                        continue
                    if isinstance(first, dbn.MBOMsg):
                        keys = [
                            key(each.publisher_id, each.instrument_id, _day_of(each))
                            for each in records
                        ]
                        yield Run(range(count + 1, count + 1 + len(records)), keys, records)
                    elif isinstance(first, dbn.SymbolMappingMsg):  # as in a live capture
                        self._live_symbols[first.instrument_id] = first.stype_out_symbol
                        self.first_symbols.setdefault(first.instrument_id, first.stype_out_symbol)
                        key.cache_clear()
                    count += len(records)
        except (UnreadableError, dbn.DBNError, ValueError) as error:
            raise UserError(f"{name}, record {count + 1}: {error}") from None

    def _key(self, publisher_id: int, instrument_id: int, day: int) -> Key:
        mappings = self._mappings.get(instrument_id, ())
        mapped = next((symbol for start, end, symbol in mappings if start <= day < end), "")
        return Key(
            publisher_id, instrument_id, day, mapped or self._live_symbols.get(instrument_id, "")
        )

    def _read_metadata(self, metadata: dbn.Metadata) -> None:
        if metadata.schema not in (None, dbn.Schema.MBO):
            raise other_schema(self._file.name, "DBN", f"the {metadata.schema} schema")
        self._mappings = {}
        for symbol, intervals in sorted(metadata.mappings.items()):
            for interval in intervals:
                start, end = (
                    (day - _EPOCH).days for day in (interval["start_date"], interval["end_date"])
                )
                # A request by id is mapped the other way round.
                is_by_id = str(metadata.stype_in) == "instrument_id" != str(metadata.stype_out)
                number, name = (
                    (symbol, interval["symbol"]) if is_by_id else (interval["symbol"], symbol)
                )
                with contextlib.suppress(ValueError):
                    self._mappings.setdefault(int(number), []).append((start, end, name))


def _day_of(record: dbn.MBOMsg) -> int:
    """Mappings go by the day of capture, in UTC."""
    time_ns = record.ts_recv
    return (time_ns if 0 < time_ns < dbn.UNDEF_TIMESTAMP else record.ts_event) // NS_PER_DAY
