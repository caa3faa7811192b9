import asyncio
import json
import os
import pty
import signal
import ssl
import subprocess
import termios
import time
from xml.etree import ElementTree

import pytest

from tests.accounts import as_account, token_of, write_venue
from tests.certificates import make_certificate
from tests.client.venues import scripted
from tests.support import COMMAND, ServerProcess, tradehall
from tradehall_apps.cli.main import main
from tradehall_apps.load.result import Plan
from tradehall_apps.load.tester import run_load
from tradehall_client import connect
from tradehall_client.bulk.connection import Target
from tradehall_protocol import OrderResponse
from tradehall_server.testing import start_venue

BRIEF = Plan(connections=1, window=8, duration_s=0.05)


def load(*flags):
    done = tradehall("load", "--json", "--duration", 0.3, *flags)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["responses"] == found["requests"] > 0
    return found


def quietly(progress):
    pass


def test_a_closed_loop_on_its_own_venue(tmp_path):
    found = load("--plot", tmp_path / "latency.svg")
    assert found["fills"] > 0
    assert list(found["rejects_by_reason"]) == ["unknown order id"]
    assert found["rejected"] < found["requests"] / 10
    assert list(found["latency_us"].values()) == sorted(found["latency_us"].values())
    curve = ElementTree.parse(tmp_path / "latency.svg").find("{*}polyline").get("points")
    heights = [float(point.split(",")[1]) for point in curve.split()]
    assert heights == sorted(heights, reverse=True)
    assert heights[0] > heights[-1]


def test_an_open_loop_sends_what_is_due_on_every_listing():
    with start_venue("--venue", "flowers") as venue:
        found = load("--connect", venue.address, "--rate", 5000, "--connections", 5)
    assert (found["requests"], found["unsent"]) == (1500, 0)
    assert found["listing_ids"] == [1, 2, 3, 4, 5]
    assert list(found["rejects_by_reason"]) == ["unknown order id"]


def test_a_thousand_connections_are_each_counted():
    found = load("--connections", 1000, "--window", 4)
    counts = found["responses_by_connection"]
    assert len(counts) == 1000
    assert found["greatest_share"] * sum(counts) == pytest.approx(max(counts) * 1000, rel=1e-3)


async def test_a_window_larger_than_the_cycle_goes_round_it():
    async with start_venue() as venue:
        result = await run_load(Target(venue.address), Plan(1, 70_000, 0.01), quietly)
    assert (result.error, list(result.rejects)) == (None, ["unknown order id"])
    assert result.responses >= 70_000


async def test_a_stall_counts_against_every_request_that_was_due_in_it():
    requests = []

    def stall_at_the_first(request):
        requests.append(request)
        if len(requests) == 1:
            time.sleep(0.5)
        if len(requests) > 40:  # those were due in the first 0.2 s
            raise ConnectionResetError
        return [OrderResponse(request.order_id, 0)]

    async with scripted(stall_at_the_first) as address:
        plan = Plan(connections=1, window=1, duration_s=60, rate=200, checks=False)
        result = await run_load(Target(address), plan, quietly)
    # Timed from when they left, all but one of them would seem quick.
    assert result.responses == 40
    assert result.latencies.percentiles_us([10])[10] > 250_000


async def test_a_tester_that_sends_late_says_so():
    def hold_up_the_tester(progress):
        time.sleep(0.3)

    async with scripted(lambda request: [OrderResponse(request.order_id, 0)]) as address:
        plan = Plan(connections=1, window=1000, duration_s=0.6, rate=500, checks=False)
        result = await run_load(Target(address), plan, hold_up_the_tester)
    assert result.limited_by == "tester"


@pytest.mark.parametrize(
    ("number", "cause"),
    [(signal.SIGKILL, "the connection was lost"), (signal.SIGSTOP, "no answer for 2 s")],
)
async def test_a_server_that_dies_or_freezes_ends_the_test(number, cause):
    with ServerProcess() as server:
        target, plan = Target(server.address, timeout_s=2), BRIEF._replace(duration_s=60)
        result = await run_load(target, plan, lambda _: server.process.send_signal(number))
    assert result.error == f"{server.address}: {cause}"
    assert result.seconds < 30


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda request: [], "0 responses came for 8 requests"),
        (lambda request: [OrderResponse(request.order_id, 0)] * 2, "is for order"),
        (lambda request: [OrderResponse(1, 0)], "response 1 is for order 1, not"),
    ],
    ids=["none", "two", "wrong id"],
)
async def test_anything_but_one_response_each_is_a_failure(answer, cause):
    async with scripted(answer) as address:
        flags = ["--connect", address, "--window", 8, "--duration", 0.05, "--json", "--no-check"]
        done = await asyncio.to_thread(tradehall, "load", *flags)
    assert done.returncode == 1
    assert cause in done.stderr
    assert cause in json.loads(done.stdout)["error"]


async def test_an_account_is_left_with_only_its_own_orders(tmp_path):
    certificate, key = make_certificate(tmp_path)
    way_in = as_account(tls=ssl.create_default_context(cafile=certificate))
    flags = ["--venue", write_venue(tmp_path), "--tls-cert", certificate, "--tls-key", key]
    async with start_venue(*flags) as venue:
        async with connect(venue.address, **way_in) as client:
            await client.buy(1, 1, "0.01")
            before = await client.open_orders()
        credentials = ["--account", "ann", "--token", token_of("ann"), "--tls-ca", certificate]
        await asyncio.to_thread(load, "--connect", venue.address, *credentials)
        async with connect(venue.address, **way_in) as client:
            assert await client.open_orders() == before


def test_a_terminal_shows_progress_and_then_the_report():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [*COMMAND, "load", "--duration", "0.3", "--rate", "1000"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, text=True, timeout=60)
    shown = os.read(screen, 65536).decode()
    os.close(screen)
    os.close(terminal)
    assert "a second, mean" in shown
    assert "300 sent, 300 answered" in done.stdout


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--duration 1e9", "--duration is at most"),
        ("--rate 1e12", "--rate must be from"),
        ("--connections 10000 --window 10000", "--window times --connections"),
        ("--plot latency.png", "does not end in .svg"),
        ("--tls", "need --connect"),
        ("--via :1", "--via needs --connect"),
        ("--via :1+:2 --connect :3", "one for each shard"),
        ("--find-max-rate", "--find-max-rate needs --p99-us"),
        ("--mix new=1 --flow flow.csv", "--flow does not go with --mix"),
        ("--client-port 0", "needs --updates, --fills or both"),
        ("--client-port 0 --fills 1 --connect :1", "needs the client's --account"),
    ],
)
def test_flags_out_of_bounds_are_refused(capsys, flags, cause):
    assert main(["load", *flags.split()]) == 1
    assert cause in capsys.readouterr().err
