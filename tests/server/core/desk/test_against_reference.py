"""The desk beside the naive one, event by event, and beside itself as a snapshot restores it."""

import os
from collections import Counter
from dataclasses import replace
from random import Random

from tests.server.core.desk.traffic import desk_limits, perhaps_reduce_only, random_group
from tests.server.core.invariants import check_invariants
from tests.server.core.reference.desk import DeskReference
from tests.server.core.stepped_venue import SteppedVenue
from tests.server.core.trading_day import MS, BracketDay
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import ExecutionReport, Phase, Reason, Status, Trade
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.engine.state.commands import SetCloseOnly, SetGroup, SetPhase
from tradehall_server.engine.state.snapshot import state_hash

DAYS = int(os.environ.get("TRADEHALL_TEST_DAYS", "12"))
ACCOUNTS = ["1", "2", "3"]
OF_THE_DESK = {
    *range(Reason.GROSS_LIMIT_EXCEEDED, Reason.DUPLICATE_TRADE_ID),
    Reason.POSITION_REDUCED,
}


def test_every_event_agrees():
    reasons = Counter()
    for seed in range(DAYS):
        random = Random(seed)
        day = BracketDay(random, *random.choice([(1, 1), (5, 10)]))
        rules = random_rules(day)
        venue, reference = SteppedVenue.open(rules, traders=0), DeskReference(rules)
        venue, reference.now = reloaded(venue, seed), venue.now_ns
        for step in range(300):
            action = act(day, venue, reference)
            venue.finish_ticks()
            reference.settle()
            told = venue.told()
            assert in_any_order_of_closing(told) == in_any_order_of_closing(reference.told), (
                seed,
                step,
                action,
            )
            reference.told.clear()
            reasons.update(getattr(each, "reason", 0) for own in told.values() for each in own)
            if step % 50 == 0:
                check_invariants(venue.exchange)
                before, venue = state_hash(venue.machine), reloaded(venue, seed)
                assert state_hash(venue.machine) == before
    assert reasons.keys() >= OF_THE_DESK


def reloaded(venue, seed):
    venue = venue.reloaded()
    venue.exchange.desk.agenda.marking_delay_ns = 0
    if seed % 2:
        venue.exchange.matcher.looks_per_indexed_order = -1  # so that every job has an index
    return venue


def random_rules(day):
    limits = Limits(60 * day.lot, 60 * day.lot, **desk_limits(day))
    listed = (replace(day.instrument(each), reference_price=100 * day.tick) for each in LISTINGS)
    return Rules(
        instruments=tuple(listed),
        anonymous_limits=limits,
        accounts=dict.fromkeys(ACCOUNTS, limits),
        groups={name: random_group(day, ACCOUNTS) for name in ("desk", "firm")},
    )


def act(day, venue, reference):
    """Do one thing to both. Returns what it was."""
    random = day.random
    chance, trader_id, group = (
        random.random(),
        random.randint(1, 3),
        random.choice(["desk", "firm"]),
    )
    if chance < 0.05:
        action = venue.now_ns = venue.now_ns + MS
        venue.finish_ticks()
        reference.pass_time(venue.now_ns)
    elif chance < 0.09:
        phase = random.choices(list(Phase), [8, 3, 1])[0]
        venue.apply(action := SetPhase([LISTINGS[random.random() < 0.15]], phase))
        reference.set_phase(action.listing_ids, phase)
    elif chance < 0.16:
        venue.apply(action := SetCloseOnly(random.choice([trader_id, group]), chance < 0.093))
        reference.set_close_only(action.owner, action.close_only)
    elif chance < 0.17:
        was = reference.groups[group]
        changed = replace(random_group(day, ACCOUNTS), max_loss=was.max_loss, listings={})
        if random.random() < 0.6:  # then those who stay in it are not counted afresh
            keys = ("max_order_quantity", "max_order_notional", "collar_percent", "may_short")
            changed = replace(changed, **{key: getattr(was, key) for key in keys})
        venue.apply(action := SetGroup(group, changed))
        reference.set_group(group, changed)
    else:
        action = perhaps_reduce_only(random, day.request(venue.now_ns))
        if isinstance(action, Trade):
            action = replace(action, price=random.randint(97, 103) * day.tick)
        venue.send(trader_id, action)
        reference.handle(trader_id, action)
    return action


def in_any_order_of_closing(told):
    """Close-only cancels take their turns among the other work."""

    def place(message):
        is_cancel = isinstance(message, ExecutionReport) and message.status == Status.CANCELLED
        is_closing = is_cancel and message.reason in (Reason.CLOSE_ONLY, Reason.ENTRY_NOT_FILLED)
        return message.exchange_order_id if is_closing else 0

    return {trader_id: sorted(each, key=place) for trader_id, each in told.items()}
