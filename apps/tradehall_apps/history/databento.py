"""Databento's market-by-order records as a recorded market, whether from DBN or from CSV."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from datetime import UTC
from typing import Any, NamedTuple, Self

from tradehall_apps.history.book import RowError
from tradehall_apps.history.dbn_events import NO_PRICE, DbnEvents, time_of
from tradehall_apps.history.dbn_market import F_SNAPSHOT, FILE_DECIMALS, DbnMarket
from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.source import Source
from tradehall_protocol.wire.prices import PRICE_DECIMALS, decimals_of, to_text
from tradehall_protocol.wire.text import printable
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.errors import UserError

NS_PER_DAY = 86_400 * NS_PER_SECOND
_PLAIN_STEP = 10 ** (FILE_DECIMALS - PRICE_DECIMALS)
_MAX_KEYS = 1_000_000


class Key(NamedTuple):
    """Whose a record is. An id is one publisher's, and holds for a day."""

    publisher_id: int
    instrument_id: int
    day: int
    symbol: str


class Run(NamedTuple):
    numbers: Sequence[int]  # of the records, or of their lines
    keys: list[Key]
    records: list[Any]  # with the fields of an MBOMsg


class Records(ABC):
    format: str
    unit: str  # what a run's numbers count

    def __init__(self) -> None:
        # By id. A live capture may name an instrument only after its first records.
        self.first_symbols: dict[int, str] = {}

    @abstractmethod
    def runs(self, progress: bool) -> Iterator[Run]:
        """From the start. None is empty."""


def other_schema(name: str, encoding: str, schema: str) -> UserError:
    return UserError(
        f"{name} is Databento's {encoding} with {schema}, "
        "and a recorded market needs mbo, which is market by order"
    )


class DatabentoSource(Source):
    _writes_any_decimals = True

    def __init__(self, name: str, records: Records, progress: bool) -> None:
        """Reads the file through, to find its instruments."""
        self.format, self._records = records.format, records
        found: dict[Key, None] = {}
        decimals: dict[Key, int] = {}  # where they are more than four
        first_ns = last_ns = 0
        for run in records.runs(progress):
            found.update(dict.fromkeys(run.keys))
            for key, count in _fine_decimals(run):
                decimals[key] = max(count, decimals.get(key, 0))
            if len(found) > _MAX_KEYS:
                raise UserError(f"{name} has more than {_MAX_KEYS:,} days of instruments")
            if not first_ns:
                # A snapshot may be hours older than the first thing that happens.
                live = (each for each in run.records if not each.flags & F_SNAPSHOT)
                first_ns = next((time_of(each) for each in live if each.action != "R"), 0)
                last_ns = time_of(run.records[-1])
        if not found:
            raise UserError(f"{name} has no market-by-order records")

        def named(key: Key) -> Key:
            return key._replace(
                symbol=key.symbol or records.first_symbols.get(key.instrument_id, "")
            )

        self._names = _name_books(map(named, found))
        self._decimals = [(named(key), count) for key, count in decimals.items()]
        super().__init__(name, list(dict.fromkeys(self._names.values())), first_ns or last_ns, UTC)
        self._first_second_ns = self.start_ns

    def price_decimals(self) -> dict[str, int]:
        by_name = super().price_decimals()
        for key, count in self._decimals:
            if (name := self._names[key]) in by_name:
                by_name[name] = max(count, by_name[name])
        return by_name

    def _first_reading(self) -> Self:
        """It had one book for each id."""
        source, chosen = super()._first_reading(), set(self.names)
        ids = {key.instrument_id for key, name in self._names.items() if name in chosen}
        by_id: dict[int, str] = {}
        for key, name in self._names.items():
            if key.instrument_id in ids and key.instrument_id not in by_id:
                by_id[key.instrument_id] = name if name in chosen else f"{name}-{key.instrument_id}"
                chosen.discard(name)
        source._names = {key: by_id.get(key.instrument_id, "") for key in self._names}
        source.names = list(by_id.values())
        return source

    def _read(
        self, writer: EventWriter, listing_ids: Mapping[str, int], progress: bool
    ) -> Generator[None, None, None]:
        by_name = {name: DbnMarket(listing_ids[name], writer) for name in self.names}
        markets = {key: by_name[name] for key, name in self._names.items() if name in by_name}
        events = DbnEvents(writer, list(by_name.values()), self._first_second_ns)
        for run in self._records.runs(progress):
            try:
                goes_on = events.play(run.numbers, list(map(markets.get, run.keys)), run.records)
            except RowError as error:
                where = f"{self.name}, {self._records.unit} {events.number}"
                raise UserError(f"{where}: {error}") from None
            yield
            if not goes_on:
                break
        else:
            events.end_file()
        self.warnings = []
        if events.gaps:
            self.warnings.append(
                f"{self._records.unit} {events.first_gap} has F_MAYBE_BAD_BOOK: the feed had a gap "
                f"that was not recovered, so the book may be wrong from there on "
                f"({events.gaps:,} flagged in all)"
            )


def _fine_decimals(run: Run) -> Iterator[tuple[Key, int]]:
    """The decimals of the prices that have more than four."""
    fine = {
        (key, record.price)
        for key, record in zip(run.keys, run.records, strict=True)
        if record.price % _PLAIN_STEP and record.price != NO_PRICE and str(record.action) in "AMT"
    }
    return ((key, decimals_of(to_text(price, FILE_DECIMALS))) for key, price in fine)


def _name_books(found: Iterable[Key]) -> dict[Key, str]:
    """Each publisher's symbol is a book, whatever its id on each day.

    A symbol with several ids on one day, as a parent such as ES.FUT has, is a book for each.
    """
    keys = list(dict.fromkeys(found))
    ids_on_day = Counter((key.publisher_id, key.symbol, key.day) for key in keys)
    parents = {(publisher, symbol) for (publisher, symbol, _), n in ids_on_day.items() if n > 1}
    publishers = defaultdict(set)
    for key in keys:
        publishers[key.symbol or key.instrument_id].add(key.publisher_id)
    books: dict[tuple[int, str, int | None], str] = {}
    names: dict[Key, str] = {}
    taken: set[str] = set()
    for key in keys:
        is_by_id = not key.symbol or (key.publisher_id, key.symbol) in parents
        book = (key.publisher_id, key.symbol, key.instrument_id if is_by_id else None)
        if book not in books:
            name = printable(key.symbol or str(key.instrument_id))
            if len(publishers[key.symbol or key.instrument_id]) > 1:
                name += f"-{key.publisher_id}"
            while name in taken:
                name += f"-{key.instrument_id}"
            taken.add(name)
            books[book] = name
        names[key] = books[book]
    return names
