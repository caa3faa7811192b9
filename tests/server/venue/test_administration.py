"""Changing a real server's accounts and instruments: by its file, and by `tradehall admin`."""

import asyncio
import os
import shutil
import signal

import pytest

from tests.accounts import logon, token_of, write_venue
from tests.server.gateway.fix.client import Fix, limit, show
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer, open_console
from tests.support import ROOT, ServerProcess, tradehall, wait_until
from tests.wire import Wire, brief, buy
from tradehall_apps.cli.main import main
from tradehall_protocol import Fault, Logon, LogonAccepted, ProtocolError, Query, Subject

TIN = '[[instruments]]\nlisting_id = 1\nname = "Tin"\n'
ZINC = '[[instruments]]\nlisting_id = 2\nname = "Zinc"\n'


@pytest.fixture
def flags(tmp_path):
    return ("--venue", write_venue(tmp_path, TIN, ann="", bob=""), "--data-dir", tmp_path / "data")


@pytest.fixture
def admin(capsys):
    def run(server, words, status=0):
        access = ["--url", server.url, "--operator-token", OPERATOR_TOKEN]
        assert main(["admin", *words.split(), *access]) == status
        output = capsys.readouterr()
        return (output.err if status else output.out).strip()

    return run


def hang_up(server, event="venue file reloaded"):
    earlier = len(server.events(event))
    server.process.send_signal(signal.SIGHUP)
    return wait_until(lambda: server.events(event)[earlier:])[0]


def admits(server, name, token):
    with Wire(server.port) as wire:
        wire.send(Logon(name, token))
        return isinstance(wire.receive(1)[0], LogonAccepted)


def fields(events, *keys):
    return [tuple(event[key] for key in keys) for event in events]


@pytest.mark.parametrize("snapshot_bytes", [1024, 2**20])
def test_the_operators_changes_survive_a_kill(flags, admin, tmp_path, snapshot_bytes):
    flags = (*flags, "--snapshot-bytes", snapshot_bytes, "--keep-history", "--fix-port", 0)
    with WebServer(*flags) as server, Wire(server.port) as eve, Fix(server) as fix:
        fix.log_on()
        token = admin(server, "add-account eve max_buy=1,000")
        rotated = admin(server, "rotate-token ann")
        admin(server, "remove-account bob")
        assert 'symbol = "LEAD"' in admin(server, "add-instrument 7 name=Lead lot=10")
        assert 'tick = "0.05"' in admin(server, "change-instrument lead tick=0.05")
        assert show(fix.ask("D", limit("a", "sell", 10, "9", "Lead")), 150) == ["150=0"]
        eve.ask(Logon("eve", token), buy(1, 10, 500), buy(2, 10, 500, 7))
        admin(server, "delist Tin")
        assert brief(eve.ask()) == ["CANCELLED #1 10@500 DELISTED"]
        actions = server.events("operator")
        assert fields(actions[:2], "action", "account") == [
            ("add_account", "eve"),
            ("rotate_token", "ann"),
        ]
        assert all(action["peer"].startswith("127.0.0.1:") for action in actions)
        assert token not in server.log() and "sha256" not in server.log()
    with WebServer(*flags) as server, Wire(server.port) as eve:
        tries = [("ann", rotated), ("ann", token_of("ann")), ("bob", token_of("bob"))]
        assert [admits(server, *each) for each in tries] == [True, False, False]
        eve.ask(Logon("eve", token))
        answers = eve.ask(buy(3, 10, 500), buy(4, 10, 501, 7), buy(5, 1000, 500, 7))
        reasons = [line.split()[-1] for line in brief(answers)[1::2]]
        assert reasons == ["UNKNOWN_LISTING", "PRICE_OFF_TICK", "BUY_LIMIT_EXCEEDED"]
        assert "removed" in admin(server, "traders bob")
    assert tradehall("journal", "export", tmp_path / "data", "--out", tmp_path).returncode == 0
    assert ",eve,1,1," in (tmp_path / "orders.csv").read_text()


def test_a_mistake_is_named_as_it_would_be_in_the_file(flags, admin):
    with WebServer(*flags) as server:
        for words, cause in [
            ("add-account ann", "there is an account ann already"),
            ("add-account a/b", "name must be up to 32 letters"),
            ("add-account eve max_by=1", "did you mean max_buy?"),
            ("rotate-token eve", "no account 'eve'"),
            ("remove-account eve", "no account 'eve'"),
            ("add-instrument 1", "listing 1 is Tin already"),
            ("add-instrument x", "listing_id must be a whole number"),
            ("add-instrument 2 name=tin", "two instruments would have the name"),
            ("add-instrument 2 name=\udcff", "name must be up to 32 bytes of printable"),
            ("change-instrument Tin lot=0", "lot must be above 0"),
            ("change-instrument Tin min_price=5 max_price=4", "max_price leaves no price"),
            ("change-instrument Tin listing_id=2", "listing_id is not a key"),
            ("delist Zinc", "no listing 'Zinc'"),
        ]:
            assert cause in admin(server, words, status=1)
        assert server.events("operator") == []


@pytest.mark.parametrize(
    ("method", "path", "cause"),
    [
        ("DELETE", "accounts/ann", "the account is removed"),
        ("POST", "accounts/ann/token", "the account's token has changed"),
    ],
)
async def test_sessions_end_on_every_port(flags, method, path, cause):
    with (
        WebServer(*flags, "--fix-port", 0) as server,
        Wire(server.port) as ann,
        Wire(server.port) as bob,
        Fix(server) as fix,
    ):
        ann.ask(logon("ann"))
        bob.ask(logon("bob"))
        fix.log_on("ann")
        async with open_console(server.url, {"account": "ann", "token": token_of("ann")}) as web:
            await asyncio.to_thread(server.api, method, path)
            assert [message.json() async for message in web.socket][-1]["error"] == cause
        assert ann.until_closed() == [ProtocolError(Fault.LOGON_REFUSED, cause)]
        assert show(fix.until_closed(), 35, 58) == [f"35=5 58={cause}"]
        assert brief(bob.ask(buy(1, 1, 1)))[0] == "ok #1"


