"""The moments that a schedule names, and the mistakes that it can have."""

import itertools
import zoneinfo
from datetime import datetime

import pytest

from tradehall_protocol import Phase
from tradehall_protocol.wire.times import to_ns
from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import parse_venue
from tradehall_server.venue.time.clock import format_time

DAY = ("08:50 call", "09:00 continuous", "17:30 call", "17:35 closed")


def schedule(*entries, keys=""):
    rows = ", ".join('{{ at = "{}", phase = "{}" }}'.format(*each.split()) for each in entries)
    text = f"any_listing = true\n[schedule]\nphases = [{rows}]\n{keys}"
    return parse_venue(text, "venue.toml").schedules[None]


def ns(text):
    return to_ns(datetime.fromisoformat(f"{text}Z"))


def times(day, after, count):
    changes = itertools.islice(day.changes_after(ns(after)), count)
    return [format_time(time_ns)[5:16] for time_ns, _ in changes]


def test_daylight_saving_skips_to_the_jump_and_repeats_nothing():
    day = schedule("02:30 call", "03:15 continuous", keys='time_zone = "Europe/Berlin"')
    assert times(day, "2030-03-30T12:00", 3) == ["03-31T01:00", "03-31T01:15", "04-01T00:30"]
    assert times(day, "2030-10-26T12:00", 3) == ["10-27T00:30", "10-27T02:15", "10-28T01:30"]


def test_a_day_that_crosses_midnight_belongs_to_the_weekday_of_its_start():
    day = schedule("17:00 continuous", "16:00 closed", keys='weekdays = ["Sunday"]')
    assert times(day, "2030-01-07T01:00", 3) == ["01-07T16:00", "01-13T17:00", "01-14T16:00"]
    assert day.phase_at(ns("2030-01-07T15:59:59")) == Phase.CONTINUOUS
    assert day.phase_at(ns("2030-01-07T16:00")) == Phase.CLOSED
    assert day.phase_at(ns("2030-01-13T16:59")) == Phase.CLOSED


def test_a_holiday_has_no_day_and_an_early_close_keeps_its_auction():
    keys = """holidays = [2030-12-25, "2030-12-26"]
    early_closes = [{ date = 2030-12-24, at = "14:05" }, { date = 2030-12-27, at = "08:55" }]"""
    assert times(schedule(*DAY, keys=keys), "2030-12-24T10:00", 5) == [
        *("12-24T14:00", "12-24T14:05", "12-27T08:50", "12-27T08:55", "12-28T08:50")
    ]


def test_a_day_that_crosses_midnight_is_a_holiday_by_the_date_of_most_of_it():
    keys = 'holidays = [2030-12-25]\nearly_closes = [{ date = 2030-12-24, at = "12:15" }]'
    from_the_evening = schedule("17:00 continuous", "16:00 closed", keys=keys)
    assert times(from_the_evening, "2030-12-23T18:00", 2) == ["12-24T12:15", "12-25T17:00"]
    into_the_night = schedule("09:00 continuous", "02:00 closed", keys=keys)
    assert times(into_the_night, "2030-12-24T10:00", 2) == ["12-24T12:15", "12-26T09:00"]


def test_weeks_of_holidays_stay_closed():
    day = schedule(*DAY, keys=f"holidays = {[f'2030-08-{n:02}' for n in range(1, 32)]}")
    assert day.phase_at(ns("2030-08-30T12:00")) == Phase.CLOSED
    assert times(day, "2030-08-02T00:00", 1) == ["09-01T08:50"]


def test_an_instrument_has_the_venues_holidays_unless_it_names_its_own():
    own = '[instruments.schedule]\nphases = [{at="10:00",phase="call"},{at="11:00",phase="closed"}]'
    text = f"""[schedule]
    phases = [{{ at = "09:00", phase = "continuous" }}, {{ at = "17:00", phase = "closed" }}]
    holidays = [2030-12-25]
    [[instruments]]\nlisting_id = 1\n{own}
    [[instruments]]\nlisting_id = 2\n{own}\nholidays = []"""
    schedules = parse_venue(text, "venue.toml").schedules
    assert times(schedules[1], "2030-12-25T00:00", 1) == ["12-26T10:00"]
    assert times(schedules[2], "2030-12-25T00:00", 1) == ["12-25T10:00"]


def test_a_machine_needs_no_zone_database():
    zoneinfo.reset_tzpath([])
    try:
        day = schedule("9:00 call", keys='time_zone = "Asia/Kathmandu"')
    finally:
        zoneinfo.reset_tzpath()
    assert times(day, "2030-01-07T00:00", 1) == ["01-07T03:15"]


@pytest.mark.parametrize(
    ("entries", "keys", "cause"),
    [
        ([], "", "phases must have 1 to 100"),
        (["24:00 call"], "", r"phases\[1\].at must be a time"),
        (["09:00 open"], "", "phase must be one of continuous, call, closed"),
        (["09:00 call", "09:00 closed"], "", r"phases\[2\].at must come after 09:00"),
        (["09:00 call", "17:00 closed", "12:00 call"], "", "must come after 17:00"),
        (["09:00 call"], 'time_zone = "Europe"', "time_zone must be a zone"),
        (["09:00 call"], 'time_zone = "Mars/Olympus"', "not 'Mars/Olympus'"),
        (["09:00 call"], "weekdays = []", "weekdays must name"),
        (["09:00 call"], 'timezone = "UTC"', "did you mean time_zone"),
        (["09:00 call"], "holidays = [2030-12-25]", "holidays need a day that ends closed"),
        (DAY, 'holidays = ["2030-02-30"]', "takes a date such as 2030-12-25, not '2030-02-30'"),
        (DAY, "holidays = [2030-12-25T10:00:00]", "holidays takes a date"),
        (DAY, "holidays = 2030-12-25", "must be a list"),
        (DAY, 'early_closes = [{ date = 2030-12-24, at = "18:00" }]', "within a trading day"),
        (DAY, "early_closes = [{ date = 2030-12-24 }]", r"early_closes\[1\].at is missing"),
    ],
)
def test_a_mistake_is_named(entries, keys, cause):
    with pytest.raises(UserError, match=cause):
        schedule(*entries, keys=keys)
