"""Rules on the FIX port: real QuickFIX against each fault, and a plain client for the details."""

import time
import uuid

import pytest

from tests.server.gateway.fix.client import Fix, cancel, limit, show
from tests.server.gateway.fix.quickfix import as_alice, initiator


@pytest.fixture
def fix(tradehall_venue):
    with Fix(tradehall_venue, "ann") as client:
        client.log_on()
        yield client


@pytest.fixture
def quickfix(quickfix_program, tmp_path, tradehall_venue):
    settings = as_alice(tradehall_venue.add_account("alice").token)
    with initiator(quickfix_program, tmp_path, tradehall_venue, settings) as client:
        yield client


def test_quickfix_meets_every_outcome(tradehall_venue, quickfix):
    for rule in [
        {"on": "new", "do": "reject", "reason": "market_closed", "text": "not today"},
        {"on": "new", "do": "fill", "quantity": 4, "client_order_id": "b"},
        {"on": "replace", "do": "reject"},
        {"on": "cancel", "do": "fill"},
        {"on": "new", "do": "bust", "client_order_id": "e"},
        {"on": "new", "do": "cancel", "client_order_id": "f"},
    ]:
        tradehall_venue.add_rule(rule, account="alice")
    said = quickfix.ask("D", limit("a", "buy", 10, 55))
    said += quickfix.ask("D", limit("b", "buy", 10, 55), count=2)
    said += quickfix.ask("G", limit("c", "buy", 12, 54) + "|41=b")
    said += quickfix.ask("F", cancel("d", "b"), count=2)
    said += quickfix.ask("D", limit("e", "buy", 10, 55), count=3)
    said += quickfix.ask("D", limit("f", "buy", 10, 55), count=2)
    assert show(said, 35, 11, 150, 14, 102, 103, 58) == [
        "35=8 11=a 150=8 14=0 103=2 58=not today",
        "35=8 11=b 150=0 14=0",
        "35=8 11=b 150=F 14=4",
        "35=9 11=c 102=99 58=refused by rule",
        "35=8 11=b 150=F 14=10",
        "35=9 11=d 102=0 58=the order is no longer open",
        "35=8 11=e 150=0 14=0",
        "35=8 11=e 150=F 14=10",
        "35=8 11=e 150=H 14=0 58=busted by the operator",
        "35=8 11=f 150=0 14=0",
        "35=8 11=f 150=4 14=0 58=cancelled by operator",
    ]
    assert tradehall_venue.trader("alice").positions[0].net == 10


@pytest.mark.parametrize(
    ("rule", "sign"),
    [
        ({"do": "delay", "ms": 50}, None),
        ({"do": "silence", "ms": 50}, None),
        ({"do": "split"}, None),
        ({"do": "repeat"}, "< ExecutionReport 35=8|34=2|43=Y"),
        ({"do": "gap"}, "> ResendRequest"),
        ({"do": "disconnect_before"}, "< ResendRequest"),
        ({"do": "disconnect_after"}, "> ResendRequest"),
    ],
    ids=lambda value: value["do"] if isinstance(value, dict) else "",
)
def test_quickfix_gets_one_order_and_one_report(tradehall_venue, quickfix, rule, sign):
    tradehall_venue.add_rule(rule, on="new")
    started = time.monotonic()
    said = quickfix.ask("D", limit("a", "buy", 10, 55))
    assert sign or time.monotonic() - started >= 0.05
    said += quickfix.ask("D", limit("b", "buy", 10, 55))
    quickfix.settle()
    assert show(said, 11, 150) == ["11=a 150=0", "11=b 150=0"]
    assert tradehall_venue.trader("alice").open_orders == 2
    assert (sign or "rule 1") in tradehall_venue.transcript()


def test_a_repeat_is_the_same_report_as_a_possible_duplicate(tradehall_venue, fix):
    tradehall_venue.add_rule(account="ann", on="new", do="repeat")
    first, again = fix.ask("D", limit("a", "buy", 10, 55))
    assert again.show(34, 17, 43, 122) == f"{first.show(34, 17)} 43=Y 122={first[52]}"


def test_a_gap_skips_one_number(tradehall_venue, fix):
    tradehall_venue.add_rule(on="new", do="gap", listing=1, side="buy")
    assert show(fix.ask("D", limit("a", "buy", 10, 55)), 34) == ["34=3"]


def test_a_replace_counts_the_fill_that_came_first(tradehall_venue, fix):
    tradehall_venue.add_rule(on="replace", do="fill", quantity=4, client_order_id="a")
    fix.ask("D", limit("a", "buy", 10, 55))
    said = fix.ask("G", limit("b", "buy", 12, 54) + "|41=a")
    assert show(said, 11, 150, 14, 151) == ["11=a 150=F 14=4 151=6", "11=b 150=5 14=4 151=8"]


def test_a_sandbox_is_lenient_and_a_rule_can_name_a_ticker(tradehall_venue, fix):
    tradehall_venue.add_rule(on="new", do="fill", listing="AAPL")
    said = fix.ask("D", limit("a", "buy", 10, 55, "MSFT") + "|9999=x")
    said += fix.ask("D", limit("b", "buy", 10, 55, "AAPL"))
    assert show(said, 55, 150) == ["55=MSFT 150=0", "55=AAPL 150=0", "55=AAPL 150=F"]


def test_no_token_reaches_the_transcript(tradehall_venue):
    token = tradehall_venue.add_account("ann").token
    for credentials in ("553=ann|554={}", "553={}|554=ann", "553=ann|95=6|96=secret|554=secret"):
        with Fix(tradehall_venue) as client:
            client.send("A", f"98=0|108=30|{credentials.format(token)}")
            client.receive()
    with Fix(tradehall_venue) as client:
        client.socket.sendall(b"553=ann|554=secret|")
        client.until_closed()
    transcript = tradehall_venue.transcript()
    assert (transcript.count("> Logon"), transcript.count("garbled bytes")) == (3, 1)
    assert token not in transcript
    assert "secret" not in transcript


def test_a_uuid_is_not_taken_for_a_token(tradehall_venue, fix):
    cl_ord_id = uuid.uuid4().hex
    fix.ask("D", limit(cl_ord_id, "buy", 10, 55))
    assert tradehall_venue.transcript().count(f"|11={cl_ord_id}|") == 2
