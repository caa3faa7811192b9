"""The clock, the schedule and the operator's phases, on real servers."""

import csv
import os
import re
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from tests.accounts import logon, write_venue
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer
from tests.support import ROOT, tradehall, wait_until
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import ReplaceStopOrder, TimeInForce
from tradehall_protocol.wire.times import to_ns

MINUTE, HOUR = 60_000, 3_600_000
DAY = """
[schedule]
weekdays = ["mon", "tue", "wed", "thu", "fri"]
phases = [
  { at = "08:50", phase = "call" },
  { at = 09:00:00, phase = "continuous" },
  { at = "17:00", phase = "closed" },
]
"""
INSTRUMENTS = """
[[instruments]]
listing_id = 1
reference_price = "0.02"
corridor_percent = 2
volatility_call_ms = 60000
[[instruments]]
listing_id = 2
[instruments.schedule]
phases = [{ at = "12:00", phase = "continuous" }, { at = "13:00", phase = "closed" }]
"""


@pytest.fixture
def venue(tmp_path):
    path = Path(write_venue(tmp_path, alice=""))
    path.write_text(path.read_text() + DAY + INSTRUMENTS)
    return path


def start(venue, time, *flags):
    store = ("--data-dir", venue.parent / "data", "--keep-history")
    return WebServer("--venue", venue, *store, "--clock", "manual", "--clock-start", time, *flags)


def advance(server, duration_ms):
    status, clock = server.api("POST", "clock", {"advance_ms": duration_ms})
    assert status == 200, clock
    return clock["time"]


def phases(server):
    return [each["phase"] for each in server.api("GET", "instruments")[1]["instruments"]]


def as_alice(server, *requests):
    with Wire(server.port) as wire:
        wire.ask(logon("alice"))
        return brief(wire.ask(*requests))


def exported(venue, name, *columns):
    folder = venue.parent
    assert tradehall("journal", "export", folder / "data", "--out", folder).returncode == 0
    with (folder / name).open() as file:
        return [" ".join(row[column] for column in columns) for row in csv.DictReader(file)]


def test_one_advance_does_everything_on_the_way_at_its_own_time(venue):
    expiry = to_ns(datetime.fromisoformat("2030-01-07T10:00Z"))
    with start(venue, "2030-01-07T09:30") as server:
        assert phases(server) == ["continuous", "closed"]
        as_alice(
            server,
            buy(1, 5, 100, time_in_force=TimeInForce.DAY),
            buy(2, 5, 100, expires_at=expiry, peak=2),
            sell(3, 5, 50, stop_price=60),
            ReplaceStopOrder(3, 5, 50, 70),
            sell(4, 9, 220),
            buy(5, 5, 220),
        )
        called = server.api("GET", "instruments/1/phase")[1]
        assert (called["indicative_price"], called["imbalance"]) == ("0.022", -4)
        assert called["call_ends_at_ms"] == expiry // 10**6 - 29 * MINUTE
        assert advance(server, 8 * HOUR) == "2030-01-07T17:30:00.000Z"
    changes = exported(venue, "phases.csv", "time", "listing_id", "phase")
    assert [row[11:16] + row[30:] for row in changes] == [
        *("09:30 2 CLOSED", "09:30 1 CALL", "09:31 1 CONTINUOUS"),
        *("12:00 2 CONTINUOUS", "13:00 2 CLOSED", "17:00 1 CLOSED"),
    ]
    events = exported(venue, "orders.csv", "time", "order_id", "reason")
    assert [row[11:16] + row[30:] for row in events[-2:]] == ["10:00 2 EXPIRED", "17:00 1 EXPIRED"]
    terms = ("event", "time_in_force", "stop_price", "peak", "expires_at")
    assert [row.split() for row in exported(venue, "order_terms.csv", *terms)[:4]] == [
        ["NEW", "DAY"],
        ["NEW", "GOOD_TILL_CANCELLED", "2", "2030-01-07T10:00:00.000000000Z"],
        ["NEW", "GOOD_TILL_CANCELLED", "0.006"],
        ["REPLACED", "GOOD_TILL_CANCELLED", "0.007"],
    ]


def test_the_time_and_the_operators_phase_outlast_a_crash_but_day_orders_no_missed_close(venue):
    with start(venue, "2030-01-07T09:30", "--snapshot-bytes", 1024) as server:
        as_alice(server, buy(1, 5, 100, time_in_force=TimeInForce.DAY), buy(2, 5, 100))
        assert server.api("POST", "phase", {"phase": "call"}) == (200, {"phase": "call"})
        advance(server, HOUR)
        wait_until(lambda: server.events("snapshot saved"))
        assert [each["action"] for each in server.events("operator")] == [
            "set_venue_phase",
            "advance_clock",
        ]
    with start(venue, "2030-01-07T09:30") as server:
        assert server.api("GET", "clock")[1]["time"] == "2030-01-07T10:30:00.000Z"
        assert phases(server) == ["call", "call"]
    with start(venue, "2031-01-07T10:30") as server:
        assert phases(server) == ["continuous", "closed"]
        assert server.api("GET", "traders/alice")[1]["open_orders"] == 1
    with WebServer("--venue", venue, "--data-dir", venue.parent / "data") as server:
        assert server.api("GET", "clock")[1]["time"] >= "2031-01-07T10:30"
    assert tradehall("journal", "verify", venue.parent / "data").returncode == 0


