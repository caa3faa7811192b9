import asyncio
import json
import re
import socket
import sys
from xml.etree import ElementTree

import pytest

from tests.apps.load.gateways import gateway, load
from tests.support import COMMAND
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.relay import Relay
from tradehall_apps.load.result import Plan, Result
from tradehall_apps.load.search import find_max_rate
from tradehall_apps.load.thresholds import Thresholds
from tradehall_client import connect
from tradehall_protocol import Detail, Subscribe, encode, parse_address
from tradehall_server.testing import start_venue

FLOW = ("--flow", "examples/flow.csv")


def result_with(rate, latency_us, answered=None):
    count = round(rate or 100_000)
    result = Result(Plan(1, 100, 1.0, rate), [1], Latencies(), 1.0, 0.5, [answered or count])
    result.requests = result.responses = count
    result.latencies.record(latency_us * 1000, count)
    return result


async def test_a_gateways_delay_is_reported_drawn_and_held_to_a_threshold(tmp_path):
    async with start_venue() as venue, gateway(venue.address, delay_s=0.1) as address:
        flags = ("--connect", venue.address, "--via", address, "--plot", tmp_path / "via.svg")
        found = await load(*flags, *FLOW, "--duration", 0.1, "--added-p99-us", 1, status=1)
    direct, via = found["direct"]["latency_us"], found["latency_us"]
    assert via["p50"] > 199_000
    assert found["added_latency_us"] == pytest.approx({at: via[at] - direct[at] for at in via})
    assert (found["error"], found["window"], len(found["thresholds_missed"])) == (None, 1, 1)
    assert len(ElementTree.parse(tmp_path / "via.svg").findall("{*}polyline")) == 2


@pytest.mark.parametrize("knee", [99, 150, 7000, 99_000, 200_000])
async def test_the_search_ends_within_a_twentieth_of_the_knee(knee):
    async def run(rate):
        return result_with(rate, 50 if rate and rate <= knee else 5000)

    search = await find_max_rate(run, 100, None)
    if knee < 100:  # a slower trial would have too few requests
        assert search.best is None
    else:
        assert min(knee, 100_000) / 1.05 <= search.best.plan.rate <= knee
    assert len(search.trials) <= 12


async def test_a_rate_that_is_not_kept_up_fails_however_quick_its_answers():
    async def run(rate):
        result = result_with(rate, 50, answered=min(rate, 3000))
        result.requests, result.unsent = min(rate, 3000), max(0, rate - 3000)
        return result

    assert 2850 < (await find_max_rate(run, 100, 8000)).best.plan.rate < 3070


async def test_the_search_gives_its_rate_or_fails():
    flags = ("--find-max-rate", *FLOW, "--rate", 2000, "--duration", 0.05, "--p99-us", 0.01)
    found = await load(*flags, status=1)
    assert (found["max_rate"], [trial["passed"] for trial in found["trials"]]) == (None, [False])
    assert found["thresholds_missed"] == ["no rate that was tried kept p99 within 0.01 µs"]


def test_each_threshold_is_missed_only_past_its_bound():
    result = result_with(1000, 500)
    result.rejects["any"] = 100
    assert not list(Thresholds(501, 501, 501, 401, 1000, 10).missed_by(result, result_with(1, 100)))
    missed = Thresholds(499, 499, 499, 399, 1001, 9).missed_by(result, result_with(1, 100))
    assert len(list(missed)) == 6


async def aim_at(client, *flags):
    command = ("load", "--json", "--client-port", 0, "--duration", 0.5, *flags)
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    tester = await asyncio.create_subprocess_exec(*COMMAND, *map(str, command), **pipes)
    try:
        address = re.search(r"to (\S+) as client", (await tester.stderr.readline()).decode())[1]
        found = json.loads(await client(address, tester.stdout.readline))
    finally:
        await tester.communicate()
    return tester.returncode, found


async def test_a_client_gets_the_stated_fills():
    async def trade(address, outcome):
        async with connect(address, account="client", token="client") as client:
            reports = client.reports()
            fills = [await anext(reports) for _ in range(50)]
            assert all(fill.trade_id for fill in fills)
            return await outcome()

    status, found = await aim_at(trade, "--fills", 100, "--updates", 200)
    assert (status, found["fills"], found["updates"]) == (0, 50, 100), found


@pytest.mark.skipif(sys.platform != "linux", reason="needs the kernel's table of sockets")
async def test_a_client_that_stops_reading_is_behind_by_all_that_came_since():
    async def freeze(address, outcome):
        with socket.create_connection(parse_address(address)) as connection:
            connection.sendall(encode(Subscribe(1, 1, Detail.LEVELS)))
            return await outcome()

    status, found = await aim_at(freeze, "--updates", 400, "--timeout", 1)
    assert (status, "had not caught up" in found["error"]) == (1, True)
    assert found["most_unread_bytes"] >= found["bytes"] == 200 * 59
    assert found["behind_us"]["max"] > 1_500_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs the kernel's table of sockets")
async def test_the_backlog_follows_what_the_client_reads():
    async with start_venue() as venue:
        relay = Relay(venue.address)
        async with await asyncio.start_server(relay.admit, "127.0.0.1", 0) as server:
            with socket.create_connection(server.sockets[0].getsockname()) as client:
                client.sendall(encode(Subscribe(1, 1, Detail.LEVELS)))
                await relay.is_answered.wait()
                assert relay.backlog()[0] == relay.bytes_passed
                client.recv(10)
                assert relay.backlog()[0] == relay.bytes_passed - 10
                client.recv(1000)
                assert relay.backlog() == (0, 0)
            await relay.close()
