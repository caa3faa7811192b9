"""Logon, and the numbered stream of an account."""

import pytest

from tests.accounts import logon, write_venue
from tests.support import ServerProcess
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import (
    Done,
    Fault,
    Logon,
    LogonAccepted,
    OpenOrderRow,
    PositionRow,
    Query,
    Resume,
    Side,
    Subject,
    Trade,
)


@pytest.fixture
def server(tmp_path):
    venue = write_venue(tmp_path, ann="max_buy = 10_000", cod="cancel_on_disconnect = true")
    with ServerProcess("--venue", venue, "--retained-messages", 3000) as server:
        yield server


def fault_for(server, *messages):
    with Wire(server.port) as wire:
        wire.send(*messages)
        return wire.until_closed()[-1].fault


def test_a_position_outlives_its_connection(server):
    with Wire(server.port) as ann, Wire(server.port) as other:
        ann.ask(logon("ann"), buy(1, 9000, 100))
        other.ask(sell(1, 8000, 100))
    with Wire(server.port) as ann:
        assert brief(ann.ask(logon("ann"), buy(2, 1001, 100), Trade(1, 3, -5, 1)))[2::2] == [
            "REJECTED #2 1001@100 BUY_LIMIT_EXCEEDED",
            "REQUEST_REJECTED #3 5@1 TRADE_NOT_PERMITTED",
        ]
        assert ann.ask(Query(1, Subject.OPEN_ORDERS), Query(2, Subject.POSITIONS)) == [
            *(OpenOrderRow(1, 1, 1, 100, 1000, Side.BUY), Done(1, 0)),
            *(PositionRow(1, 8000, 1000, 0, 9000, 0, 10_000, 1_000_000), Done(2, 0)),
        ]


@pytest.mark.parametrize("resume_from", [1002, 1024, 1025, 1026, 3073, 4001, 4002])
def test_a_resume_repeats_exactly_what_was_missed_in_any_byte_order(server, resume_from):
    with Wire(server.port, "little") as ann, Wire(server.port) as other:
        ann.send(logon("ann", session_id=7), *(buy(n, 1, 100) for n in range(2000)))
        _, *frames = [ann.next_frame() for _ in range(4001)]
        other.ask(sell(1, 1, 100))
        frames.append(ann.next_frame())
    with Wire(server.port, "big") as ann:
        ann.send(logon("ann", session_id=7, resume_from=resume_from))
        assert ann.receive(1) == [LogonAccepted(resume_from, 2000, Resume.RESUMED, 0)]
        for first_time in frames[resume_from - 1 :]:
            again = ann.next_frame()
            assert again[2:] == first_time[2:]
        assert ann.ask() == []


@pytest.mark.parametrize(
    ("session_id", "resume_from", "requests_done", "resume"),
    [
        (7, 1000, 2000, Resume.TOO_OLD),
        (8, 4001, 0, Resume.OTHER_SESSION),
        (7, 2**64 - 1, 0, Resume.OTHER_SESSION),
    ],
)
def test_a_resume_that_cannot_be_is_told_so(server, session_id, resume_from, requests_done, resume):
    with Wire(server.port) as ann:
        ann.ask(logon("ann", session_id=7), *(buy(n, 1, 100) for n in range(2000)))
    with Wire(server.port) as ann:
        answer = ann.ask(logon("ann", session_id=session_id, resume_from=resume_from))
        assert answer == [LogonAccepted(4001, requests_done, resume, 0)]


def test_a_new_logon_supersedes_the_old_which_counts_as_a_disconnect(server):
    with Wire(server.port) as old, Wire(server.port) as new:
        old.ask(logon("cod", session_id=1), buy(1, 5, 100))
        _, *missed = new.ask(logon("cod", session_id=1, resume_from=3))
        assert [error.fault for error in old.until_closed()] == [Fault.SUPERSEDED]
        assert brief(missed) == ["CANCELLED #1 5@100 DISCONNECTED"]


def test_guessing_is_throttled_by_name_and_tokens_are_never_logged(server):
    faults = [fault_for(server, Logon("ann", "guess")) for _ in range(6)]
    assert faults == [Fault.LOGON_REFUSED] * 5 + [Fault.LOGON_THROTTLED]
    assert fault_for(server, logon("ann")) == Fault.LOGON_THROTTLED
    assert fault_for(server, logon("nobody")) == Fault.LOGON_REFUSED
    with Wire(server.port) as wire:
        assert isinstance(wire.ask(logon("cod"))[0], LogonAccepted)
    assert "guess" not in server.log()
    assert "token of" not in server.log()


def test_missed_heartbeats_close_the_connection(server):
    assert fault_for(server, logon("ann", heartbeat_ms=20)) == Fault.TIMED_OUT


def test_a_venue_can_require_a_logon(tmp_path):
    venue = write_venue(tmp_path, "any_listing = true\nrequire_logon = true", ann="")
    with ServerProcess("--venue", venue, "--logon-timeout-ms", 1000) as server:
        for first in (buy(1, 1, 1), Logon(), Query(1, Subject.INSTRUMENTS)):
            assert fault_for(server, first) == Fault.LOGON_REQUIRED
        assert fault_for(server) == Fault.TIMED_OUT
        with Wire(server.port) as ann:
            assert brief(ann.ask(logon("ann"), buy(1, 1, 1)))[1] == "ok #1"