def test_sighup_changes_the_schedule(venue):
    def reload(old, new):
        count = len(server.events("venue file reloaded"))
        venue.write_text(venue.read_text().replace(old, new))
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: len(server.events("venue file reloaded")) > count)
        return phases(server)

    with start(venue, "2030-01-07T16:00") as server:
        server.api("POST", "instruments/1/phase", {"phase": "call"})
        assert reload("17:00", "16:30") == ["call", "closed"]
        advance(server, 30 * MINUTE)
        assert phases(server) == ["closed", "closed"]
        assert reload("13:00", "18:00") == ["closed", "continuous"]
        assert reload(DAY.replace("17:00", "16:30"), "") == ["continuous", "continuous"]


def test_an_early_close_and_holidays_hold_across_a_reload_and_a_restart(venue):
    holidays = [f"2030-01-{day:02}" for day in range(8, 21)]
    calendar = f'holidays = {holidays}\nearly_closes = [{{ date = 2030-01-07, at = "12:30" }}]'
    with start(venue, "2030-01-07T12:15") as server:
        as_alice(server, buy(1, 5, 200, time_in_force=TimeInForce.DAY))
        venue.write_text(venue.read_text().replace("[schedule]", f"[schedule]\n{calendar}"))
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: server.events("venue file reloaded"))
        advance(server, 15 * MINUTE)
        assert phases(server) == ["closed", "closed"]
        assert server.api("GET", "traders/alice")[1]["open_orders"] == 0
    with start(venue, "2030-01-18T12:15") as server:
        assert phases(server) == ["closed", "closed"]
        advance(server, 72 * HOUR)
        assert phases(server) == ["continuous", "continuous"]


def test_a_fast_clock_expires_an_order_unasked_and_is_not_advanced():
    def arrives_before_its_expiry():
        expiry = (server.api("GET", "clock")[1]["time_ms"] + 4 * HOUR) * 10**6
        wire.send(buy(1, 5, 100, expires_at=expiry))
        return brief(wire.receive(2))[0] == "ok #1"

    with WebServer("--clock-speed", 100_000) as server, Wire(server.port) as wire:
        wait_until(arrives_before_its_expiry)
        assert brief(wire.receive(1)) == ["CANCELLED #1 5@100 EXPIRED"]
        assert server.api("POST", "clock", {"advance_ms": 1})[0] == 409


def test_the_operator_sets_terms_and_is_told_of_mistakes():
    with WebServer("--clock", "manual", "--start-phase", "closed") as server:
        terms = {"reference_price": "50.00", "corridor_percent": "2.50", "allocation": "pro-rata"}
        added = server.api("POST", "instruments", {"listing_id": 1, **terms})[1]
        assert added.items() >= (terms | {"phase": "closed"}).items()
        for method, path, body, cause in [
            ("PATCH", "instruments/1", {"corridor_percent": 101}, "from 0 to 100"),
            ("PATCH", "instruments/1", {"allocation": "lifo"}, "pro-rata"),
            ("POST", "phase", {"phase": "open"}, "one of continuous, call, closed"),
            ("POST", "instruments/1/phase", {}, "phase is missing"),
            ("POST", "clock", {"advance_ms": -1}, "must be from 0"),
            ("POST", "clock", {"advance_ms": 7 * 10**12}, "cannot go past 2200"),
        ]:
            status, answer = server.api(method, path, body)
            assert (status, cause in answer["error"]) == (400, True), answer


def test_the_guide_to_a_trading_day_runs(tmp_path):
    page = (ROOT / "docs/how-to/run-a-trading-day.md").read_text()
    (tmp_path / "venue.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    accounts, serve, *day = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)

    def shell(script, **variables):
        variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = ["sh", "-ec", script]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables, text=True)

    token = shell(f"{accounts}echo $TRADEHALL_TOKEN").strip()
    replaced = {"8080": 0, "venue.toml": tmp_path / "venue.toml", "data": tmp_path / "data"}
    with WebServer(*(replaced.get(word, word) for word in serve.split()[2:-1])) as server:
        said = shell(
            "".join(day).replace("127.0.0.1:7001", server.address),
            TRADEHALL_URL=server.url,
            TRADEHALL_TOKEN=token,
            TRADEHALL_OPERATOR_TOKEN=OPERATOR_TOKEN,
        )
    printed = re.findall("prints `(.*?)`", page)
    assert len(printed) == 2
    assert set(printed) <= set(said.splitlines())
    assert re.search(r"Copper +60 +50\.10", said)
