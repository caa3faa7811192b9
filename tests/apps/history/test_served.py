"""A recorded market on real servers."""

import csv
import re
import signal
import subprocess
from decimal import Decimal
from pathlib import Path

from tests.accounts import as_account, write_venue
from tests.apps.history.recordings import FLOWERS, MESSAGES, ORDERBOOK, lobster, mbo
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer
from tests.support import COMMAND, tradehall, wait_until
from tradehall_client import connect_blocking

MANUAL = ("--clock", "manual")
SAMPLE = ("--history", MESSAGES, "--book", ORDERBOOK)


def advance(server, seconds):
    assert server.api("POST", "clock", {"advance_ms": seconds * 1000})[0] == 200


def totals(server):
    instruments = server.api("GET", "instruments")[1]["instruments"]
    return {each["name"]: int(each["volume"]) for each in instruments}


def test_reports_carry_the_recordings_times():
    file = lobster(
        "1,1,100,100000,1", "1,2,5,90000,1", "4,1,50,100000,1", name="ACME_2012-06-21.csv"
    )
    with (
        WebServer("--history", file, *MANUAL) as server,
        connect_blocking(server.address) as client,
    ):
        reports = client.reports()
        client.buy("ACME", 10, "10.01")
        advance(server, 60)
        fill = next(report for report in reports if report.trade_id)
        assert (fill.price, fill.timestamp_ns) == (Decimal("10.01"), (1_340_251_200 + 3) * 10**9)
        assert totals(server) == {"ACME": 50}
        assert server.api("GET", "traders")[1]["total"] == 1
        assert server.api("POST", "traders/1/block")[0] == 404


def test_pause_step_and_resume():
    with WebServer("--history", FLOWERS, "--speed", "0.001") as server:

        def admin(*words):
            flags = ("--url", server.url, "--operator-token", OPERATOR_TOKEN)
            return tradehall("admin", "history", *words, *flags, check=True).stdout

        assert server.api("POST", "history/pause", token=None)[0] == 401
        assert server.api("POST", "history/step", {"rows": 0})[0] == 400
        assert re.search("is paused: .*, row 0 of 1,000", admin("pause"))
        assert "row 7 of" in admin("step", 7)
        assert server.api("POST", "history/step")[1]["rows_played"] == 8
        admin("resume", 100_000)
        wait_until(lambda: server.api("GET", "history")[1]["state"] == "finished")
        assert sum(totals(server).values()) == 43_650
        assert server.api("POST", "history/step")[0] == 409


def test_a_restart_goes_on_where_it_stopped(tmp_path):
    venue = Path(write_venue(tmp_path, alice=""))
    venue.write_text(venue.read_text() + '[[instruments]]\nlisting_id = 7\nname = "Tulip"\n')

    def trade(folder, *lives):
        stored = ("--data-dir", folder, "--keep-history", "--snapshot-bytes", 20_000)
        for steps in lives:
            with WebServer(*SAMPLE, *MANUAL, "--venue", venue, *stored) as server:
                for order_id in steps:
                    with connect_blocking(server.address, **as_account("alice")) as client:
                        client.buy(7, 500, "50.00", order_id=order_id)
                    advance(server, 300)
                server.stop(signal.SIGKILL)
        tradehall("journal", "verify", "--data-dir", folder, check=True)
        tradehall("journal", "export", "--data-dir", folder, "--out", f"{folder}-out", check=True)
        return Path(f"{folder}-out/trades.csv").read_text()

    whole = trade("whole", [1, 2, 3])
    assert trade("broken", [1], [2, 3]) == whole
    trades = list(csv.DictReader(whole.splitlines()))
    assert {trade["buyer"] for trade in trades} == {"alice", "recorded:7"}
    assert all(trade["time"].startswith("2024-03-08T14:") for trade in trades)
    flags = ("--port", 0, "--venue", venue, "--data-dir", "whole")
    assert "another recording" in tradehall("serve", *flags, "--history", MESSAGES).stderr


def test_a_restart_finds_an_instrument_that_was_renamed():
    file = lobster("1,1,100,100000,1", "4,1,60,100000,1", name="TULIP_message.csv")
    flags = ("--history", file, *MANUAL, "--data-dir", "journal")
    with WebServer(*flags) as server:
        renamed = {"name": "Crocus", "symbol": "CROCUS"}
        assert server.api("PATCH", "instruments/TULIP", renamed)[0] == 200
    with WebServer(*flags) as server:
        advance(server, 5)
        assert totals(server) == {"Crocus": 60}


def test_a_bad_file_is_refused_before_the_venue_opens():
    done = tradehall("serve", "--port", 0, "--history", lobster("1,1,5,100000,1", "4,1"))
    assert (done.returncode, "messages.csv, line 2" in done.stderr) == (1, True)


def test_the_demo():
    ports = [f"--{name}port=0" for name in ("", "feed-", "fix-", "http-")]
    command = [*COMMAND, "demo", *ports, "--history", FLOWERS, *MANUAL]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            line = next(line for line in demo.stdout if "The Python SDK" in line)
            with connect_blocking(re.search(r"\S+:\d+", line)[0]) as client:
                assert client.buy("IRIS", 10, "80.00").filled_quantity == 10
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_the_tick_is_the_flags_or_the_venue_files_or_the_recordings():
    file = lobster(*(f"1,{n},5,{1_000_000 + 2500 * n},1" for n in range(1, 20)), name="ES_1.csv")
    Path("venue.toml").write_text('[[instruments]]\nlisting_id = 1\nname = "ES"\ntick = "0.015625"')
    venue = ("--venue", "venue.toml")
    for flags, tick, best_bid in [
        ((), "0.25", "104.75"),
        (venue, "0.015625", "104.750000"),
        ((*venue, "--tick", "0.125"), "0.125", "104.750"),
    ]:
        with WebServer("--history", file, *MANUAL, *flags) as server:
            advance(server, 60)
            (listed,) = server.api("GET", "instruments")[1]["instruments"]
            assert (listed["tick"], listed["best_bid"]) == (tick, best_bid)


def test_a_recording_with_nine_decimals_goes_on_after_a_restart():
    file = mbo(
        "A B 1 10 0.006712505", "A A 2 10 0.0068", "T A 0 4 0.006712505, F B 1 4 0.006712505"
    )
    Path("venue.toml").write_text('[[instruments]]\nlisting_id = 1\nname = "7"')
    flags = ("--history", file, *MANUAL, "--data-dir", "data", "--venue", "venue.toml")
    for prices in (["0.006712505", None], ["0.006712505", "0.006712505"]):
        with WebServer(*flags) as server:
            advance(server, 1)
            (listed,) = server.api("GET", "instruments")[1]["instruments"]
            assert [listed["best_bid"], listed["last_price"]] == prices
    assert tradehall("replay", "--exact", file, "--trades", "trades.csv").returncode == 0
    assert ",4,0.006712505," in Path("trades.csv").read_text()
