"""`tradehall journal order`, `book`, `rewind` and `export`, on one day with a FIX client."""

import csv
import json
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pyarrow.parquet
import pytest

from tests.server.gateway.fix.client import Fix, limit
from tests.support import tradehall
from tradehall_client import Port, Reason
from tradehall_server.testing import start_venue

START, NOON = "2030-01-07T09:00:00Z", "2030-01-07T12:00:00Z"
RELEASED = Path(__file__).with_name("stored") / "rules-2" / "data"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A guest bids in the morning. After noon a FIX order takes that, and is cancelled."""
    data = tmp_path_factory.mktemp("past") / "data"
    flags = ("--data-dir", data, "--fix-port=0", "--clock=manual", f"--clock-start={START}")
    with start_venue(*flags, sandbox=True) as venue, venue.connect_blocking() as guest:
        venue.add_account("ann")
        venue.add_rule(on="new", do="reject", side="sell", times=1)
        guest.buy(1, 30, "10.00")
        venue.advance(hours=4)
        with Fix(venue) as fix:
            fix.log_on()
            fix.ask("D", limit("REFUSED", "sell", 5, 10))
            fix.ask("D", limit("=A1", "sell", 50, 10))
            fix.ask("G", f"41==A1|{limit('A2', 'sell', 60, 11)}")
            venue.cancel_order(2)
        venue.restart()
        return SimpleNamespace(data=data, orders=venue.orders(), story=venue.api.get("orders", 2))


def journal(*words):
    return tradehall("journal", *words, check=True).stdout


def test_the_record_has_the_port_and_the_clients_ids_after_a_restart(day):
    told = [(each.port, each.client_id, each.latest_client_id, each.reason) for each in day.orders]
    assert told == [
        (Port.FIX, "=A1", "A2", Reason.CANCELLED_BY_OPERATOR),
        (Port.FIX, "REFUSED", "REFUSED", Reason.REFUSED_BY_RULE),
        (Port.BINARY, "1", "1", None),
    ]


def test_the_journal_tells_the_same_story_as_the_venue(day):
    assert json.loads(journal("order", day.data, "A2", "--json")) == {"orders": [day.story]}
    statuses = [each["status"] for each in day.story["events"]]
    assert statuses == ["new", "partial_fill", "replaced", "cancelled"]


def test_a_released_journal_has_stories_too():
    assert "cancelled (cancelled by other leg)" in journal("order", RELEASED, 30)


def test_a_rewound_venue_has_the_book_and_the_time_of_that_moment(day, tmp_path):
    before = {path.name: path.read_bytes() for path in day.data.iterdir()}
    bids = json.loads(journal("book", day.data, 1, "--at", NOON, "--json"))["bids"]
    assert bids == [{"price": "10.00", "quantity": 30, "orders": 1}]
    journal("rewind", day.data, "--until", NOON, "--out", tmp_path / "new")
    assert {path.name: path.read_bytes() for path in day.data.iterdir()} == before
    with start_venue("--data-dir", tmp_path / "new", "--clock=manual") as venue:
        venue.restart()
        assert f"{venue.now():%H:%M}" == "12:00"
        with venue.connect_blocking() as mended:
            assert mended.sell(1, 50, 9).filled_value == Decimal(300)


def test_a_time_before_the_journal_is_refused_with_the_earliest(day, tmp_path):
    refused = tradehall("journal", "rewind", day.data, "--until=2030-01-06", "--out", tmp_path)
    assert refused.returncode != 0
    assert "2030-01-07T09:00:00" in refused.stderr
    assert "--keep-history" in refused.stderr
    assert list(tmp_path.iterdir()) == []


def test_an_export_has_a_range_the_clients_ids_and_the_operators_commands(day, tmp_path):
    journal("export", day.data, "--out", tmp_path, "--from", NOON)
    ids = csv.DictReader((tmp_path / "client_ids.csv").read_text().splitlines())
    assert [(each["event"], each["port"], each["client_id"]) for each in ids] == [
        ("REJECTED", "FIX", "REFUSED"),
        ("NEW", "FIX", "'=A1"),
        ("REPLACED", "FIX", "A2"),
    ]
    assert ",cancel_order," in (tmp_path / "commands.csv").read_text()
    journal("export", day.data, "--out", tmp_path, "--until", NOON, "--format=parquet")
    (order,) = pyarrow.parquet.read_table(tmp_path / "orders.parquet").to_pylist()
    assert (order["price"], order["trade_id"], order["time"].hour) == (10.0, None, 9)
    commands = pyarrow.parquet.read_table(tmp_path / "commands.parquet").to_pylist()
    (added,) = (each for each in commands if each["command"] == "add_account")
    assert json.loads(added["details"]).keys() == {"name", "limits"}
