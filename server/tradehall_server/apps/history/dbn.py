"""A file of Databento's DBN, in the market-by-order schema, as a recorded market."""

import contextlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import UTC
from typing import Any

import databento_dbn as dbn
import zstandard

from tradehall_protocol import PRICE_SCALE
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.apps.history.book import MAX_OPEN_ORDERS, EventWriter, RowError
from tradehall_server.apps.history.dbn_market import DbnMarket
from tradehall_server.apps.history.source import InputFile, Source
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.directory import MAX_INSTRUMENTS
from tradehall_server.errors import UserError
from tradehall_server.files.chunks import UnreadableError, open_input, peek_bytes, read_chunks
from tradehall_server.venue.clock import LAST_TIME_NS

_PRICE_STEP = dbn.FIXED_PRICE_SCALE // PRICE_SCALE
_SIDES = {"B": BUY, "A": SELL, "N": 0}
_ACTIONS = frozenset("ACMRTFN")
_PRICED_ACTIONS = frozenset("AMT")
# Small, since zstd can turn a byte into tens of thousands.
_PACKED_BYTES = 2048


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
            if records and not first_ns:
                # A snapshot may be hours older than the first thing that happens.
                live = (each for each in records if not each.flags & dbn.F_SNAPSHOT)
                first_ns = next((_time_of(each) for each in live if each.action != "R"), 0)
                last_ns = _time_of(records[-1])
        if not found:
            raise UserError(f"{file.name} has no market-by-order records")
        self._names: dict[int, str] = {}
        for number in found:
            name = self._symbols.get(number, str(number))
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
        for numbers, records in self._records(progress):
            for number, record in zip(numbers, records, strict=True):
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

    def _records(self, progress: bool) -> Iterator[tuple[list[int], list[Any]]]:
        """The market-by-order records of each read, and their numbers in the file."""
        name, count, has_metadata = self._file.name, 0, False
        decoder = dbn.DBNDecoder()
        try:
            with open_input(self._file.path) as file:
                for chunk in _unpacked(read_chunks(file, name, progress)):
                    decoder.write(chunk)
                    records: list[Any] = decoder.decode()
                    if records and isinstance(records[0], dbn.Metadata):
                        has_metadata = True
                        self._read_metadata(records.pop(0))
                    wanted = [n for n, each in enumerate(records) if isinstance(each, dbn.MBOMsg)]
                    if len(wanted) < len(records):
                        self._read_symbols(records)
                    yield [count + n + 1 for n in wanted], [records[n] for n in wanted]
                    count += len(records)
            if decoder.buffer() or not has_metadata:
                raise UnreadableError("the file is cut short")
        except (UnreadableError, zstandard.ZstdError, dbn.DBNError, ValueError) as error:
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

    def _read_symbols(self, records: Iterable[Any]) -> None:
        """A capture of a live session names its instruments in records."""
        for record in records:
            if isinstance(record, dbn.SymbolMappingMsg):
                self._symbols[record.instrument_id] = record.stype_out_symbol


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


def _unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    opening, chunks = peek_bytes(chunks, lambda seen: len(seen) >= len(b"DBN"))
    if opening.startswith(b"DBN"):
        yield from chunks
        return
    frame = zstandard.ZstdDecompressor().decompressobj()
    for chunk in chunks:
        for at in range(0, len(chunk), _PACKED_BYTES):
            packed = chunk[at : at + _PACKED_BYTES]
            while packed:
                if frame.eof:
                    frame = zstandard.ZstdDecompressor().decompressobj()
                yield frame.decompress(packed)
                packed = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise UnreadableError("the zstd data is cut short")
