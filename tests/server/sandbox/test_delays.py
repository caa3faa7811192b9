"""Requests that are held on their way in, long delays, and sessions that are forgotten."""

import asyncio
import time

import pytest

from tests.server.gateway.fix.client import Fix, cancel, limit, show
from tests.server.gateway.fix.quickfix import as_alice, initiator
from tests.support import PATIENCE_S
from tests.wire import Wire, brief, buy
from tradehall_client import OutcomeUnknownError
from tradehall_protocol import DeleteOrder, Hello, Logon


def wait_until_fired(venue):
    ends_at = time.monotonic() + PATIENCE_S
    while not all(rule.fired for rule in venue.rules()):
        assert time.monotonic() < ends_at


def test_a_held_cancel_loses_a_race_and_nothing_overtakes_it(tradehall_venue):
    tradehall_venue.add_rule(on="cancel", do="delay_before", ms=400)
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.send(buy(1, 5, 100), DeleteOrder(1), buy(2, 5, 100))
        wait_until_fired(tradehall_venue)
        assert tradehall_venue.sell(1, 20).filled_quantity == 5
        assert brief(wire.ask()) == [
            *("ok #1", "NEW #1 5@100", "FILL #1 5@100"),
            *("refused #1", "REQUEST_REJECTED #1 0@0 UNKNOWN_ORDER_ID", "ok #2", "NEW #2 5@100"),
        ]


def test_a_held_fix_cancel_loses_a_race(tradehall_venue):
    tradehall_venue.add_rule(on="cancel", do="delay_before", ms=400)
    with Fix(tradehall_venue) as fix:
        fix.log_on()
        fix.ask("D", limit("a", "buy", 10, 55))
        fix.send("F", cancel("b", "a"))
        fix.send("D", limit("c", "buy", 10, 55))
        wait_until_fired(tradehall_venue)
        assert tradehall_venue.sell(1, 20).filled_quantity == 10
        # A Heartbeat may come meanwhile, as a sign of life.
        said = [each for each in show(fix.drain(), 35, 11, 150) if each != "35=0"]
        assert said == ["35=8 11=a 150=F", "35=9 11=b", "35=8 11=c 150=0"]


def test_a_held_request_meets_the_other_rules_when_it_arrives(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="delay_before", ms=20, times=2)
    tradehall_venue.add_rule(on="new", do="fill")
    with Wire(tradehall_venue.ports["trading"]) as wire:
        said = brief(wire.ask(buy(1, 5, 100), buy(2, 5, 100)))
    assert said == ["ok #1", "FILL #1 5@100", "ok #2", "NEW #2 5@100"]
    assert [rule.fired for rule in tradehall_venue.rules()] == [2, 1]


@pytest.mark.parametrize("do", ["delay", "delay_before"])
async def test_a_delay_of_many_heartbeats_stays_a_delay(tradehall_venue, do):
    async with tradehall_venue.connect("ann", heartbeat_s=0.15) as ann:
        tradehall_venue.add_rule(on="new", do=do, ms=800)
        started = time.monotonic()
        orders = await asyncio.gather(ann.buy(1, 1, "50"), ann.buy(1, 2, "50"))
        assert time.monotonic() - started >= 0.8
        assert [order.open_quantity for order in orders] == [1, 2]
    assert tradehall_venue.transcript().count("! connected") == 1


def test_a_client_that_only_waits_is_not_timed_out_and_sees_no_gap(tradehall_venue):
    tradehall_venue.add_rule(on="new", do="delay", ms=500)
    with Wire(tradehall_venue.ports["trading"], "little") as wire:
        wire.send(Hello(2), Logon(heartbeat_ms=100))
        wire.receive(2)
        wire.send(buy(1, 5, 100))
        frames = [wire.next_frame()]
        while frames[-1].message == Hello(2):
            frames.append(wire.next_frame())
        assert brief(wire.ask()) == ["NEW #1 5@100"]
    assert [frame.sequence_number for frame in frames] == [0] * (len(frames) - 1) + [3]
    assert len(frames) > 1


def test_quickfix_sits_out_long_delays(tradehall_venue, quickfix_program, tmp_path):
    settings = as_alice(tradehall_venue.add_account("alice").token).replace(
        "HeartBtInt=30", "HeartBtInt=1"
    )
    assert "HeartBtInt=1\n" in settings
    tradehall_venue.add_rule(on="new", do="delay", ms=4100)
    with initiator(quickfix_program, tmp_path, tradehall_venue, settings) as client:
        assert show(client.ask("D", limit("a", "buy", 10, 55)), 11, 150, 43) == ["11=a 150=0"]
        client.settle()
    transcript = tradehall_venue.transcript()
    assert (transcript.count("! connected"), transcript.count("> Re")) == (1, 0)


@pytest.mark.parametrize(("others", "entered"), [([], 1), (["disconnect_before"], 0)])
async def test_a_forgotten_session_leaves_the_outcome_unknown(tradehall_venue, others, entered):
    for do in ["forget_session", *others]:
        tradehall_venue.add_rule(on="new", do=do)
    async with tradehall_venue.connect("ann") as ann:
        with pytest.raises(OutcomeUnknownError):
            await ann.buy(1, 10, "50")
        assert len(await ann.open_orders()) == entered


def test_a_forgotten_fix_session_has_nothing_to_resend(tradehall_venue):
    logon = f"98=0|108=30|553=ann|554={tradehall_venue.add_account('ann').token}"
    tradehall_venue.add_rule(on="new", do="forget_session")
    with Fix(tradehall_venue) as fix:
        fix.ask("A", logon)
        fix.send("D", limit("a", "buy", 10, 55))
        assert fix.until_closed() == []
    tradehall_venue.restart()
    with Fix(tradehall_venue) as fix:
        assert show(fix.ask("A", logon), 35, 34) == ["35=A 34=1"]
        assert show(fix.ask("H", "11=a|55=1|54=1"), 150, 39) == ["150=I 39=0"]
