"""A LOBSTER message file as a recorded market."""

import contextlib
import itertools
import re
import statistics
from collections.abc import Generator, Iterator, Mapping
from datetime import date
from pathlib import Path

from tradehall_apps.formats.kinds import LOBSTER_ORDERBOOK
from tradehall_apps.formats.text import open_text
from tradehall_apps.history.book import RecordedOrder, RowError
from tradehall_apps.history.depth import Depth
from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.lobster_market import LobsterMarket, LookAhead
from tradehall_apps.history.message_file import MessageFile
from tradehall_apps.history.orderbook_file import OrderbookFile
from tradehall_apps.history.plain_messages import Message
from tradehall_apps.history.source import InputFile, Source, local_midnight
from tradehall_apps.replay.flow_file import is_event
from tradehall_server.errors import UserError

# LOBSTER names a file TICKER_DATE_START_END_message_LEVELS.csv.
_TICKER = re.compile(r"[A-Z][A-Z0-9]{0,9}(?=[_.])")
# About 50 MB. A longer file is read once to look ahead, and again to be played.
MOST_KEPT_LINES = 500_000


class LobsterSource(Source):
    format = "lobster"

    def __init__(
        self, file: InputFile, book: InputFile | None, day: date | None, price_scale: int | None
    ) -> None:
        self._file, self._book, self._price_scale = file, book, price_scale
        self._opening_orders: list[RecordedOrder] | None = None
        self._midnight_ns, zone = local_midnight(file.name, day)
        ticker = _TICKER.match(Path(file.name).name)
        with contextlib.closing(self._messages(False, [])) as messages:
            first = next(messages)
        first_ns = self._midnight_ns + first[0].time_ns
        self._typical_price = statistics.median_low(message.price for message in first)
        super().__init__(file.name, [ticker[0] if ticker else "STOCK"], first_ns, zone)

    def book_levels(self) -> int:
        """On each side of the orderbook file's rows, or 0 without that file."""
        with contextlib.closing(self._with_depths(self._messages(False, []))) as parts:
            _, depths = next(parts)
        return depths[0].levels if depths else 0

    def _read(
        self, writer: EventWriter, listing_ids: Mapping[str, int], progress: bool
    ) -> Generator[None, None, None]:
        market = LobsterMarket(listing_ids[self.names[0]], writer, self._midnight_ns)
        self.notes = []
        kept = None
        if not self._book and self._opening_orders is None:
            kept = self._look_ahead(progress)
        for order in self._opening_orders or ():
            market.book.add(order.order_id, order.side, order.price, order.size)
        for messages, depths in self._with_depths(kept or self._messages(progress, self.notes)):
            if depths and not market.line:
                market.open_with(depths[0], messages[0])
            try:
                goes_on = market.play(messages, depths)
            except RowError as error:
                book = f" (with {self._book.name})" if self._book else ""
                raise UserError(f"{self.name}, line {market.line}: {error}{book}") from None
            yield
            if not goes_on:
                break
        apart = ("hidden_trades", "hidden_volume", "cross_trades", "cross_volume")
        self.counted_apart = {name: getattr(market, name) for name in apart}
        self.warnings = []
        if market.crossed_rows:
            self.warnings.append(
                f"crossed or locked rows in the orderbook file: {market.crossed_rows:,}, the first "
                f"at line {market.first_crossed_line} of the messages. Each is played as a call"
            )

    def _messages(self, progress: bool, notes: list[str]) -> Generator[list[Message], None, None]:
        path, name = self._file.path, self._file.name
        with open_text(path, is_record=is_event, progress=progress, name=name) as text:
            for messages in MessageFile(text, self._price_scale).messages():
                notes[:] = text.notes
                yield messages

    def _look_ahead(self, progress: bool) -> Iterator[list[Message]] | None:
        """Finds the opening orders. Returns the messages, if they were few enough to keep."""
        look_ahead = LookAhead()
        kept: list[list[Message]] | None = []
        for messages in self._messages(progress, self.notes):
            try:
                look_ahead.see(messages)
            except RowError as error:
                raise UserError(f"{self.name}, line {messages[-1].line}: {error}") from None
            if kept is not None and messages[-1].line <= MOST_KEPT_LINES:
                kept.append(messages)
            else:
                kept = None
        self._opening_orders = look_ahead.opening_orders()
        return None if kept is None else iter(kept)

    def _with_depths(
        self, batches: Iterator[list[Message]]
    ) -> Generator[tuple[list[Message], list[Depth] | None], None, None]:
        if not self._book:
            yield from ((messages, None) for messages in batches)
            return
        with open_text(
            self._book.path, progress=False, name=self._book.name, kinds=(LOBSTER_ORDERBOOK,)
        ) as text:
            rows = OrderbookFile(text, self._typical_price).depths()
            for batch in batches:
                # A few at a time, since deep rows are slow to read and a venue may be waiting.
                for messages in (batch[at : at + 64] for at in range(0, len(batch), 64)):
                    depths = list(itertools.islice(rows, len(messages)))
                    yield messages[: len(depths)], depths
                    if len(depths) < len(messages):
                        where = f"{self.name}, line {messages[len(depths)].line}"
                        raise UserError(f"{where}: {text.name} has ended, with no row for this one")
            for depth in rows:
                raise text.error(depth.line, f"{self.name} has ended, with no message for this row")
