"""Orders that end with time, on a manual clock."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from tests.server.gateway.fix.client import limit, show
from tests.server.gateway.fix.local import Client
from tradehall_protocol import Phase
from tradehall_protocol.wire.times import to_ns
from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.clock import ClockSettings
from tradehall_server.venue.time.schedule import Schedule

OPEN = (time(10), Phase.CONTINUOUS)
ALWAYS_OPEN = Schedule((OPEN,), ZoneInfo("Australia/Sydney"))
OPEN_BY_DAY = Schedule((OPEN, (time(16), Phase.CLOSED)))
CLOSES_EARLY = Schedule(OPEN_BY_DAY.phases, early_closes=(datetime(2030, 1, 7, 13),))


def utc(text):
    return to_ns(datetime.fromisoformat(f"{text}Z"))


def client_of(schedule):
    clock = ClockSettings(utc("2030-01-07T11:00"), 0)
    config = VenueConfig(Rules(), clock=clock, schedules={None: schedule} if schedule else {})
    venue = Entrance(config, StateMachine(), None)
    venue.execute(Start(config.rules))
    venue.follow_schedules()
    return Client(venue)


async def reports_until(client, time_ns):
    await client.venue.advance_to(time_ns)
    return show(await client.receive(), 11, 150, 39)


@pytest.mark.parametrize(
    ("schedule", "terms", "end"),
    [
        (None, "59=6|126=20300107-12:00:00.5", "2030-01-07T12:00:00.5"),
        (None, "59=6|432=20300107", "2030-01-08T00:00"),
        (ALWAYS_OPEN, "59=6|432=20300107", "2030-01-07T13:00"),
        (ALWAYS_OPEN, "59=6|126=20300107-12:00:00", "2030-01-07T12:00"),
        (OPEN_BY_DAY, "59=0", "2030-01-07T16:00"),
        (OPEN_BY_DAY, "18=6", "2030-01-07T16:00"),
        (OPEN_BY_DAY, "18=6|59=0|111=1", "2030-01-07T16:00"),
        (CLOSES_EARLY, "59=0", "2030-01-07T13:00"),
        (CLOSES_EARLY, "18=6", "2030-01-07T13:00"),
        (CLOSES_EARLY, "59=6|432=20300107", "2030-01-08T00:00"),
    ],
)
async def test_an_order_expires_at_its_time(schedule, terms, end):
    client = client_of(schedule)
    client.send("D", f"{limit('a', 'buy', 2, 1)}|{terms}")
    client.send("G", f"{limit('b', 'buy', 2, 2)}|41=a|{terms}")
    assert await reports_until(client, utc(end) - 1) == ["11=a 150=0 39=0", "11=b 150=5 39=0"]
    assert await reports_until(client, utc(end)) == ["11=b 150=C 39=C"]


async def test_a_post_only_day_order_ends_with_its_own_day():
    client = client_of(OPEN_BY_DAY)
    for day in ("2030-01-07", "2030-01-08"):
        await client.venue.advance_to(utc(f"{day}T12:00"))
        client.send("D", limit("a", "buy", 1, 1) + "|18=6")
        assert await reports_until(client, utc(f"{day}T16:00")) == [
            *("11=a 150=0 39=0", "11=a 150=C 39=C")
        ]


@pytest.mark.parametrize(
    ("schedule", "terms"),
    [
        (None, "18=6"),
        (ALWAYS_OPEN, "18=6"),
        (ALWAYS_OPEN, "59=6|432=99991231"),
        (OPEN_BY_DAY, "18=6|59=1"),
    ],
)
async def test_an_order_with_no_end_in_sight_stays(schedule, terms):
    client = client_of(schedule)
    client.send("D", f"{limit('a', 'buy', 1, 1)}|{terms}")
    assert await reports_until(client, utc("2030-01-20T00:00")) == ["11=a 150=0 39=0"]
