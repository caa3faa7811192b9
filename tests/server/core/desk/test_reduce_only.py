"""Reduce-only orders stay within the position that they close, however they are met."""

import os
from dataclasses import asdict
from itertools import count
from random import Random

import pytest

from tests.server.core.desk.desk import FOK, INSTRUMENTS, MARKET, A, B, Desk, long_ten
from tests.server.core.invariants import check_invariants
from tests.server.core.reference.desk import DeskReference
from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import buy, order, sell
from tradehall_protocol import (
    ConditionalOrder,
    MassCancel,
    Phase,
    Reason,
    SelfTrade,
    Side,
    Trade,
    to_wire_price,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.state import commands

CASCADES = int(os.environ.get("TRADEHALL_TEST_DAYS", "8"))


def test_a_reduce_only_order_shrinks_with_the_position():
    desk = long_ten()
    assert desk.sell("ann", 11, 110, reduce_only=True) == Reason.WOULD_NOT_REDUCE
    assert not desk.sell("ann", 10, 110, reduce_only=True)
    desk.trade("bob", "ann", 4, 100)
    assert desk.open() == [6]
    desk.send("ann", Trade(A, 1, -2, to_wire_price(100)))
    assert desk.open() == [4]
    desk.apply(commands.Bust(1))
    assert desk.open() == []


@pytest.mark.parametrize("allocation", ["fifo", "pro-rata"])
@pytest.mark.parametrize("way", ["limit", "market", "fill or kill", "auction"])
def test_a_reduce_only_order_never_opens_a_position(way, allocation):
    desk = long_ten(instruments=INSTRUMENTS.replace('"A"', f'"A"\nallocation = "{allocation}"'))
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    desk.sell("cy", 4, 102)
    if way == "auction":
        desk.apply(commands.SetPhase([A], Phase.CALL))
    desk.buy("bob", 14, 102, **{"market": MARKET, "fill or kill": FOK}.get(way, {}))
    desk.apply(commands.SetPhase([A], Phase.CONTINUOUS))
    assert (desk.net(), desk.net("cy"), desk.open(), desk.open("bob")) == (0, -4, [], [])


def test_a_fill_or_kill_is_not_partly_filled_by_an_order_that_would_shrink():
    desk = long_ten()
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    desk.buy("bob", 14, 101, **FOK)
    assert desk.net() == 10


def test_fill_or_kills_that_fail_do_not_each_walk_past_reduce_only_orders():
    def looks(size):
        desk = long_ten()
        desk.reloads = False
        desk.sell("ann", 10, 101, reduce_only=True)
        desk.sell("ann", 4, 101)
        for _ in range(size):
            desk.sell("cy", 1, 102)
            stop = (A, next(desk.ids), 2 * size + 99, to_wire_price(102), Side.BUY)
            desk.send("bob", ConditionalOrder(*stop, stop_price=to_wire_price(101), **FOK))
        effort = desk.venue.exchange.effort
        before = effort.walked
        desk.buy("bob", 1, 101)
        assert desk.open("bob") == []
        return effort.walked - before

    assert looks(400) < 6 * looks(100)


def test_without_may_short_every_sell_is_reduce_only_even_those_that_rest():
    desk = long_ten()
    desk.sell("ann", 7, 110)
    desk.sell("ann", 7, 111)
    desk.apply(commands.SetLimits(desk.trader().trader_id, {"may_short": False}))
    assert desk.open() == [7, 3]
    assert desk.sell("ann", 1, 112) == Reason.WOULD_NOT_REDUCE
    assert desk.breach == "may_short of ann: 11 against 10"


def test_many_orders_shrink_over_several_turns_while_other_books_trade():
    desk = Desk()
    desk.trade("ann", "bob", 5000, 100)
    desk.reloads = False
    for _ in range(5000):
        desk.sell("ann", 1, 110, reduce_only=True)
    desk.buy("bob", 5000, 100)
    desk.venue.send(desk.trader().trader_id, order(Side.SELL, 0, 5000, to_wire_price(100)))
    assert 0 < len(desk.open()) < 5000
    desk.trade("bob", "cy", 1, 5, B)
    assert desk.open() == []


@pytest.mark.parametrize("allocation", ["fifo", "pro-rata"])
@pytest.mark.parametrize("terms", [{}, MARKET])
def test_an_order_that_goes_further_after_a_cut_meets_none_that_is_cancelled(terms, allocation):
    desk = long_ten(instruments=INSTRUMENTS.replace('"A"', f'"A"\nallocation = "{allocation}"'))
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    venue, bob, cy = desk.venue, desk.trader("bob").trader_id, desk.trader("cy").trader_id
    offers = [sell(n, 1, to_wire_price(102 if n > 200 else 200)) for n in range(210)]
    venue.send(cy, *offers, MassCancel(1, A))
    assert desk.open("cy"), "the last are still to be removed"
    venue.send(bob, buy(99, 14, to_wire_price(102), **terms))
    assert (desk.net(), desk.net("cy")) == (0, 0)


def test_an_order_behind_an_iceberg_that_fills_the_buy_is_not_cut():
    desk = long_ten()
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    desk.sell("cy", 20, 99, peak=1)
    desk.buy("bob", 20, 0, **MARKET)
    assert (desk.open(), desk.net("cy")) == ([10, 4], -20)


@pytest.mark.parametrize("allocation", ["fifo", "pro-rata"])
def test_a_cascade_makes_the_references_cuts_with_an_index_or_without(allocation):
    reasons = []
    for seed in range(CASCADES):
        random = Random(seed)
        lot = random.choice([1, 2])
        tin = Instrument(A, "Tin", "TIN", lot=lot, reference_price=100, allocation=allocation)
        rules = Rules((tin,), accounts=dict.fromkeys("1234", Limits()), steps_at_once=5)
        walked, indexed = (SteppedVenue.open(rules, 0).reloaded() for _ in range(2))
        indexed.exchange.matcher.looks_per_indexed_order = -1
        reference = DeskReference(rules)
        reference.now = walked.now_ns
        for trader_id, request in cascade(random, lot):
            reference.handle(trader_id, request)
            for venue in (walked, indexed):
                venue.send(trader_id, request)
                venue.finish_jobs(7)
        assert walked.told() == indexed.told() == reference.told, seed
        check_invariants(indexed.exchange)
        reasons += [getattr(each, "reason", 0) for own in reference.told.values() for each in own]
    assert reasons.count(Reason.POSITION_REDUCED) > 3 * CASCADES


def cascade(random, lot):
    """Three traders' orders could overturn their positions, and then stops fire at them."""
    side, other_side = random.sample(list(Side), 2)
    sign, ids = 1 if side == Side.SELL else -1, count(1)
    for trader_id in (1, 2, 3):
        yield trader_id, Trade(A, 1, sign * random.randint(20, 50), 100)
    for n in range(36):
        kind = random.choice([{}, {}, {"peak": lot}, {"hidden": 1}])
        price = 100 + sign * random.randint(1, 4 if n < 15 else 3)
        resting = order(side, next(ids), lot * random.randint(2, 6), price, **kind)
        yield 1 + n % 3, ReduceOnlyOrder(**asdict(resting)) if n < 15 else resting
    for _ in range(25):
        terms = random.choice([MARKET, FOK, {}]) | {"self_trade": random.choice(list(SelfTrade))}
        price = 0 if "order_type" in terms else 100 + sign * random.randint(2, 4)
        size = lot * random.randint(1, 12)
        stop = order(other_side, next(ids), size, price, stop_price=100 + sign, **terms)
        yield random.randint(1, 4), stop
    yield 4, order(other_side, next(ids), lot, 100 + 4 * sign)
