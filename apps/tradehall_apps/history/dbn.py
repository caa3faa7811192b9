"""A file of Databento's DBN, in the market-by-order schema, as a recorded market."""

import contextlib
from collections.abc import Generator, Iterator, Mapping
from datetime import UTC
from typing import Any

import databento_dbn as dbn

from tradehall_apps.formats.chunks import UnreadableError, open_input, read_chunks
from tradehall_apps.history.book import MAX_OPEN_ORDERS, EventWriter, RowError
from tradehall_apps.history.dbn_market import DbnMarket
from tradehall_apps.history.dbn_records import decode
from tradehall_apps.history.source import InputFile, Source
from tradehall_protocol import PRICE_SCALE
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.text import printable
from tradehall_server.core.admin.directory import MAX_INSTRUMENTS
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.errors import UserError
from tradehall_server.venue.time.clock import LAST_TIME_NS

_PRICE_STEP = dbn.FIXED_PRICE_SCALE // PRICE_SCALE
_SIDES = {"B": BUY, "A": SELL, "N": 0}
_ACTIONS = frozenset("ACMRTFN")
_PRICED_ACTIONS = frozenset("AMT")


class DbnSource(Source):
    format = "dbn"

    def __init__(self, file: InputFile, progress: bool) -> None:
        """Reads the file through, to find its instruments."""
        self._file = file
        self._symbols: dict[int, str] = {}
        found: dict[int, None] = {}
        first_ns = last_ns = 0
        for _, records in self._records(progress):
            found.update(dict.fromkeys(record.instrument_id for record in records))
            if len(found) > MAX_INSTRUMENTS:
                raise UserError(f"{file.name} has more than {MAX_INSTRUMENTS:,} instruments")
            if not first_ns:
                # A snapshot may be hours older than the first thing that happens.
                live = (each for each in records if not each.flags & dbn.F_SNAPSHOT)
                first_ns = next((_time_of(each) for each in live if each.action != "R"), 0)
                last_ns = _time_of(records[-1])
        if not found:
            raise UserError(f"{file.name} has no market-by-order records")
        self._names: dict[int, str] = {}
        for number in found:
            name = printable(self._symbols.get(number) or str(number))
            self._names[number] = f"{name}-{number}" if name in self._names.values() else name
        super().__init__(file.name, list(self._names.values()), first_ns or last_ns, UTC)
        self._first_second_ns = self.start_ns

    def _read(
        self, writer: EventWriter, listing_ids: Mapping[str, int], progress: bool
    ) -> Generator[None, None, None]:
        markets = {
            number: DbnMarket(listing_ids[name], writer)
            for number, name in self._names.items()
            if name in self.names
        }
        time_ns, event_records = self._first_second_ns, 0
        market: DbnMarket | None = None
        for first_number, records in self._records(progress):
            for number, record in enumerate(records, first_number):
                if record.instrument_id not in markets:
                    continue
                market, flags = markets[record.instrument_id], record.flags
                time_ns = writer.time_ns = max(time_ns, _time_of(record))
                is_last, is_snapshot = flags & dbn.F_LAST, flags & dbn.F_SNAPSHOT
                begins_row = not event_records and (is_last or not is_snapshot)
                if begins_row and not writer.begin_row(time_ns):
                    yield
                    return
                event_records = 0 if is_last or is_snapshot else event_records + 1
                try:
                    if event_records > MAX_OPEN_ORDERS:
                        raise RowError("no record has the flag that ends an event")
                    _apply(market, record)
                except RowError as error:
                    raise UserError(f"{self.name}, record {number}: {error}") from None
                if is_last:
                    market.end_event()
                    writer.end_row(market.book.listing_id, len(markets) == 1)
            yield
        if market and (event_records or not writer.has_opened) and writer.begin_row(time_ns):
            market.end_event()
            writer.end_row(market.book.listing_id, False)
            yield

    def _records(self, progress: bool) -> Iterator[tuple[int, list[Any]]]:
        """Runs of market-by-order records, each with its first one's number in the file."""
        name, count = self._file.name, 0
        try:
            with open_input(self._file.path) as file:
                for records in decode(read_chunks(file, name, progress)):
                    if isinstance(records[0], dbn.Metadata):
                        self._read_metadata(records[0])
                        continue
                    if isinstance(records[0], dbn.MBOMsg):
                        yield count + 1, records
                    elif isinstance(records[0], dbn.SymbolMappingMsg):  # as in a live capture
                        self._symbols[records[0].instrument_id] = records[0].stype_out_symbol
                    count += len(records)
        except (UnreadableError, dbn.DBNError, ValueError) as error:
            raise UserError(f"{name}, record {count + 1}: {error}") from None

    def _read_metadata(self, metadata: dbn.Metadata) -> None:
        if metadata.schema not in (None, dbn.Schema.MBO):
            raise UserError(
                f"{self._file.name} has the {metadata.schema} schema, "
                "and a recorded market needs mbo, which is market by order"
            )
        for symbol, intervals in metadata.mappings.items():
            for interval in intervals:
                with contextlib.suppress(ValueError):
                    self._symbols[int(interval["symbol"])] = symbol


def _time_of(record: Any) -> int:
    """The exchange's time, or else the time of capture."""
    time_ns: int = record.ts_event
    return time_ns if time_ns < LAST_TIME_NS else min(int(record.ts_recv), LAST_TIME_NS)


def _apply(market: DbnMarket, record: Any) -> None:
    action, side, size = str(record.action), _SIDES.get(str(record.side)), record.size
    if action not in _ACTIONS or side is None:
        raise RowError(f"invalid action {action!r} or side {str(record.side)!r}")
    if size > MAX_QUANTITY and action not in "RN":
        raise RowError(f"the size {size:,} is over {MAX_QUANTITY:,}")
    price, finer = divmod(record.price, _PRICE_STEP)
    if action in _PRICED_ACTIONS and (finer or price <= 0):
        raise RowError(
            f"the price {record.pretty_price} is not one above 0 with at most four decimals, "
            "as the venue needs; choose another instrument of the file"
        )
    market.apply(action, record.order_id, side, price, size)
