"""A recorded market in a file, whatever its format."""

import contextlib
import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from tradehall_apps.history.event_writer import EventWriter
from tradehall_apps.history.prices import TickFinder, with_finer_prices
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_text
from tradehall_protocol.wire.times import to_datetime, to_ns
from tradehall_server.core.admin.directory import MAX_INSTRUMENTS
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.core.simulation.recorded_events import (
    ENDS_ROW,
    EVENT_SIZE,
    MARKS_AT,
    WHOLE,
    time_at,
)
from tradehall_server.errors import UserError
from tradehall_server.venue.playback.player import RecordedMarket
from tradehall_server.venue.playback.ticks import RecordedPrices
from tradehall_server.venue.time.clock import LAST_TIME_NS, format_time

_EVENTS_FOR_A_TICK = 5_000
_SECONDS = re.compile(r"[0-9]{1,5}(\.[0-9]{1,9})?")
_FRACTION = re.compile(r"(?<=:[0-9]{2})\.[0-9]{1,9}")
_TIME_FORMS = "10:30, 10:30:15.25, seconds after midnight, or 2024-03-08T10:30:00"
# The last two are Nasdaq's, as in 01302019.NASDAQ_ITCH50 and S013019-v50.txt.
_DATES_IN_NAMES = {
    r"(?:19[7-9]|2[01][0-9])[0-9]-[0-9]{2}-[0-9]{2}": "%Y-%m-%d",
    r"(?<![0-9])20[0-9]{6}(?![0-9])": "%Y%m%d",
    r"(?<![0-9])[01][0-9]{3}20[0-9]{2}(?![0-9])": "%m%d%Y",
    r"(?<=^S)[0-9]{6}(?=-v50)": "%m%d%y",
}


@dataclass(frozen=True, slots=True)
class InputFile:
    """A file that can be read more than once, and what to call it."""

    path: str
    name: str


def local_midnight(name: str, day: date | None, is_itch: bool = False) -> tuple[int, tzinfo]:
    """The start of a Nasdaq file's day, and its zone. With no day it is 1970-01-01 in UTC."""
    for pattern, form in list(_DATES_IN_NAMES.items())[: None if is_itch else 1]:
        if not day and (found := re.search(pattern, Path(name).name)):
            with contextlib.suppress(ValueError):
                day = datetime.strptime(found[0], form).date()
    if not day or day.year < 1970:
        return 0, UTC
    zone = ZoneInfo("America/New_York")
    return to_ns(datetime.combine(day, time(), zone)), zone


