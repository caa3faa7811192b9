"""Rules on logons, queries, subscriptions and mass cancels, on both ports."""

import time

import pytest

from tests.server.gateway.fix.client import Fix, limit, now, show
from tests.wire import Wire, brief, buy
from tradehall_client import DisconnectedError, RejectedError
from tradehall_protocol import (
    Detail,
    Done,
    Fault,
    Logon,
    LogonAccepted,
    MassCancel,
    ProtocolError,
    Query,
    Reason,
    Resume,
    Subject,
    Subscribe,
    SubscribeConflated,
)
from tradehall_server.testing import OperatorError

BINARY = {
    "logon": Logon(),
    "query": Query(9, Subject.OPEN_ORDERS),
    "subscribe": Subscribe(9, 1, Detail.LEVELS),
    "mass_cancel": MassCancel(9, all_listings=1),
}
FIX = {
    "logon": ("A", "98=0|108=30"),
    "query": ("AF", "584=m|585=7"),
    "subscribe": ("V", "262=s|263=1|264=0|265=1|267=1|269=0|146=1|55=1"),
    "mass_cancel": ("q", "11=q|530=7|60={}"),
}


def ask_by(port, venue, on):
    """A connection that has just sent this kind of request."""
    if port == "binary":
        client = Wire(venue.ports["trading"])
        client.send(BINARY[on])
        return client
    client, (kind, fields) = Fix(venue), FIX[on]
    if on != "logon":
        client.log_on()
    client.send(kind, fields.format(now()))
    return client


@pytest.mark.parametrize("port", ["binary", "fix"])
def test_each_fault_befalls_each_kind_of_request(tradehall_venue, port):
    venue = tradehall_venue
    for on in BINARY:
        for do in ("disconnect_before", "disconnect_after"):
            venue.add_rule(on=on, do=do)
            with ask_by(port, venue, on) as client:
                assert client.until_closed() == [], (on, do)
        for do, ms in (("delay", 30), ("delay_before", 30), ("silence", 30), ("split", 1)):
            venue.add_rule(on=on, do=do, ms=ms)
            started = time.monotonic()
            with ask_by(port, venue, on) as client:
                first = client.socket.recv(1000)
                while do == "split" and len(first) < 20:
                    first += client.socket.recv(1000)
                assert time.monotonic() - started >= (0.015 if do == "split" else 0.03), (on, do)
            wait_until_all_have_left(venue)
    assert [rule.fired for rule in venue.rules()] == [1] * 24


def wait_until_all_have_left(venue):
    while venue.traders():
        time.sleep(0.001)


def test_binary_refusals(tradehall_venue):
    venue = tradehall_venue
    venue.add_rule(on="logon", do="reject", text="x" * 200)
    with Wire(venue.ports["trading"]) as wire:
        wire.send(Logon(), buy(1, 5, 100))
        assert wire.until_closed() == [ProtocolError(Fault.LOGON_REFUSED, "x" * 128)]
    assert venue.traders() == []
    venue.add_rule(on="query", do="reject")
    venue.add_rule(on="subscribe", do="reject", listing=2, reason="unknown_listing", times=2)
    venue.add_rule(on="mass_cancel", do="reject", reason="trader_blocked")
    with Wire(venue.ports["trading"]) as wire:
        assert wire.ask(BINARY["query"]) == [Done(9, Reason.REFUSED_BY_RULE)]
        assert wire.ask(BINARY["subscribe"], Subscribe(8, 1, Detail.NONE))[-1] == Done(8, 0)
        wire.ask(Subscribe(7, 2, Detail.NONE))
        said = wire.ask(Subscribe(7, 2, Detail.ORDERS), SubscribeConflated(6, 2, 5, 100))
        assert said == [Done(7, Reason.UNKNOWN_LISTING), Done(6, Reason.UNKNOWN_LISTING)]
        wire.ask(buy(9, 5, 100))
        refusal = ["refused #9", "REQUEST_REJECTED #9 0@0 TRADER_BLOCKED"]
        assert brief(wire.ask(BINARY["mass_cancel"])) == refusal
        assert brief(wire.ask(BINARY["mass_cancel"])) == ["ok #9", "CANCELLED #9 5@100"]


def test_the_sdk_meets_refusals_and_the_journal_replays_them(tradehall_venue):
    venue = tradehall_venue
    venue.add_rule(on="logon", do="reject", account="ann")
    with pytest.raises(DisconnectedError, match="refused by rule"):
        venue.connect_blocking("ann")
    with venue.connect_blocking("ann") as ann:
        ann.buy(1, 5, 10)
        for on, ask in (("query", ann.positions), ("mass_cancel", ann.cancel_all)):
            venue.add_rule(on=on, do="reject", account="ann")
            with pytest.raises(RejectedError, match="refused by rule"):
                ask()
        venue.restart()
        assert len(ann.open_orders()) == 1


def test_fix_refusals(tradehall_venue):
    for on in FIX:
        tradehall_venue.add_rule(on=on, do="reject", account="ME", text=f"no {on}")
    with Fix(tradehall_venue) as fix:
        assert fix.log_on().show(35, 58) == "35=5 58=no logon"
    with Fix(tradehall_venue) as fix:
        fix.log_on()
        fix.ask("D", limit("a", "buy", 10, 55))
        asked = [(kind, fields.format(now())) for kind, fields in list(FIX.values())[1:]]
        assert show([fix.ask(*each)[0] for each in asked], 35, 531, 58) == [
            "35=j 58=no query",
            "35=Y 58=no subscribe",
            "35=r 531=0 58=no mass_cancel",
        ]
        assert show([fix.ask(*each)[0] for each in asked], 35, 533) == [
            "35=8",
            "35=W",
            "35=r 533=1",
        ]


def test_a_wrong_token_uses_up_no_rule_and_a_logon_can_find_its_session_forgotten(tradehall_venue):
    venue = tradehall_venue
    token = venue.add_account("ann").token
    venue.add_rule(on="logon", do="forget_session")
    said = []
    for logon in (
        Logon("ann", "wrong", 5, 1),
        Logon("ann", token, 5),
        *[Logon("ann", token, 5, 1)] * 2,
    ):
        with Wire(venue.ports["trading"]) as wire:
            wire.send(logon)
            (answer,) = wire.receive(1)
            said.append(answer.resume if isinstance(answer, LogonAccepted) else None)
    assert said == [None, Resume.NOT_ASKED, Resume.OTHER_SESSION, Resume.RESUMED]


@pytest.mark.parametrize(("do", "number"), [("gap", "4"), ("forget_session", "1")])
def test_a_fix_logon_meets_a_gap_or_a_forgotten_session(tradehall_venue, do, number):
    tradehall_venue.add_rule(on="logon", do=do)
    with Fix(tradehall_venue) as fix:
        fix.log_on()
        fix.log_out()
    with Fix(tradehall_venue, number=3) as fix:
        assert fix.log_on().show(35, 34) == f"35=A 34={number}"


def test_a_rule_that_could_never_fire_is_refused(tradehall_venue):
    for keys, cause in [
        ({"on": "query", "do": "fill"}, "needs a rule on new or cancel or replace"),
        ({"on": "logon", "do": "reject", "reason": "expired"}, "reason does not go with logon"),
        ({"on": "query", "do": "reject", "side": "buy"}, "side does not go with query"),
        ({"on": "new", "do": "delay_before"}, "ms"),
    ]:
        with pytest.raises(OperatorError, match=cause):
            tradehall_venue.add_rule(keys)
