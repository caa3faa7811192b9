"""Bulk cancels take many turns, and yet nobody can tell them from ones that are done at once."""

import asyncio
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.server.core.traffic import random_request
from tests.support import eventually
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    DeleteOrder,
    ExecutionReport,
    MassCancel,
    Reason,
    Side,
    Status,
    TimeInForce,
    encode,
)
from tradehall_server.core.matching.cancels import STEPS_AT_ONCE
from tradehall_server.core.rules import Instrument, Limits
from tradehall_server.engine.state.commands import Delist, Disconnect, SetBlocked, Start, Tick
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.venue.time.deadlines import DeadlineScheduler

MANY = 3 * STEPS_AT_ONCE
TIN = Instrument(1, "Tin", "TIN")


def paused_venue(**rules):
    """One whose ticks are left to the test."""
    venue = open_venue(**rules)
    venue.ticks.stop()
    return venue


def hog_with_bids(venue):
    hog = LocalClient(venue)
    hog.ask(*(buy(100 + n, 1, 97 + n % 4) for n in range(MANY)))
    return hog


@pytest.mark.parametrize(
    "doom",
    [
        lambda hog: hog.ask(MassCancel(1, 1)),
        lambda hog: hog.venue.execute(Disconnect(hog.trader.trader_id)),
        lambda hog: hog.venue.execute(SetBlocked(hog.trader.trader_id, True)),
    ],
    ids=["mass cancel", "disconnect", "kill switch"],
)
def test_an_order_whose_cancel_was_acknowledged_never_trades(doom):
    venue = paused_venue()
    hog, other = hog_with_bids(venue), LocalClient(venue)
    other.ask(buy(1, 5, 97))
    doom(hog)
    assert len(hog.trader.orders) == MANY - STEPS_AT_ONCE
    assert venue.channel_for(other.trader).must_wait(encode(sell(2, 5, 97)))
    assert not venue.channel_for(other.trader).must_wait(encode(sell(2, 5, 101)))
    assert other.say(sell(2, 6, 97, time_in_force=TimeInForce.FILL_OR_KILL))[1:] == [
        "CANCELLED #2 6@97 COULD_NOT_FILL_WHOLE"
    ]
    assert other.say(sell(2, 5, 97)) == ["ok #2", "FILL #2 5@97", "FILL #1 5@97"]


def test_a_traders_own_request_finds_its_bulk_cancel_done():
    hog = hog_with_bids(paused_venue())
    hog.ask(MassCancel(1, 1))
    last = 100 + MANY - 1
    assert hog.venue.channel_for(hog.trader).must_wait(encode(DeleteOrder(last)))
    assert hog.say(buy(last, 1, 50))[-3:] == [
        f"CANCELLED #{last} 1@100",
        f"ok #{last}",
        f"NEW #{last} 1@50",
    ]


def test_a_small_bulk_cancel_does_not_wait_for_a_large_one():
    venue = paused_venue()
    large, small = hog_with_bids(venue), hog_with_bids(venue)
    large.ask(*(buy(n, 1, 50) for n in range(1000, 5000)), MassCancel(1, 1))
    small.ask(MassCancel(1, 1))
    for _ in range(4):
        venue.execute(Tick(STEPS_AT_ONCE))
    assert (len(small.trader.orders), len(large.trader.orders) > 3000) == (0, True)


def test_a_guest_is_forgotten_with_its_last_order_and_a_start_finishes_the_rest():
    venue = paused_venue(instruments=(TIN,), accounts={"ann": Limits()})
    guest, ann = hog_with_bids(venue), venue.exchange.accounts["ann"]
    for n in range(MANY):
        venue.submit(ann, buy(n, 1, 50))
    venue.leave(guest.trader)
    venue.execute(Tick(MANY - STEPS_AT_ONCE - 1))
    assert guest.trader.trader_id in venue.exchange.traders
    venue.execute(Tick(1))
    assert guest.trader.trader_id not in venue.exchange.traders
    venue.execute(Delist(1))
    assert len(ann.orders) == MANY - STEPS_AT_ONCE
    venue.execute(Start(venue.config.rules))
    assert len(ann.orders) == 0


def test_under_the_first_rules_a_bulk_cancel_is_done_at_once():
    hog = hog_with_bids(paused_venue(version=1))
    assert len(hog.ask(MassCancel(1, 1))) == 1 + MANY


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_when_the_ticks_come_changes_no_verdict_and_no_trade(seed):
    def run(lazily):
        random, ticking = Random(seed), Random(seed)
        venue = paused_venue() if lazily else open_venue()
        clients = [hog_with_bids(venue), hog_with_bids(venue), LocalClient(venue)]
        heard = [[], [], []]
        clients[0].ask(MassCancel(1, 1, side=Side.BUY))
        for step in range(60):
            who = random.randrange(1 if step < 30 else 0, 3)
            heard[who] += clients[who].ask(random_request(random))
            if lazily:
                venue.execute(Tick(ticking.randrange(8)))
                state = dump_state(venue.machine)
                assert step % 10 or dump_state(load_state(state)) == state
        venue.execute(Tick(10**6))
        for client, messages in zip(clients, heard, strict=True):
            messages += client.ask()
        return [
            [each for each in messages if not is_plain_cancel(each)] for messages in heard
        ], dump_state(venue.machine).split(b'"last_command_ns"')[0]

    assert run(lazily=True) == run(lazily=False)


def is_plain_cancel(message):
    return isinstance(message, ExecutionReport) and (message.status, message.reason) == (
        Status.CANCELLED,
        Reason.NONE,
    )


def test_a_snapshot_goes_on_from_the_same_order():
    hog = hog_with_bids(paused_venue())
    hog.ask(MassCancel(1, 1))
    machines = [hog.venue.machine, load_state(dump_state(hog.venue.machine))]
    for machine in machines:
        machine.apply(Tick(7), 0)
    assert dump_state(machines[0]) == dump_state(machines[1])
    assert machines[1].exchange.matcher.open_orders == MANY - STEPS_AT_ONCE - 7


async def test_ticks_do_not_run_ahead_of_the_journal():
    """Their reports are held until it has them, so they would pile up without bound."""
    commits, steps = [], []
    venue = open_venue()
    ticks = DeadlineScheduler(
        venue.scheduler,
        venue.clock,
        lambda: 0,
        lambda: 0,
        steps.append,
        lambda: ticks.plan(),
        commits.append,
    )
    ticks.plan()
    await eventually(lambda: commits)
    assert steps == []
    commits.pop()()
    await eventually(lambda: commits)
    taken = len(steps)
    ticks.stop()
    commits.pop()()
    await asyncio.sleep(0)
    assert len(steps) == taken > 0
