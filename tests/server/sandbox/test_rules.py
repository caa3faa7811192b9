"""Rules as they come in: over HTTP and from a file, sound and mistaken."""

import json

import pytest

from tests.server.web.web_support import WebServer
from tests.wire import Wire, brief, buy
from tradehall_protocol import Logon
from tradehall_server.errors import UserError
from tradehall_server.sandbox.rules import MAX_RULES, load_rules
from tradehall_server.testing import Operator, OperatorError


def test_rules_come_from_a_file_and_over_http_and_the_transcript_tells_of_them(tmp_path):
    rules, transcript = tmp_path / "rules.toml", tmp_path / "talk.log"
    rules.write_text('[[rules]]\r\non = "new"\r\ndo = "reject"\r\nreason = 9\r\n', "utf-8-sig")
    with (
        WebServer("--sandbox", "--rules", rules, "--transcript", transcript) as server,
        Wire(server.port) as wire,
    ):
        token = server.api("POST", "accounts", {"name": "ann"})[1]["token"]
        rule = {"account": "ann", "on": "new", "do": "fill", "quantity": 30}
        added = rule | {"rule_id": "2", "times": 1, "fired": 0}
        assert server.api("POST", "rules", rule) == (200, added)
        said = wire.ask(Logon("ann", token), buy(1, 100, 500), buy(2, 100, 500))
        assert brief(said[2::2]) == [
            "REJECTED #1 100@500 PRICE_OUTSIDE_BAND",
            "PARTIAL_FILL #2 30@500 leaves 70",
        ]
        assert server.api("DELETE", "rules/1")[0] == 200
        assert server.api("DELETE", "rules/1")[0] == 404
        assert server.api("GET", "rules")[1] == {"rules": [added | {"fired": 1}]}
        assert server.api("DELETE", "rules")[0] == 200
        assert server.api("GET", "rules")[1] == {"rules": []}
    lines = [line.split(" ", 2)[2] for line in transcript.read_text().splitlines()]
    assert lines[1].startswith("> Logon name='ann' token=*** ")
    assert "> EnterOrder listing_id=1 order_id=2 quantity=100 price=0.05 side=BUY" in lines
    assert "< OrderResponse order_id=1 status=REJECTED" in lines
    fired = [json.loads(line.partition(": ")[2])["do"] for line in lines if "! rule" in line]
    assert fired == ["reject", "fill"]
    assert token not in transcript.read_text()


def test_a_venue_that_is_no_sandbox_refuses_rules_but_keeps_a_transcript(tmp_path):
    with WebServer("--transcript", tmp_path / "talk.log") as server, Wire(server.port) as wire:
        for method, path in [("POST", "rules"), ("POST", "instruments/1/house-orders")]:
            status, answer = server.api(method, path, {"on": "new", "do": "fill"})
            assert (status, "--sandbox" in answer["error"]) == (409, True)
        assert brief(wire.ask(buy(1, 5, 100))) == ["ok #1", "NEW #1 5@100"]
    assert "status=NEW" in (tmp_path / "talk.log").read_text()


def test_a_mistake_in_a_rule_is_named(tradehall_venue):
    operator = Operator(tradehall_venue.url, tradehall_venue.operator_token)
    for keys, cause in [
        ({"on": None}, "on is missing"),
        ({"on": "fill"}, "on must be one of new, cancel, replace"),
        ({"do": "explode"}, "do must be one of reject, fill"),
        ({"acount": "ann"}, "did you mean account?"),
        ({"quantity": 0}, "quantity must be above 0"),
        ({"ms": 5}, "ms does not go with fill"),
        ({"do": "delay"}, "ms is missing"),
        ({"do": "reject", "reason": "market shut"}, "such as market_closed"),
        ({"do": "reject", "reason": "expired"}, "no reason for a refusal"),
        ({"do": "reject", "text": "a\x0158=b"}, "text must be 1 to 200 printable"),
        ({"probability": 1.5}, "probability must be a number from 0 to 1"),
        ({"probability": float("nan")}, "probability must be a number from 0 to 1"),
        ({"probability": "0.5"}, "from 0 to 1, not '0.5'"),
        ({"seed": 1}, "seed needs a probability"),
        ({"times": 0}, "times must be from 1"),
        ({"listing": [1]}, "listing must be text"),
    ]:
        with pytest.raises(OperatorError, match=cause) as caught:
            operator.add_rule({"on": "new", "do": "fill"} | keys)
        assert caught.value.status == 400
    assert operator.rules() == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[rules]]\non = "new"', r"rules\[1\].do is missing"),
        ('[[rule]]\non = "new"', "did you mean rules?"),
        ("version = 2", "version is 2"),
        ('[[rules]]\non = "new"\ndo = "gap"\nprobability = nan', "from 0 to 1"),
        ("[[rules]]\n" * (MAX_RULES + 1), "the limit is 1,000"),
    ],
    ids=range(5),
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, cause):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(UserError, match=cause):
        load_rules(tmp_path / "rules.toml")


def test_a_spent_rule_makes_room_for_a_new_one(tradehall_venue):
    for _ in range(MAX_RULES):
        tradehall_venue.add_rule(on="new", do="fill")
    with pytest.raises(OperatorError, match="which is the limit"):
        tradehall_venue.add_rule(on="new", do="fill")
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.ask(buy(1, 5, 100))
    assert tradehall_venue.add_rule(on="new", do="fill").rule_id == MAX_RULES + 1


def test_a_token_cut_to_fit_a_logons_name_is_hidden(tradehall_venue):
    token = tradehall_venue.add_account("ann").token
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(Logon(token[:32], "ann"))
        wire.until_closed()
    assert "> Logon name='***' token=*** " in tradehall_venue.transcript()
