"""A daily schedule of phases: its table in the venue file, and the moments that it names."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tradehall_protocol import Phase
from tradehall_protocol.wire.times import to_datetime, to_ns
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.venue.config.toml_section import TomlSection

# Long enough to hold a whole day of a schedule that has one weekday.
FULL_CYCLE_NS = 9 * 86_400 * NS_PER_SECOND

_MAX_PHASES = 100
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_NUMBERS = {name: n for n, day in enumerate(_WEEKDAYS) for name in (day, day[:3])}
_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class FixedPhases:
    """A plan that does not repeat: a first phase, and its changes in order of time."""

    first: Phase
    changes: tuple[tuple[int, Phase], ...] = ()

    def changes_after(self, time_ns: int) -> Iterator[tuple[int, Phase]]:
        return (change for change in self.changes if change[0] > time_ns)

    def phases_between(self, after_ns: int, until_ns: int) -> list[Phase]:
        return [phase for at_ns, phase in self.changes if after_ns < at_ns <= until_ns]

    def phase_at(self, time_ns: int) -> Phase:
        return [self.first, *self.phases_between(-1, time_ns)][-1]


@dataclass(frozen=True, slots=True)
class Schedule:
    """A day begins on one of `weekdays`. A time earlier than its first is after midnight."""

    phases: tuple[tuple[time, Phase], ...] = ()
    zone: tzinfo = UTC
    weekdays: frozenset[int] = frozenset(range(7))

    def changes_after(self, time_ns: int) -> Iterator[tuple[int, Phase]]:
        """In order, and without end."""
        day = to_datetime(time_ns).astimezone(self.zone).date() - _DAY
        while True:
            if day.weekday() in self.weekdays:
                yield from (change for change in self._changes_of(day) if change[0] > time_ns)
            day += _DAY

    def phases_between(self, after_ns: int, until_ns: int) -> list[Phase]:
        changes = itertools.takewhile(lambda it: it[0] <= until_ns, self.changes_after(after_ns))
        return [phase for _, phase in changes]

    def phase_at(self, time_ns: int) -> Phase:
        return self.phases_between(time_ns - FULL_CYCLE_NS, time_ns)[-1]

    def _changes_of(self, day: date) -> Iterator[tuple[int, Phase]]:
        for at, phase in self.phases:
            its_day = day + _DAY if at < self.phases[0][0] else day
            yield _first_reached_ns(datetime.combine(its_day, at, self.zone)), phase


PhasePlan = Schedule | FixedPhases


def _first_reached_ns(local: datetime) -> int:
    """A time that daylight saving repeats is taken the first time, and one it skips at the jump."""
    by_old_offset, by_new_offset = to_ns(local), to_ns(local.replace(fold=1))
    if by_old_offset <= by_new_offset:
        return by_old_offset
    gap = range(by_new_offset, by_old_offset + 1, NS_PER_SECOND)

    def has_jumped(time_ns: int) -> bool:
        return to_datetime(time_ns).astimezone(local.tzinfo).utcoffset() != local.utcoffset()

    return gap[bisect_left(gap, True, key=has_jumped)]


def read_schedule(parent: TomlSection, defaults: Schedule | None = None) -> Schedule | None:
    """The parent's `schedule`, if it has one. `defaults` gives the zone and the weekdays."""
    if "schedule" not in parent:
        return None
    table = parent.table("schedule", ("time_zone", "weekdays", "phases"))
    defaults = defaults or Schedule()
    return Schedule(
        _read_phases(table),
        _read_zone(table) or defaults.zone,
        _read_weekdays(table) or defaults.weekdays,
    )


def _read_phases(table: TomlSection) -> tuple[tuple[time, Phase], ...]:
    table.require("phases")
    entries = table.tables("phases", ("at", "phase"))
    if not 1 <= len(entries) <= _MAX_PHASES:
        raise table.mistake("phases", f"must have 1 to {_MAX_PHASES} entries")
    phases: list[tuple[time, Phase]] = []
    for entry in entries:
        entry.require("at", "phase")
        at = entry.time_of_day("at") or time()
        if phases:
            first, previous = phases[0][0], phases[-1][0]
            if (at < first, at) <= (previous < first, previous):
                order = f"must come after {previous}, and less than a day after {first}"
                raise entry.mistake("at", order)
        phases.append((at, entry.code("phase", Phase) or Phase.CONTINUOUS))
    return tuple(phases)


def _read_zone(table: TomlSection) -> tzinfo | None:
    described = 'a zone of the IANA database, such as "Europe/Berlin"'
    name = table.text("time_zone", "[A-Za-z0-9/_+-]{1,64}", described)
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise table.mistake("time_zone", f"must be {described}, not {name!r}") from None


def _read_weekdays(table: TomlSection) -> frozenset[int] | None:
    names = table.texts("weekdays")
    if names is None:
        return None
    if not names or any(name.lower() not in _WEEKDAY_NUMBERS for name in names):
        raise table.mistake("weekdays", 'must name one or more days, as in ["mon", "tue"]')
    return frozenset(_WEEKDAY_NUMBERS[name.lower()] for name in names)
