"""The market-by-order records of Databento's CSV, as it, its tools or pandas write them."""

import functools
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

from tradehall_apps.formats.header import Column, Row, find_places
from tradehall_apps.formats.kinds import DATABENTO_CSV, is_databento_header
from tradehall_apps.formats.text import TextFile, open_text
from tradehall_apps.history.databento import NS_PER_DAY, Key, Records, Run, other_schema
from tradehall_apps.history.dbn_events import NO_PRICE
from tradehall_apps.history.dbn_market import F_LAST, FILE_DECIMALS
from tradehall_apps.history.source import InputFile
from tradehall_protocol.wire.times import to_ns

_NEEDED = ("ts_event", "action", "side", "price", "size", "order_id")
# With what stands for each, if the file lacks it.
_OPTIONAL = {
    "ts_recv": "",
    "flags": str(F_LAST),
    "sequence": "0",
    "publisher_id": "0",
    "instrument_id": "0",
    "symbol": "",
    "rtype": "160",
}
_SCHEMAS = {
    **{"0": "trades", "1": "mbp-1 or tbbo", "10": "mbp-10", "18": "status", "19": "definition"},
    **{"20": "imbalance", "24": "statistics", "160": "mbo", "177": "cmbp-1", "194": "tcbbo"},
    **dict.fromkeys(("32", "33", "34", "35", "36"), "ohlcv"),
    **{"192": "cbbo-1s", "193": "cbbo-1m", "195": "bbo-1s", "196": "bbo-1m"},
}
_NO_TIME = 2**64 - 1
_MISSING = ("", "nan", "nat", "null", "na")
_TIME = re.compile(r"([0-9-]{10}[T ][0-9:]{8})(?:[.,]([0-9]{1,9}))?(Z| UTC|[-+][0-9:]{2,5})?")
# A tenth of a cent. If no price is as high as this, they are dollars.
_LEAST_RAW_PRICE = 10**6


class Record(NamedTuple):
    ts_event: int
    ts_recv: int
    action: str
    side: str
    price: int
    size: int
    order_id: int
    flags: int
    sequence: int


class CsvRecords(Records):
    format = "databento-csv"
    unit = "line"

    def __init__(self, file: InputFile) -> None:
        super().__init__()
        self._file = file

    def runs(self, progress: bool) -> Iterator[Run]:
        path, name = self._file.path, self._file.name
        with open_text(path, progress=progress, name=name, kinds=(DATABENTO_CSV,)) as text:
            table = _Table(text)
            for batch in text.batches():
                if rows := [row for row in batch if table.is_record(row)]:
                    keys, records = zip(*map(table.read, rows), strict=True)
                    yield Run([row.line for row in rows], list(keys), list(records))


