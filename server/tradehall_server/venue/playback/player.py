"""Plays a recorded market on a running venue, by the venue's one clock.

The sequencer treats the next recorded event as a deadline, like an expiry. So the clock's speed is
the recording's, pausing the clock pauses it, and advancing a manual clock plays it in lockstep.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import structlog

from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.admin.directory import first_free_listing_id
from tradehall_server.core.rules import unlisted_instrument
from tradehall_server.engine.state.commands import OpenRecording, PlayRecording, SetInstrument
from tradehall_server.errors import UserError
from tradehall_server.venue.playback.event_queue import EventQueue
from tradehall_server.venue.playback.ticks import RecordedPrices, fitted
from tradehall_server.venue.time.clock import ClockSettings, format_time

if TYPE_CHECKING:
    from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()

# In one command. It is fixed, so that where commands are cut does not depend on timing.
_EVENTS_AT_ONCE = 256
_MANY_ORDERS = 10_000


@dataclass(frozen=True, slots=True)
class RecordedMarket:
    name: str
    instruments: list[str]
    start_ns: int
    end_ns: int
    rows: int
    speed: float
    is_paused: bool  # at first
    # Reads its events from the start, given each instrument's listing id and their `decimals`.
    batches: Callable[..., Iterator[bytes]]
    warnings: tuple[str, ...] = ()
    # The file as the first release read it, which is how a journal of that time goes on.
    first_reading: "Callable[[], RecordedMarket] | None" = None
    prices: Mapping[str, RecordedPrices] = field(default_factory=dict)  # by instrument

    @property
    def clock(self) -> ClockSettings:
        """The venue's clock must start so, and stand until the recording is ready."""
        return ClockSettings(self.start_ns, 0.0)


class Playback:
    def __init__(self, entrance: "Entrance", market: RecordedMarket) -> None:
        """Lists the instruments, and goes on from where the journal left the recording."""
        self.market = market
        self.speed = market.speed
        self._entrance = entrance
        self._recording = recording = entrance.machine.recording
        if not recording.events and entrance.clock.read() > market.start_ns:
            raise UserError(
                f"the journal has reached {format_time(entrance.clock.read())}, which is after "
                f"the start of {market.name}: a recorded market needs a journal of its own"
            )
        self.listing_ids: dict[str, int] = {}
        if not recording.events:
            self.listing_ids = list_recorded(entrance, market.instruments, market.prices)
            self.queue = EventQueue(self._read())
        elif not self._goes_on_with(market) and not (
            market.first_reading and self._goes_on_with(market.first_reading())
        ):
            raise UserError(
                f"the journal has played another recording than {market.name}: give it the same "
                "file, --book and --from as before, or start a new journal"
            )
        for warning in market.warnings:
            log.warning(warning, file=market.name)

    @property
    def state(self) -> str:
        if self.queue.is_finished:
            return "finished"
        return "playing" if self._entrance.clock.speed else "paused"

    @property
    def next_ns(self) -> int:
        return self.queue.next_ns

    def start(self) -> None:
        """Put the opening book in place, and let the clock run unless it is to wait."""
        entrance = self._entrance
        while self.queue.next_ns <= (now_ns := entrance.clock.read()):
            entrance.execute(self.take(now_ns)[0])
        entrance.playback = entrance.source = self
        entrance.clock.set_speed(0 if self.market.is_paused else self.speed)

    def take(self, now_ns: int) -> tuple[PlayRecording, int]:
        """The next command, and its time."""
        # An event may begin a long job, which the next one in its command would have to finish.
        is_crowded = self._recording.orders_of_others() > _MANY_ORDERS
        events, time_ns = self.queue.take(now_ns, 1 if is_crowded else _EVENTS_AT_ONCE)
        return PlayRecording(events), time_ns

    def pause(self) -> None:
        """Where the recording is, even if that has fallen behind a fast clock."""
        self._entrance.clock.start(self._entrance.read_clock(), 0)

    def resume(self, speed: float | None) -> None:
        self.speed = speed or self.speed
        self._entrance.clock.start(self._entrance.read_clock(), self.speed)

    @property
    def rows_played(self) -> int:
        return self._recording.rows

    async def step(self, rows: int) -> None:
        """Pause, and play so many rows, with any others that have the last one's time."""
        if self.queue.is_finished:
            raise RefusedError("the recording has finished")
        self.pause()
        goal = self._recording.rows + rows
        while self._recording.rows < goal and not self.queue.is_finished:
            await self._entrance.run_until(self.queue.next_ns)

    def _read(self) -> Iterator[bytes]:
        """The file was sound when the server started. If it is so no longer, trading goes on."""
        try:
            decimals = price_decimals(self._entrance, self.listing_ids.values())
            yield from self.market.batches(self.listing_ids, decimals=decimals)
        except (UserError, OSError) as error:
            log.error("the recording has stopped", cause=str(error))

    def _goes_on_with(self, market: RecordedMarket) -> bool:
        """Whether the journal has played this market's first events, which are then passed over."""
        opened = list(self._recording.trader_ids)
        # They were opened in the file's order, and the operator may have renamed them since.
        if len(opened) != len(market.instruments):
            opened = [_find(self._entrance, _listed_name(name)) or 0 for name in market.instruments]
        if not self._recording.trader_ids.keys() >= set(opened):
            return False
        self.market, self.listing_ids = market, dict(zip(market.instruments, opened, strict=True))
        self.queue = EventQueue(self._read())
        return self.queue.skip(self._recording.events) == self._recording.checksum


def list_recorded(
    entrance: "Entrance", names: Iterable[str], prices: Mapping[str, RecordedPrices]
) -> dict[str, int]:
    """Get a book ready for each of a recording's instruments. Returns their listing ids."""
    listing_ids: dict[str, int] = {}
    for name in names:
        listing_ids[name] = _list(entrance, name, listing_ids.values())
        instrument = entrance.queries.described(listing_ids[name])
        if (wanted := fitted(instrument, prices.get(name, RecordedPrices()))) != instrument:
            entrance.execute(SetInstrument(wanted))
    return listing_ids


def price_decimals(entrance: "Entrance", listing_ids: Iterable[int]) -> dict[int, int]:
    return {each: entrance.queries.described(each).price_decimals for each in listing_ids}


def _list(entrance: "Entrance", recorded_name: str, taken_ids: Collection[int]) -> int:
    """The id of the instrument with this name or symbol, which is listed if there is none."""
    name = _listed_name(recorded_name)
    listing_id = _find(entrance, name)
    if listing_id is None or listing_id in taken_ids:
        is_taken = listing_id is not None  # as by A.B, when this is A/B
        listing_id = first_free_listing_id(entrance.exchange)
        name = f"{name[:24]}-{listing_id}" if is_taken else name
        instrument = replace(unlisted_instrument(listing_id), name=name)
        if len(name) <= 6:
            instrument = replace(instrument, symbol=name)
        entrance.execute(SetInstrument(instrument))
    if listing_id not in entrance.machine.recording.trader_ids:
        entrance.execute(OpenRecording(listing_id))
    return listing_id


def _find(entrance: "Entrance", name: str) -> int | None:
    wanted = name.casefold()
    for book in reversed(entrance.exchange.books.values()):
        if wanted in (book.instrument.symbol.casefold(), book.instrument.name.casefold()):
            return book.listing_id
    return None


def _listed_name(recorded_name: str) -> str:
    return re.sub("[^A-Za-z0-9_-]+", "_", recorded_name)[:32]
