"""Exact lists of events, among them the faults that other exchanges have shipped."""

import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    DeleteOrder,
    MassCancel,
    ModifyOrderQuantity,
    OrderType,
    ReplaceOrder,
    SelfTrade,
    Side,
    TimeInForce,
)
from tradehall_server.core.rules import Limits

FILL_OR_KILL = TimeInForce.FILL_OR_KILL


@pytest.fixture
def venue():
    return open_venue(anonymous_limits=Limits(max_buy=100, max_sell=100))


@pytest.fixture
def maker(venue):
    return LocalClient(venue)


@pytest.fixture
def taker(venue):
    return LocalClient(venue, "little")


def test_price_then_time_at_the_resting_price(maker, taker):
    maker.ask(sell(1, 5, 101), sell(2, 5, 100), sell(3, 5, 100))
    assert taker.say(buy(1, 12, 105)) == [
        "ok #1",
        "PARTIAL_FILL #1 5@100 leaves 7",
        "PARTIAL_FILL #1 5@100 leaves 2",
        "FILL #1 2@101",
    ]
    assert maker.say() == ["FILL #2 5@100", "FILL #3 5@100", "PARTIAL_FILL #1 2@101 leaves 3"]


def test_a_market_order_sweeps_and_never_rests(maker, taker):
    maker.ask(buy(1, 5, 1))
    assert taker.say(sell(1, 8, 0, order_type=OrderType.MARKET)) == [
        "ok #1",
        "PARTIAL_FILL #1 5@1 leaves 3",
        "CANCELLED #1 3@0 REMAINDER_MAY_NOT_REST",
    ]


def test_an_id_is_free_again_once_its_order_is_done(maker):
    assert maker.say(buy(1, 5, 100), DeleteOrder(1), buy(1, 6, 100))[-1] == "NEW #1 6@100"


def test_a_duplicate_id_never_trades(maker, taker):
    maker.ask(sell(1, 5, 100))
    taker.ask(buy(1, 5, 90))
    assert taker.say(buy(1, 5, 100)) == ["refused #1", "REJECTED #1 5@100 DUPLICATE_ORDER_ID"]
    assert maker.say() == []


def test_a_reprice_goes_through_the_matcher_at_the_resting_price(maker, taker):
    maker.ask(sell(1, 5, 100))
    taker.ask(buy(1, 5, 90))
    assert taker.say(ReplaceOrder(1, 5, 110)) == ["ok #1", "REPLACED #1 5@110", "FILL #1 5@100"]


@pytest.mark.parametrize(
    ("change", "first_filled"),
    [
        (ModifyOrderQuantity(1, 6), 2),
        (ModifyOrderQuantity(1, 5), 1),
        (ModifyOrderQuantity(1, 4), 1),
        (ReplaceOrder(1, 6, 100), 2),
        (ReplaceOrder(1, 4, 100), 1),
        (buy(3, 2, 100), 1),
    ],
)
def test_only_an_increase_costs_an_order_its_place(maker, taker, change, first_filled):
    maker.ask(sell(1, 5, 100), sell(2, 5, 100), change)
    taker.ask(buy(1, 1, 100))
    assert [report.order_id for report in maker.ask()] == [first_filled]


def test_a_replace_that_fails_its_risk_check_leaves_the_order_as_it_was(maker, taker):
    maker.ask(sell(1, 5, 100), sell(2, 5, 100))
    assert maker.say(ReplaceOrder(1, 96, 101)) == [
        "refused #1",
        "REQUEST_REJECTED #1 5@100 SELL_LIMIT_EXCEEDED",
    ]
    taker.ask(buy(1, 5, 100))
    assert maker.say() == ["FILL #1 5@100"]


@pytest.mark.parametrize("self_trade", [SelfTrade.CANCEL_RESTING, SelfTrade.CANCEL_INCOMING])
def test_self_trade_prevention_never_leaves_a_fill_or_kill_part_filled(maker, taker, self_trade):
    maker.ask(sell(1, 5, 100))
    taker.ask(sell(1, 5, 100))
    assert taker.say(buy(2, 10, 100, time_in_force=FILL_OR_KILL, self_trade=self_trade)) == [
        "ok #2",
        "CANCELLED #2 10@100 COULD_NOT_FILL_WHOLE",
    ]
    assert (maker.say(), list(taker.trader.orders)) == ([], [1])


def test_cancelling_the_last_order_of_the_best_level_leaves_no_phantom_price(maker, taker):
    maker.ask(sell(1, 5, 100), sell(2, 5, 102), DeleteOrder(1))
    post_only = buy(1, 5, 101, time_in_force=TimeInForce.POST_ONLY)
    assert taker.say(post_only) == ["ok #1", "NEW #1 5@101"]


def test_a_post_only_order_cannot_be_repriced_into_a_trade(maker, taker):
    maker.ask(sell(1, 5, 100))
    taker.ask(buy(1, 5, 99, time_in_force=TimeInForce.POST_ONLY))
    assert taker.say(ReplaceOrder(1, 5, 100))[1] == "REQUEST_REJECTED #1 5@99 POST_ONLY_WOULD_TRADE"


def test_a_mass_cancel_takes_only_the_listing_and_side_named(maker):
    maker.ask(buy(1, 5, 90), sell(2, 5, 100), buy(3, 5, 90, listing=2))
    assert maker.say(MassCancel(9, 1, side=Side.BUY)) == ["ok #9", "CANCELLED #1 5@90"]
    assert len(maker.say(MassCancel(9, all_listings=1))) == 3