async def test_a_refused_logon_is_logged_with_its_account_and_peer(flags):
    with WebServer(*flags, "--fix-port", 0) as server, Fix(server) as fix:
        assert not admits(server, "eve", "a guess")
        fix.log_on("joe")
        async with open_console(server.url, {"account": "kim", "token": "a guess"}):
            server.api("GET", "traders", token="a guess")
        faults = server.events("fault")
    assert fields(faults, "kind", "account") == [
        ("trading", "eve"),
        ("fix", "joe"),
        ("console", "kim"),
        ("operator", "operator"),
    ]
    assert all(fault["peer"].startswith("127.0.0.1:") for fault in faults)


def test_sighup_applies_a_changed_file_and_logs_what_it_drops(flags, tmp_path):
    with ServerProcess(*flags) as server, Wire(server.port) as ann, Wire(server.port) as bob:
        ann.ask(logon("ann"), buy(1, 10, 500))
        bob.ask(logon("bob"), buy(2, 20, 500))
        with Wire(server.port) as guest:
            guest.ask(buy(3, 30, 500))
            top = f"require_logon = true\n[server]\nmax_connections = 9\n{ZINC}"
            write_venue(tmp_path, top, ann="", eve="")
            hang_up(server)
            assert "admits only accounts" in guest.until_closed()[-1].text
        assert brief(ann.ask(buy(4, 1, 1, 2)))[:2] == ["CANCELLED #1 10@500 DELISTED", "ok #4"]
        assert bob.until_closed()[-1].text == "the account is removed"
        assert admits(server, "eve", token_of("eve"))
        assert fields(server.events("account dropped"), "account") == [("bob",)]
        assert fields(server.events("instrument dropped"), "instrument") == [("Tin",)]
        orders = fields(server.events("order dropped"), "account", "order_id", "quantity")
        assert orders == [("bob", "2", 20), ("ann", "1", 10), (None, "3", 30)]
        (fixed,) = server.events("these limits change only at a restart")
        assert fixed["keys"] == ["max_connections"]


def test_sighup_with_a_bad_file_or_none_changes_nothing_and_says_why(flags):
    with ServerProcess(*flags) as server:
        flags[1].write_text(TIN + "lot = 0")
        assert "instruments[1].lot" in hang_up(server, "venue file not reloaded")["cause"]
        flags[1].unlink()
        assert "No such file" in hang_up(server, "venue file not reloaded")["cause"]
        assert admits(server, "ann", token_of("ann"))
    with ServerProcess() as server:
        assert "no --venue" in hang_up(server, "venue file not reloaded")["cause"]
        assert server.stop() == 0


def test_sighup_logs_the_first_orders_of_a_delisted_book_and_no_others(tmp_path):
    path = write_venue(tmp_path, TIN + ZINC)
    with ServerProcess("--venue", path, "--max-buy", 9999) as server, Wire(server.port) as ann:
        orders = (buy(number, 1, 500, listing=1 + number % 2) for number in range(2002))
        ann.ask(logon("ann"), *orders)
        write_venue(tmp_path, ZINC)
        hang_up(server)
        assert fields(server.events("order dropped"), "instrument") == [("Tin",)] * 1000
        assert server.events("more orders dropped")


def test_sighup_to_a_starting_server_waits_for_it(tmp_path):
    path = write_venue(tmp_path, TIN)
    os.mkfifo(rules := tmp_path / "rules.toml")
    with ServerProcess("--venue", path, "--sandbox", "--rules", rules, wait=False) as server:
        with rules.open("w"):  # the server has read its venue file, and now waits for this one
            write_venue(tmp_path, TIN, eve="")
            server.process.send_signal(signal.SIGHUP)
        server.wait_until_serving()
        wait_until(lambda: server.events("venue file reloaded"))
        assert admits(server, "eve", token_of("eve"))


def test_a_forgotten_venue_file_is_refused_until_that_is_meant(flags):
    with ServerProcess(*flags) as server, Wire(server.port) as ann:
        ann.ask(logon("ann"), buy(1, 10, 500))
        server.stop()
    refused = tradehall("serve", "--port", 0, *flags[2:])
    assert (refused.returncode, "--drop-venue" in refused.stderr) == (1, True)
    with ServerProcess(*flags) as server, Wire(server.port) as ann:
        assert ann.ask(logon("ann"), Query(1, Subject.OPEN_ORDERS))[1].order_id == 1
    with ServerProcess(*flags[2:], "--drop-venue") as server:
        assert fields(server.events("account dropped"), "account") == [("ann",), ("bob",)]
        assert fields(server.events("order dropped"), "account", "order_id") == [("ann", "1")]
        server.stop()
    with ServerProcess(*flags[2:]) as server:
        assert server.events("account dropped") == []


def test_a_journal_of_format_1_is_guarded_too(tmp_path):
    data = shutil.copytree(ROOT / "tests/server/journal/stored/format-1/data", tmp_path / "data")
    before = tradehall("journal", "verify", data).stdout
    assert "--venue is not given" in tradehall("serve", "--port", 0, "--data-dir", data).stderr
    assert tradehall("journal", "verify", data).stdout == before