class _Table:
    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._header = header = next(row for row in text.head if is_databento_header(row.cells))
        names = [*_NEEDED, *_OPTIONAL]
        self._places: list[int] = []  # in a row's cells, after which come the stand-ins
        found = find_places(header.cells, [Column(name) for name in names])
        for name, places in zip(names, found, strict=True):
            if len(places) > 1:
                raise text.error(header.line, f"the header has two {name} columns")
            self._places.append(places[0] if places else names.index(name) - len(names))
        self._stand_ins = [""] * len(_NEEDED) + list(_OPTIONAL.values())
        self._width = max(self._places[: len(_NEEDED)] + self._places[len(_NEEDED) : -2]) + 1
        self._line = header.line
        self._keys: dict[tuple[int, int, int, str], Key] = {}
        head = [self._pick(row.cells) for row in text.head if self.is_record(row)]
        schema = _SCHEMAS.get(head[0][-1], "mbo") if head else "mbo"
        if schema != "mbo":
            raise other_schema(text.name, "CSV", f"the {schema} schema")
        for name, places in zip(_NEEDED, found, strict=False):
            if not places:
                raise other_schema(text.name, "CSV", f"no {name} column")
        self._price_factor = 0  # until a price has shown it
        self._learn_price_factor([cells[3] for cells in head])
        self._price = functools.lru_cache(2**16)(self._read_price)

    def is_record(self, row: Row) -> bool:
        """Files that were joined repeat their header."""
        return row.line > self._header.line and row.cells != self._header.cells

    def read(self, row: Row) -> tuple[Key, Record]:
        self._line = row.line
        if len(row.cells) < self._width:
            raise self._text.error(row.line, f"the row is cut short after {len(row.cells)} cells")
        if any(row.cells[len(self._header.cells) :]):
            raise self._text.error(row.line, "the row has more cells than the header")
        event, action, side, price, size, order_id, *others = self._pick(row.cells)
        received, flags, sequence, publisher, instrument, symbol, _ = others
        event_ns, received_ns = self._time("ts_event", event), self._time("ts_recv", received)
        if event_ns == received_ns == _NO_TIME:
            raise self._invalid("ts_event", event)
        day = (received_ns if 0 < received_ns < _NO_TIME else event_ns) // NS_PER_DAY
        whole = self._whole
        ids = whole("publisher_id", publisher), whole("instrument_id", instrument)
        # An id has one symbol on one day, however its other rows spell that.
        place = (*ids, day, "" if ids[1] else symbol)
        key = self._keys.get(place) or self._keys.setdefault(place, Key(*ids, day, symbol))
        return key, Record(
            event_ns, received_ns, action.upper(), side.upper(), self._price(price),
            whole("size", size), whole("order_id", order_id), whole("flags", flags),
            whole("sequence", sequence),
        )  # fmt: skip

    def _pick(self, cells: list[str]) -> list[str]:
        padded = cells + [""] * (len(self._header.cells) - len(cells)) + self._stand_ins
        return [padded[place] for place in self._places]

    def _whole(self, name: str, cell: str) -> int:
        if len(cell) < 20 and cell.isdecimal():
            return int(cell)
        value = self._text.number(cell, self._line, whole=True)
        if value is None or value != int(value) or not 0 <= value < 2**64:
            raise self._invalid(name, cell)
        if name in ("order_id", "ts_event") and int(value.as_tuple().exponent) > 0:
            raise self._invalid(name, cell, ": its last digits are lost")
        return int(value)

    def _time(self, name: str, cell: str) -> int:
        if not (parts := _TIME.fullmatch(cell)):
            return _NO_TIME if cell.lower() in _MISSING else self._whole(name, cell)
        try:
            return _second_ns(parts[1], parts[3] or "Z") + int((parts[2] or "").ljust(9, "0"))
        except (ValueError, OverflowError):
            raise self._invalid(name, cell) from None

    def _learn_price_factor(self, cells: list[str]) -> None:
        values = [value for cell in cells if (value := self._number(cell))]
        if values:
            is_whole = all(value == int(value) for value in values)
            is_raw = is_whole and max(map(abs, values)) >= _LEAST_RAW_PRICE
            self._price_factor = 1 if is_raw else 10**FILE_DECIMALS

    def _number(self, cell: str) -> Decimal | None:
        """As a float, the mark of a missing price has lost its last digits."""
        value = self._text.number(cell, self._line)
        return None if value is None or value > NO_PRICE - 10**6 else value

    def _read_price(self, cell: str) -> int:
        if not self._price_factor:
            self._learn_price_factor([cell])
        value = self._number(cell)
        if value is None:
            if cell.lower() in _MISSING or self._text.number(cell, self._line):
                return NO_PRICE
            raise self._invalid("price", cell)
        price = value * self._price_factor
        if abs(price) >= NO_PRICE or (self._price_factor == 1 and price != int(price)):
            raise self._invalid("price", cell, ": it is not in the units of the prices above")
        return round(price)  # a float may be a little off

    def _invalid(self, name: str, cell: str, advice: str = "") -> Exception:
        return self._text.error(self._line, f"invalid {name} {cell[:40]!r}{advice}")


@functools.lru_cache(maxsize=16)
def _second_ns(second: str, zone: str) -> int:
    time_ns = to_ns(datetime.fromisoformat(second + zone.replace(" UTC", "Z")).astimezone(UTC))
    if time_ns < 0:
        raise ValueError(second)
    return time_ns
