"""A journal replays under the rules of its time.

The stored one was written by the first release, and holds each verdict that has changed since.
Never regenerate it.
"""

import csv
import dataclasses
import shutil
from pathlib import Path

import pytest

from tests.accounts import logon
from tests.support import ServerProcess, tradehall
from tests.wire import Wire, brief, sell
from tradehall_protocol import Query, ReplaceOrder, Subject, TimeInForce
from tradehall_server.core.rules import RULES_VERSION, Rules

STORED = Path(__file__).with_name("stored") / "format-1-verdicts"


def rows(path, columns=None):
    with path.open() as file:
        return [row[:columns] for row in csv.reader(file)]


def test_old_verdicts_stand_and_new_requests_get_todays(tmp_path):
    data = shutil.copytree(STORED / "data", tmp_path / "data")
    flags = ("--venue", STORED / "venue.toml", "--data-dir", data, "--keep-history")
    with (
        ServerProcess(*flags, "--snapshot-bytes", 1024) as server,
        Wire(server.port) as ann,
        Wire(server.port) as bob,
        Wire(server.port) as cid,
    ):
        _, position, _ = ann.ask(logon("ann"), Query(1, Subject.POSITIONS))
        assert position.net == 10, "the market order that today's rules refuse was taken back"
        assert brief(bob.ask(logon("bob"), ReplaceOrder(2, 5, 51)))[2] == "REPLACED #2 5@51"
        closing = sell(4, 5, 20, time_in_force=TimeInForce.IMMEDIATE_OR_CANCEL)
        assert brief(cid.ask(logon("cid"), closing))[2] == "FILL #4 5@20"
        server.stop()
    assert tradehall("journal", "verify", data).returncode == 0
    tradehall("journal", "export", data, "--out", tmp_path)
    for name in ("orders.csv", "trades.csv"):
        recorded = rows(STORED / name)
        assert rows(tmp_path / name, len(recorded[0]))[: len(recorded)] == recorded


def test_rules_from_the_future_are_refused():
    plain = dataclasses.asdict(Rules(version=RULES_VERSION + 1))
    with pytest.raises(ValueError, match="need a newer Tradehall"):
        Rules.from_plain(plain)
