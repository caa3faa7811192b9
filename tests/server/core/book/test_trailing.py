"""Trailing stops, beside a model that works each one's price out from all the trades that stand."""

import math
from fractions import Fraction
from random import Random

import pytest

from tests.server.core.invariants import check_invariants
from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import brief, buy, order, sell
from tradehall_protocol import DeleteOrder, OrderType, Side
from tradehall_server.core.risk.cash import MOST_FALLING_CLAIMS
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.state.commands import Bust, Start
from tradehall_server.engine.state.snapshot import dump_state

HOLDER, MOVER = 1, 2
TIN = (Instrument(1, "Tin", "TIN", reference_price=1000),)
AT_MARKET = {"order_type": OrderType.MARKET}


def trade_at(venue, price):
    venue.send(MOVER, buy(1, 1, price), sell(2, 1, price))
    venue.finish_jobs(100)
    return venue.exchange.matcher.trades.last_id


def stop_prices(venue):
    orders = venue.exchange.traders[HOLDER].orders.values()
    return {each.order_id: each.current_conditions().stop_price for each in orders}


@pytest.mark.parametrize(("version", "price"), [(2, 990), (3, 90)])
def test_a_bust_moves_a_stop_back(version, price):
    venue = SteppedVenue.open(Rules(version=version))
    trade_at(venue, 100)
    venue.send(HOLDER, sell(1, 1, 0, trail_amount=10, **AT_MARKET))
    venue.apply(Bust(trade_at(venue, 1000)))
    assert stop_prices(venue) == {1: price}


def test_a_stop_from_before_an_upgrade_stays_where_it_was():
    venue = SteppedVenue.open(Rules(accounts={"ann": Limits(), "bob": Limits()}, version=2), 0)
    trade_at(venue, 100)
    venue.send(HOLDER, sell(1, 1, 0, trail_amount=10, **AT_MARKET))
    trade_at(venue, 200)
    for each in (venue.reloaded(), venue):
        each.apply(Start(Rules(accounts={"ann": Limits(), "bob": Limits()})))
        each.apply(Bust(trade_at(each, 1000)))
        assert stop_prices(each) == {1: 190}


def test_a_buy_that_a_bust_leaves_without_cash_is_cancelled():
    venue = SteppedVenue.open(Rules(TIN, anonymous_limits=Limits(cash=1010)))
    venue.send(HOLDER, buy(1, 1, 0, trail_amount=10, **AT_MARKET))
    trade_id = trade_at(venue, 100)
    venue.send(HOLDER, buy(2, 9, 90))
    venue.apply(Bust(trade_id))
    assert brief(venue.told()[HOLDER])[-2:] == ["NEW #2 9@90", "CANCELLED #1 1@0 INSUFFICIENT_CASH"]


def test_only_so_many_claims_fall_with_their_stops():
    count = MOST_FALLING_CLAIMS + 2
    venue = SteppedVenue.open(Rules(TIN, accounts={"ann": Limits(cash=1010 * count)}))
    venue.send(HOLDER, *(buy(n, 1, 0, trail_amount=10, **AT_MARKET) for n in range(count)))
    trade_at(venue, 900)
    cash, wallet = venue.exchange.matcher.cash, venue.exchange.traders[HOLDER].wallet
    assert cash.available(wallet) == 100 * MOST_FALLING_CLAIMS


@pytest.mark.parametrize("seed", range(12))
def test_each_follows_the_trades_since_its_entry_that_still_stand(seed):
    random, retained = Random(seed), seed % 6 + 2
    venue = SteppedVenue.open(Rules(TIN, retained_trades=retained, steps_at_once=seed % 3))
    trades, stops = {}, {}

    def expected(side, amount, percent, after_id):
        earlier = [price for trade_id, price in trades.items() if trade_id <= after_id]
        prices = (earlier[-1:] or [1000]) + [p for i, p in trades.items() if i > after_id]
        best = min(prices) if side == Side.BUY else max(prices)
        distance = amount or math.ceil(Fraction(best * percent, 10**6))
        return best + distance if side == Side.BUY else best - distance

    for step in range(250):
        chance, last_id = random.random(), venue.exchange.matcher.trades.last_id
        if chance < 0.4:
            side = random.choice(list(Side))
            amount, percent = random.choice([(random.randint(20, 120), 0), (0, 20_000 + step**2)])
            terms = {"trail_amount": amount, "trail_percent": percent, **AT_MARKET}
            venue.send(HOLDER, order(side, step, 1, 0, **terms))
            stops[step] = (side, amount, percent, last_id)
        elif chance < 0.5 and stops:
            venue.send(HOLDER, DeleteOrder(gone := random.choice(list(stops))))
            del stops[gone]
        elif chance < 0.85:
            trades[last_id + 1] = price = random.randint(960, 1040)
            trade_at(venue, price)
            for order_id, stop in list(stops.items()):
                if price >= expected(*stop) if stop[0] == Side.BUY else price <= expected(*stop):
                    del stops[order_id]
        elif (busted := last_id - random.randrange(retained)) in trades:
            venue.apply(Bust(busted))
            venue.finish_jobs(5)
            del trades[busted]
        assert stop_prices(venue) == {key: expected(*stop) for key, stop in stops.items()}, step
        if step % 40 == 0:
            check_invariants(venue.exchange)
            state, venue = dump_state(venue.machine), venue.reloaded()
            assert dump_state(venue.machine) == state
