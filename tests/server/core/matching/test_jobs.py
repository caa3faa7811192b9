"""Long matching takes many turns, and yet on its own book it is as if done at once."""

import pytest

from tests.server.core.invariants import check_invariants
from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import brief, buy, sell
from tradehall_protocol import (
    DeleteOrder,
    MassCancel,
    OrderType,
    Phase,
    Reason,
    ReplaceOrder,
    SelfTrade,
    Side,
    SpendOrder,
    TimeInForce,
    Trade,
    encode,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.requests import must_wait
from tradehall_server.engine.state import commands

MANY = 100
AT_MARKET = {"order_type": OrderType.MARKET}
SELLER, BUYER, OTHER = 1, 2, 3


def offered(cash=None, terms=None, **rules):
    """Listing 1 has many offers of 1 at 100."""
    rules = Rules(anonymous_limits=Limits(cash=cash), steps_at_once=4, **rules)
    venue = SteppedVenue.open(rules)
    venue.send(SELLER, *(sell(n, 1, 100, **terms or {}) for n in range(MANY)))
    venue.told()
    return venue


def waits(venue, trader_id, request):
    return must_wait(venue.exchange, venue.exchange.traders[trader_id], encode(request), 0, False)


def test_only_what_touches_a_busy_book_waits_for_it():
    venue = offered()
    venue.send(BUYER, buy(1, MANY, 100))
    assert venue.exchange.books[1].is_busy
    touching = [buy(500, 1, 1), DeleteOrder(99), ReplaceOrder(99, 1, 101), Trade(1, 1, 1, 100)]
    touching += [MassCancel(1, 1), MassCancel(1, 2, 1), buy(99, 1, 1, listing=2)]
    assert all(waits(venue, SELLER, each) for each in touching)
    assert not any(waits(venue, SELLER, each) for each in [buy(500, 1, 1, 2), MassCancel(1, 2)])
    assert not waits(venue, OTHER, MassCancel(1, 2, 1))
    assert waits(venue, BUYER, buy(2, 1, 1, listing=2))
    venue.finish_jobs(7)
    assert not any(waits(venue, each, buy(500, 1, 1)) for each in (SELLER, BUYER))


def test_an_order_that_would_look_far_for_cancelled_ones_waits_until_there_are_none():
    venue = offered()
    venue.exchange.cancels.most_looks_at_once = 256
    venue.send(SELLER, *(sell(n, 1, 100) for n in range(MANY, 3 * MANY)))
    venue.send(OTHER, *(buy(n, 1, 1, listing=2) for n in range(2 * MANY)), MassCancel(1, 2))
    assert waits(venue, BUYER, buy(1, 10**12, 100))
    assert not waits(venue, BUYER, buy(1, MANY, 100))
    venue.finish_ticks()
    assert not waits(venue, BUYER, buy(1, 10**12, 100))


def looks_of(venue, request):
    """Of a buyer's request, before it pauses."""
    effort = venue.exchange.effort
    before = effort.walked
    venue.send(BUYER, request)
    return effort.walked - before


@pytest.mark.parametrize("self_trade", list(SelfTrade))
def test_nothing_looks_through_a_whole_pro_rata_level_at_once(self_trade):
    venue = offered(instruments=(Instrument(1, "A", "A", allocation="pro-rata"),))
    venue.send(SELLER, *(sell(n, 1, 100) for n in range(MANY, 10 * MANY)))
    # The buyer has offers too, and they could overturn its position.
    venue.send(
        BUYER, Trade(1, 1, 1, 100), ReduceOnlyOrder(1, 1, 1, 200, Side.SELL), sell(2, 1, 200)
    )
    terms = {"time_in_force": TimeInForce.FILL_OR_KILL, "self_trade": self_trade}
    assert looks_of(venue, buy(3, 5, 100, **terms)) < 6 * MANY
    venue.finish_ticks()
    assert venue.exchange.traders[BUYER].positions[1].net == 6


@pytest.mark.parametrize(
    ("limits", "order", "reason"),
    [
        ({}, SpendOrder(1, 1, 10**9, Side.BUY), Reason.BUY_LIMIT_EXCEEDED),
        ({"max_order_notional": 10**9}, buy(1, 10**6, 0, **AT_MARKET), Reason.BUY_LIMIT_EXCEEDED),
        ({"max_open_orders": 0}, buy(1, 10**6, 10**6), Reason.TOO_MANY_OPEN_ORDERS),
    ],
)
def test_a_long_look_goes_no_further_than_its_trader_may_buy(limits, order, reason):
    venue = offered()
    venue.send(SELLER, *(sell(n, 1, n) for n in range(MANY, 3 * MANY)))
    venue.apply(commands.SetLimits(BUYER, {"max_buy": MANY + 5, **limits}))
    venue.exchange.matcher.reach.long_look = 2
    assert looks_of(venue, order) < 10
    assert venue.exchange.refusals == {reason: 1}


def test_an_open_order_is_followed_to_its_end_though_its_traders_limit_has_fallen():
    venue = offered()
    venue.send(SELLER, *(sell(n, 1, n) for n in range(MANY, 2 * MANY)))
    venue.send(BUYER, buy(1, 150, 200, stop_price=100, time_in_force=TimeInForce.FILL_OR_KILL))
    venue.apply(commands.SetLimits(BUYER, {"max_buy": 1}))
    venue.exchange.matcher.reach.long_look = 2
    venue.send(OTHER, buy(1, 1, 100))
    venue.finish_ticks()
    assert venue.exchange.traders[BUYER].positions[1].net == 150


def test_a_request_that_was_not_held_back_comes_after_the_whole_sweep():
    venue = offered()
    venue.send(BUYER, buy(1, MANY, 100))
    venue.send(SELLER, DeleteOrder(MANY - 1))
    assert brief(venue.told()[SELLER])[-3:-1] == ["FILL #99 1@100", "refused #99"]


@pytest.mark.parametrize("doom", ["expiry", "disconnect"])
def test_what_happens_after_a_fill_or_kill_began_does_not_leave_it_partly_filled(doom):
    venue = offered(terms={"expires_at": 1_800_000_000 * 10**9 + 5})
    began_ns = venue.now_ns
    venue.send(BUYER, buy(1, MANY, 100, time_in_force=TimeInForce.FILL_OR_KILL))
    if doom == "expiry":
        venue.now_ns += 10
    else:
        venue.apply(commands.Disconnect(SELLER))
    venue.finish_jobs(3)
    assert brief(venue.told()[BUYER])[-1] == "FILL #1 1@100"
    assert {trade.time_ns for trade in venue.exchange.matcher.trades.after(0)} == {began_ns}


@pytest.mark.parametrize("in_auction", [False, True])
def test_another_book_cannot_spend_the_cash_of_a_market_buy_under_way(in_auction):
    instruments = (Instrument(1, "A", "A", reference_price=1), Instrument(2, "B", "B"))
    venue = offered(cash=100 * MANY + 800, instruments=instruments)
    venue.send(OTHER, sell(1, 1, 20, listing=2), sell(2, 1, 900, listing=2))
    venue.send(BUYER, buy(1, 1, 0, listing=2, stop_price=20, **AT_MARKET))
    venue.apply(commands.SetPhase([1], Phase.CALL if in_auction else Phase.CONTINUOUS))
    venue.send(BUYER, buy(2, MANY, 0, **AT_MARKET))
    if in_auction:
        venue.apply(commands.SetPhase([1], Phase.CONTINUOUS))
    while venue.exchange.books[1].trade_count < MANY // 2:
        venue.apply(commands.Tick(1))
    venue.send(OTHER, buy(3, 1, 20, listing=2))
    venue.finish_jobs(1)
    assert "CANCELLED #1 1@0 INSUFFICIENT_CASH" in brief(venue.told()[BUYER])
    assert venue.exchange.traders[BUYER].wallet.cash == 800
    check_invariants(venue.exchange)


def test_day_orders_take_part_in_a_long_closing_auction_and_only_then_expire():
    venue = offered(terms={"time_in_force": TimeInForce.DAY})
    venue.apply(commands.SetVenuePhase(Phase.CALL))
    venue.send(BUYER, buy(1, MANY - 1, 100))
    venue.apply(commands.SetVenuePhase(Phase.CLOSED))
    assert venue.exchange.books[1].is_busy
    venue.finish_jobs(2)
    venue.finish_ticks()
    assert brief(venue.told()[SELLER])[-2:] == ["FILL #98 1@100", "CANCELLED #99 1@100 EXPIRED"]


def test_many_calls_end_in_one_tick_each_at_its_own_time():
    terms = {"reference_price": 100, "corridor_percent": 10_000, "volatility_call_ms": 1}
    instruments = tuple(Instrument(n, f"N{n}", f"N{n}", **terms) for n in range(1, 30))
    venue = SteppedVenue.open(Rules(instruments=instruments, steps_at_once=20))
    ends = []
    for n in range(1, 30):
        venue.now_ns += 1
        venue.send(SELLER, sell(n, 1, 110, listing=n), buy(100 + n, 1, 110, listing=n))
        ends.append(venue.now_ns + 10**6)
    venue.now_ns += 10**9
    venue.apply(commands.Tick(0))
    assert 0 < venue.exchange.jobs.busy_books < 29
    venue.finish_jobs(100)
    assert [trade.time_ns for trade in venue.exchange.matcher.trades.after(0)] == ends


def test_an_operators_command_finds_the_jobs_done():
    venue = offered()
    venue.send(BUYER, buy(1, MANY, 100))
    venue.apply(commands.SetHalted(1, True))
    assert venue.exchange.books[1].trade_count == MANY


def test_the_released_rules_split_nothing():
    venue = offered(version=2)
    venue.send(BUYER, buy(1, MANY, 100))
    assert venue.exchange.books[1].trade_count == MANY
