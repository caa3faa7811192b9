"""The recorded files of a backtest. Those of one instrument follow each other."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from operator import attrgetter
from pathlib import Path

from tradehall_apps.backtest.player import Player
from tradehall_apps.backtest.timeline import Timeline
from tradehall_apps.history.lobster import LobsterSource
from tradehall_apps.history.opening import open_recording
from tradehall_apps.history.source import InputFile, Source
from tradehall_server.core.simulation.recorded_events import END_CALL, EVENT, REMOVE, RESUME, WHOLE
from tradehall_server.engine.state.commands import PlayRecording
from tradehall_server.errors import UserError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.playback.event_queue import EventQueue
from tradehall_server.venue.playback.player import list_recorded, price_decimals
from tradehall_server.venue.playback.ticks import RecordedPrices
from tradehall_server.venue.time.clock import format_time

File = str | os.PathLike[str]
Files = File | Sequence[File]

_START = attrgetter("start_ns")


@dataclass(frozen=True, slots=True)
class Reading:
    """How every file is read."""

    listing: str | None
    from_time: str | None
    until_time: str | None
    day: date | None
    price_scale: int | None
    tick: str | None
    progress: bool


def open_sources(
    history: Files, books: Files, reading: Reading
) -> tuple[list[Source], dict[str, RecordedPrices]]:
    """The files to play, the earliest first, and the prices of their instruments."""
    files, book_files = _input_files(history), _input_files(books)
    if book_files and len(book_files) != len(files):
        raise UserError("give one --book for each --history, in the same order, or none")
    sources = []
    for place, file in enumerate(files):
        book = book_files[place] if book_files else None
        source = open_recording(file, book, reading.day, reading.price_scale, reading.progress)
        if reading.listing:
            source.keep_only(reading.listing)
        source.require_few_enough()
        sources.append(source)
    sources.sort(key=_START)
    sources = [each for each in sources if _is_in_span(each, sources, reading)] or sources[:1]
    prices = _prices_of(sources, reading)
    for source in sources:
        begins_later = source is not sources[0] and _from_ns(source, reading) < source.start_ns
        source.keep_between(None if begins_later else reading.from_time, reading.until_time)
    return sorted(sources, key=_START), prices


def _from_ns(source: Source, reading: Reading) -> int:
    return source.read_time("--from", reading.from_time) if reading.from_time else 0


def _is_in_span(source: Source, sources: list[Source], reading: Reading) -> bool:
    """Not if it begins after --until, or if later files have taken its place by --from."""
    if reading.until_time and source.read_time("--until", reading.until_time) <= source.start_ns:
        return False
    from_ns = _from_ns(source, reading)
    later = (each for each in sources if source.start_ns < each.start_ns <= from_ns)
    return not {name for each in later for name in each.names}.issuperset(source.names)


def _prices_of(sources: list[Source], reading: Reading) -> dict[str, RecordedPrices]:
    """An instrument has the tick of its first file, and the decimals that all of them need."""
    prices: dict[str, RecordedPrices] = {}
    for source in sources:
        if not prices.keys() >= set(source.names):
            prices |= source.first_prices(reading.tick, reading.progress) | prices
        for name, decimals in source.price_decimals().items():
            prices[name] = prices[name]._replace(decimals=max(decimals, prices[name].decimals))
    return prices


def _input_files(files: Files) -> list[InputFile]:
    paths = [files] if isinstance(files, str | os.PathLike) else files
    for path in map(Path, paths):
        if path.exists() and not path.is_file():
            raise UserError(f"{path} must be a file, since a recording is read more than once")
    return [InputFile(os.fspath(path), os.fspath(path)) for path in paths]


class Programme:
    """Begins each file at its time."""

    def __init__(
        self, timeline: Timeline, entrance: Entrance, player: Player, on_end: Callable[[], None]
    ) -> None:
        self.depths: dict[int, int] = {}  # by listing, where its file has only the best levels
        self._on_end = on_end
        self._timeline = timeline
        self._entrance = entrance
        self._player = player
        self._listing_ids: dict[str, int] = {}
        self._unfinished: list[Source] = []
        self._playing: dict[str, Source] = {}  # by instrument

    def schedule(
        self, sources: list[Source], prices: dict[str, RecordedPrices], progress: bool
    ) -> None:
        self._listing_ids = list_recorded(self._entrance, prices, prices)
        self._unfinished = list(sources)
        for source in sources:
            self._timeline.at(source.start_ns, partial(self._begin, source, progress))

    def stop(self) -> None:
        self._unfinished.clear()

    def _begin(self, source: Source, progress: bool) -> None:
        if source not in self._unfinished:
            return
        for name in source.names:
            if other := self._playing.get(name):
                raise UserError(
                    f"{other.name} and {source.name} both have {name} at "
                    f"{format_time(source.start_ns)}; they must not overlap"
                )
            self._playing[name] = source
            self.depths[self._listing_ids[name]] = _depth_of(source)
        decimals = price_decimals(self._entrance, self._listing_ids.values())
        queue = EventQueue(source.batches(self._listing_ids, progress, decimals))
        self._player.add(queue, partial(self._finish, source))

    def _finish(self, source: Source) -> None:
        if source not in self._unfinished:
            return
        self._unfinished.remove(source)
        for name in source.names:
            del self._playing[name]
            if any(name in later.names for later in self._unfinished):
                self._clear(self._listing_ids[name])
        if not self._unfinished:
            self._on_end()

    def _clear(self, listing_id: int) -> None:
        """The next file brings its own opening book, and uses the same order ids again."""
        machine, now_ns = self._entrance.machine, self._timeline.now_ns
        trader = machine.exchange.traders[machine.recording.trader_ids[listing_id]]
        steps = [(REMOVE, order.order_id) for order in trader.orders.values()]
        events = b"".join(
            EVENT.pack(kind, WHOLE, 0, 0, now_ns, listing_id, order_id, 0, 0)
            for kind, order_id in (*steps, (RESUME, 0), (END_CALL, 0))
        )
        self._entrance.execute(PlayRecording(events))


def _depth_of(source: Source) -> int:
    """0 if it has the whole book, or does not say."""
    if not isinstance(source, LobsterSource):
        return 0
    named = re.search(r"message_([0-9]{1,4})\b", Path(source.name).name)
    return source.book_levels() or (int(named[1]) if named else 0)
