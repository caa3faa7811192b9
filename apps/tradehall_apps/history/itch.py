"""A file of Nasdaq's TotalView-ITCH 5.0 as a recorded market."""

from collections.abc import Generator, Iterator, Mapping
from datetime import date

from tradehall_apps.formats.chunks import UnreadableError, open_input, read_chunks
from tradehall_apps.history.book import RecordedBook, RowError
from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.itch_market import ORDER_TYPES, ItchMarket
from tradehall_apps.history.itch_messages import locate_of, split_messages, time_of
from tradehall_apps.history.source import InputFile, Source, local_midnight
from tradehall_protocol.wire.text import printable
from tradehall_server.errors import UserError

# Where the types that name their stock do so.
_STOCK_AT = dict(zip(b"RAFPQ", (11, 24, 24, 24, 19), strict=True))
_STOCK_BYTES = 8
_DOUBTS = (
    "executions of orders that the file never adds, which have no price and are left out",
    "orders that a later add crossed, which were taken out of the book",
    "trades that Nasdaq later broke, which stand here",
)


class ItchSource(Source):
    format = "itch"

    def __init__(self, file: InputFile, day: date | None, progress: bool) -> None:
        """Reads the file through, to find the stocks that have orders or trades."""
        self._file = file
        self._midnight_ns, zone = local_midnight(file.name, day, is_itch=True)
        stocks: dict[int, str] = {}
        first_times: dict[int, int] = {}
        for messages in self._messages(progress):
            for message in messages:
                locate = locate_of(message)
                if locate not in stocks and (at := _STOCK_AT.get(message[0])):
                    stock = message[at : at + _STOCK_BYTES].decode("ascii", "replace").strip(" \0")
                    stocks[locate] = printable(stock) or str(locate)
                if locate not in first_times and chr(message[0]) in ORDER_TYPES:
                    first_times[locate] = time_of(message)
        if not first_times:
            raise UserError(f"{file.name} is ITCH 5.0 with no orders or trades")
        self._names = {locate: stocks.get(locate, str(locate)) for locate in sorted(first_times)}
        first_ns = self._midnight_ns + min(first_times.values())
        super().__init__(file.name, list(dict.fromkeys(self._names.values())), first_ns, zone)

    def _read(
        self, writer: EventWriter, listing_ids: Mapping[str, int], progress: bool
    ) -> Generator[None, None, None]:
        by_name = {name: RecordedBook(listing_ids[name], writer) for name in self.names}
        books = {locate: by_name[name] for locate, name in self._names.items() if name in by_name}
        market = ItchMarket(books, writer, self._midnight_ns)
        for messages in self._messages(progress):
            try:
                goes_on = market.play(messages)
            except RowError as error:
                raise UserError(f"{self.name}, message {market.number}: {error}") from None
            yield
            if not goes_on:
                break
        apart = [f"{a}_{b}" for a in ("hidden", "cross", "unpriced") for b in ("trades", "volume")]
        self.counted_apart = {name: getattr(market, name) for name in apart}
        counts = (market.unpriced_trades, market.crossed_orders, market.broken_trades)
        self.warnings = [f"{doubt}: {n:,}" for doubt, n in zip(_DOUBTS, counts, strict=True) if n]

    def _messages(self, progress: bool) -> Iterator[list[bytes]]:
        name, count = self._file.name, 0
        try:
            with open_input(self._file.path) as file:
                for messages in split_messages(read_chunks(file, name, progress)):
                    yield messages
                    count += len(messages)
        except UnreadableError as error:
            raise UserError(f"{name}, message {count + 1}: {error}") from None
