"""A daily schedule of phases: its table in the venue file, and the moments that it names."""

import itertools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tradehall_protocol import Phase
from tradehall_protocol.wire.times import to_datetime, to_ns
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.venue.config.toml_section import TomlSection

# Long enough to hold a whole day of a schedule that has one weekday, and no holidays.
FULL_CYCLE_NS = 9 * 86_400 * NS_PER_SECOND

MAX_PHASES = 100
_MAX_DATES = 1000
_KEYS = ("time_zone", "weekdays", "phases", "holidays", "early_closes")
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
    holidays: frozenset[date] = frozenset()
    early_closes: tuple[datetime, ...] = ()  # in local time, and in order

    def changes_after(self, time_ns: int) -> Iterator[tuple[int, Phase]]:
        """In order, and without end."""
        day = to_datetime(time_ns).astimezone(self.zone).date() - _DAY
        while True:
            for local, phase in self.entries_of(day):
                if (at_ns := _first_reached_ns(local.replace(tzinfo=self.zone))) > time_ns:
                    yield at_ns, phase
            day += _DAY

    def phases_between(self, after_ns: int, until_ns: int) -> list[Phase]:
        changes = itertools.takewhile(lambda it: it[0] <= until_ns, self.changes_after(after_ns))
        return [phase for _, phase in changes]

    def phase_at(self, time_ns: int) -> Phase:
        recent = self.phases_between(time_ns - FULL_CYCLE_NS, time_ns)
        return recent[-1] if recent else Phase.CLOSED  # by a long run of holidays

    def entries_of(self, day: date) -> list[tuple[datetime, Phase]]:
        """The changes of the day that begins on this date, in local time."""
        entries = [
            (datetime.combine(day + _DAY if at < self.phases[0][0] else day, at), phase)
            for at, phase in self.phases
        ]
        start, end = entries[0][0], entries[-1][0]
        trading_date = (start + (end - start) / 2).date()
        if day.weekday() not in self.weekdays or trading_date in self.holidays:
            return []
        index = bisect_right(self.early_closes, start)
        if index < len(self.early_closes) and self.early_closes[index] < end:
            return _cut_short(entries, self.early_closes[index])
        return entries


PhasePlan = Schedule | FixedPhases


def _cut_short(
    entries: list[tuple[datetime, Phase]], close: datetime
) -> list[tuple[datetime, Phase]]:
    """A closing auction moves with the close, if continuous trading is there to lead into it."""
    (call_start, phase), (usual_close, _) = entries[-2:]
    call_start -= usual_close - close
    before_call = [entry for entry in entries if entry[0] < call_start]
    if phase == Phase.CALL and before_call and before_call[-1][1] == Phase.CONTINUOUS:
        return [*before_call, (call_start, Phase.CALL), (close, Phase.CLOSED)]
    return [*(entry for entry in entries if entry[0] < close), (close, Phase.CLOSED)]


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
    """The parent's `schedule`, if it has one. `defaults` gives all but the phases."""
    if "schedule" not in parent:
        return None
    table = parent.table("schedule", _KEYS)
    defaults = defaults or Schedule()
    schedule = Schedule(
        _read_phases(table),
        _read_zone(table) or defaults.zone,
        _read_weekdays(table) or defaults.weekdays,
        _read_holidays(table) if "holidays" in table else defaults.holidays,
        defaults.early_closes,
    )
    if "early_closes" in table:
        schedule = replace(schedule, early_closes=_read_early_closes(table, schedule))
    for key in ("holidays", "early_closes"):
        if getattr(schedule, key) and schedule.phases[-1][1] != Phase.CLOSED:
            raise table.mistake(key, f"need a day that ends closed; or else set {key} = []")
    return schedule


def _read_phases(table: TomlSection) -> tuple[tuple[time, Phase], ...]:
    table.require("phases")
    entries = table.tables("phases", ("at", "phase"))
    if not 1 <= len(entries) <= MAX_PHASES:
        raise table.mistake("phases", f"must have 1 to {MAX_PHASES} entries")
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


def _read_holidays(table: TomlSection) -> frozenset[date]:
    values = table._values["holidays"]
    if not isinstance(values, list) or len(values) > _MAX_DATES:
        raise table.mistake("holidays", f"must be a list of up to {_MAX_DATES:,} dates")
    return frozenset(_read_date(table, "holidays", value) for value in values)


def _read_early_closes(table: TomlSection, schedule: Schedule) -> tuple[datetime, ...]:
    entries = table.tables("early_closes", ("date", "at"))
    if len(entries) > _MAX_DATES:
        raise table.mistake("early_closes", f"must have up to {_MAX_DATES:,} entries")
    usual = replace(schedule, early_closes=())
    closes: dict[date, datetime] = {}  # by the date on which the day begins
    for entry in entries:
        entry.require("date", "at")
        day = _read_date(entry, "date", entry._values["date"])
        close = datetime.combine(day, entry.time_of_day("at") or time())
        for start in (day, day - _DAY):
            if (changes := usual.entries_of(start)) and changes[0][0] < close < changes[-1][0]:
                break
        else:
            raise entry.mistake("at", f"must be within a trading day, and {close} is not")
        if closes.setdefault(start, close) != close:
            raise entry.mistake("date", f"names a day that closes at {closes[start]} already")
    return tuple(sorted(closes.values()))


def _read_date(table: TomlSection, key: str, value: object) -> date:
    """In quotes, or as TOML's own local date."""
    text = str(value)
    if re.fullmatch("(19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    raise table.mistake(key, f"takes a date such as 2030-12-25, not {text[:40]!r}")