class Source(ABC):
    format: str
    _writes_any_decimals = False  # as its writer asks, and not always four

    def __init__(self, name: str, names: list[str], first_ns: int, zone: tzinfo) -> None:
        self.name = name
        self.names = names  # of its instruments
        self.notes: list[str] = []
        self.counted_apart: dict[str, int] = {}  # by the latest complete reading
        self.warnings: list[str] = []  # likewise
        self._is_first_reading = False  # see EventWriter
        self.start_ns = first_ns // NS_PER_SECOND * NS_PER_SECOND
        self._zone = zone
        self._from_ns: int | None = None
        self._until_ns = NEVER

    def keep_only(self, listing: str) -> None:
        """One instrument, by its name or by its place among the names, from 1."""
        found = [name for name in self.names if name.casefold() == listing.casefold()]
        found += [name for place, name in enumerate(self.names, 1) if str(place) == listing]
        if not found:
            raise UserError(f"{self.name} has no {listing}: it has {', '.join(self.names[:20])}")
        self.names = found[:1]

    def require_few_enough(self) -> None:
        if len(self.names) > MAX_INSTRUMENTS:
            raise UserError(
                f"{self.name} has more than {MAX_INSTRUMENTS:,} instruments; choose one"
            )

    def keep_between(self, from_time: str | None, until_time: str | None) -> None:
        """Earlier events only build the book, and the rest are left out."""
        if until_time:
            self._until_ns = self.read_time("--until", until_time)
            self._require_until_after(f"the start of {self.name}")
        if from_time:
            self.start_ns = self._from_ns = self.read_time("--from", from_time)
            self._require_until_after("--from")

    def read_time(self, flag: str, text: str) -> int:
        """A time with no date is on the recording's first day, and one with no zone in its zone."""
        day, text = to_datetime(self.start_ns).astimezone(self._zone).date(), text.strip()
        fraction = _FRACTION.search(text)  # datetime would drop its nanoseconds
        seconds = Decimal(fraction[0] if fraction else 0)
        whole = re.sub("^(?=[0-9]:)", "0", _FRACTION.sub("", text))
        try:
            if _SECONDS.fullmatch(text):
                whole_seconds, seconds = divmod(Decimal(text), 1)
                moment = datetime.combine(day, time()) + timedelta(seconds=int(whole_seconds))
            elif re.match("[0-9]{2}:", whole):
                moment = datetime.combine(day, time.fromisoformat(whole))
            else:
                moment = datetime.fromisoformat(whole)
            moment = moment.replace(tzinfo=moment.tzinfo or self._zone).astimezone(UTC)
        except (ValueError, OverflowError):
            raise UserError(f"{flag}: {text!r} is not a time such as {_TIME_FORMS}") from None
        if not 0 <= to_ns(moment) < LAST_TIME_NS:
            raise UserError(f"{flag}: {text!r} is not between the years 1970 and 2200")
        return to_ns(moment) + int(seconds * NS_PER_SECOND)

    def price_decimals(self) -> dict[str, int]:
        """How many each instrument's prices need."""
        return dict.fromkeys(self.names, PRICE_DECIMALS)

    def batches(
        self,
        listing_ids: Mapping[str, int],
        progress: bool,
        decimals: Mapping[int, int] | None = None,
    ) -> Generator[bytes, None, None]:
        """The events, from the start, in runs that leave the books whole. None is empty.

        `decimals` are those of each listing's prices, where they are not four.
        """
        writer = EventWriter(self._from_ns, self._until_ns, self._is_first_reading)
        writer.price_decimals = dict(decimals or {})
        factors = {
            listing_id: 10 ** (count - PRICE_DECIMALS)
            for listing_id, count in writer.price_decimals.items()
            if count != PRICE_DECIMALS and not self._writes_any_decimals
        }
        for _ in self._read(writer, listing_ids, progress):
            if events := writer.take():
                yield with_finer_prices(events, factors) if factors else events
        writer.end_sweep()
        if events := writer.take():
            yield with_finer_prices(events, factors) if factors else events
        if not writer.has_opened:
            raise UserError(
                f"--from is after the end of {self.name}, {format_time(writer.time_ns)}"
            )

    def survey(self, speed: float, is_paused: bool, tick: str | None = None) -> RecordedMarket:
        """Read it through, for a venue that is to play it."""
        rows, end_ns, ticks = 0, self.start_ns, TickFinder()
        for events in self._batches_by_place(progress=True):
            ticks.add(events)
            marks = events[MARKS_AT::EVENT_SIZE]
            rows += marks.count(ENDS_ROW) + marks.count(WHOLE | ENDS_ROW)
            end_ns = time_at(events, len(events) - EVENT_SIZE)
        batches = partial(self.batches, progress=False)
        name = Path(self.name).name
        return RecordedMarket(
            name,
            self.names,
            self.start_ns,
            end_ns,
            rows,
            speed,
            is_paused,
            batches,
            tuple(self.warnings),
            lambda: self._first_reading().survey(speed, is_paused),
            self._prices(ticks, tick),
        )

    def first_prices(self, tick: str | None, progress: bool) -> dict[str, RecordedPrices]:
        """As `survey` finds them, but from the first events alone."""
        ticks, count = TickFinder(), 0
        with contextlib.closing(self._batches_by_place(progress)) as batches:
            while count < _EVENTS_FOR_A_TICK and (events := next(batches, None)):
                ticks.add(events)
                count += len(events) // EVENT_SIZE
        return self._prices(ticks, tick)

    def _batches_by_place(self, progress: bool) -> Generator[bytes, None, None]:
        """An instrument's place among the names stands for its listing id."""
        places = {name: place for place, name in enumerate(self.names)}
        decimals = {places[name]: count for name, count in self.price_decimals().items()}
        return self.batches(places, progress, decimals)

    def _prices(self, ticks: TickFinder, tick: str | None) -> dict[str, RecordedPrices]:
        decimals = self.price_decimals()
        return {
            name: RecordedPrices(decimals[name], to_text(ticks.tick(place), decimals[name]), tick)
            for place, name in enumerate(self.names)
        }

    def _first_reading(self) -> Self:
        source = copy.copy(self)
        source._is_first_reading = True
        return source

    @abstractmethod
    def _read(
        self, writer: EventWriter, listing_ids: Mapping[str, int], progress: bool
    ) -> Generator[None, None, None]:
        """Write the file's events, and yield after each part of it."""

    def _require_until_after(self, start: str) -> None:
        if self._until_ns <= self.start_ns:
            raise UserError(
                f"--until must be after {start}, {format_time(self.start_ns)}, "
                f"and is {format_time(self._until_ns)}"
            )
