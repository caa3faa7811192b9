import asyncio
from datetime import datetime, timedelta

import pytest

from tests.server.web.web_support import WebServer
from tradehall_client import LocalError, connect, connect_blocking
from tradehall_server.testing import start_venue


async def test_a_sleep_ends_only_when_a_manual_clock_gets_there():
    with WebServer("--clock", "manual") as venue:
        async with connect(venue.address) as client:
            start = await client.venue_time()
            by = asyncio.create_task(client.sleep(0.002))
            until = asyncio.create_task(client.sleep_until(start + timedelta(hours=1)))
            done, _ = await asyncio.wait([by, until], timeout=0.1)
            assert not done
            venue.api("POST", "clock", {"advance_ms": 3_599_999})
            await by
            assert not until.done()
            venue.api("POST", "clock", {"advance_ms": 1})
            await until


def test_a_blocking_client_sleeps_by_a_scaled_clock():
    with start_venue("--clock-speed=100000") as venue, connect_blocking(venue.address) as client:
        start = client.venue_time()
        client.sleep(3600)
        assert client.venue_time() >= start + timedelta(hours=1)
        client.sleep_until(goal := client.venue_time() + timedelta(hours=1))
        assert client.venue_time() >= goal
        client.sleep_until(start)
        with pytest.raises(LocalError, match="seconds is nan"):
            client.sleep(float("nan"))
        with pytest.raises(LocalError, match="time zone"):
            client.sleep_until(datetime(2030, 1, 1))
