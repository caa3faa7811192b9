"""An order is judged by what it can really do, and its reports say what is really open."""

from collections import Counter
from itertools import chain
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.server.core.stepped_venue import SteppedVenue
from tests.server.core.trading_day import MS, TradingDay
from tests.server.core.traffic import LISTINGS, random_request
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    EnterOrder,
    ExecutionReport,
    ModifyOrderQuantity,
    OrderType,
    ReplaceOrder,
    SelfTrade,
    Status,
    TimeInForce,
    Trade,
)
from tradehall_server.core.rules import Instrument, Limits, Rules
from tradehall_server.engine.state.commands import Bust, SetLimits, Start

MARKET = {"order_type": OrderType.MARKET}
CANCEL_RESTING = {"self_trade": SelfTrade.CANCEL_RESTING}
CANCEL_INCOMING = {"self_trade": SelfTrade.CANCEL_INCOMING}


def limited_and_free(rules=(), **limits):
    venue = open_venue(**dict(rules))
    limited, free = LocalClient(venue), LocalClient(venue)
    venue.execute(SetLimits(limited.trader.trader_id, limits))
    return limited, free


@pytest.mark.parametrize(
    ("prevention", "answer"),
    [
        (CANCEL_RESTING, ["refused #2", "REJECTED #2 10@0 ORDER_NOTIONAL_EXCEEDED"]),
        (CANCEL_INCOMING, ["ok #2", "CANCELLED #2 10@0 SELF_TRADE_PREVENTED"]),
        ({}, ["ok #2", "FILL #2 10@1", "FILL #1 10@1"]),
    ],
)
def test_a_market_buy_is_valued_past_the_orders_that_it_would_cancel(prevention, answer):
    ann, bob = limited_and_free(max_order_notional=1000)
    ann.ask(sell(1, 10, 1))
    bob.ask(sell(1, 10, 1000))
    assert ann.say(buy(2, 10, 0, **MARKET, **prevention)) == answer


def test_a_sell_is_not_valued_at_its_traders_own_bid_which_it_would_cancel():
    ann, bob = limited_and_free(max_order_notional=1000)
    ann.ask(buy(1, 1, 1000))
    bob.ask(buy(1, 10, 50))
    assert ann.say(sell(2, 10, 50))[0] == "refused #2"
    assert ann.say(sell(2, 10, 50, **CANCEL_RESTING))[-1] == "FILL #2 10@50"


@pytest.mark.parametrize("order", [buy, sell])
def test_with_no_book_only_the_price_band_values_a_market_order(order):
    instruments = (Instrument(1, "Open", "OPEN"), Instrument(2, "Band", "BAND", max_price=100))
    ann, _ = limited_and_free(
        {"risk_only": True, "instruments": instruments}, max_order_notional=1000
    )
    requests = [
        order(1, 1, 1, **MARKET),
        order(2, 11, 1, 2, **MARKET),
        order(3, 10, 1, 2, **MARKET),
    ]
    assert ann.say(*requests) == ["refused #1", "refused #2", "ok #3"]
    assert ann.say(ModifyOrderQuantity(3, 11), ModifyOrderQuantity(3, 5)) == ["refused #3", "ok #3"]
    assert ann.say(ModifyOrderQuantity(3, 10)) == ["ok #3"]


@pytest.mark.parametrize(
    ("change", "report"),
    [
        (ReplaceOrder(1, 5, 101), "REPLACED #1 5@101"),
        (ReplaceOrder(1, 3, 101), "REPLACED #1 3@101"),
        (ModifyOrderQuantity(1, 5), "REPLACED #1 5@100"),
        (ModifyOrderQuantity(1, 3), "REPLACED #1 3@100"),
        (ModifyOrderQuantity(1, 10), "REPLACED #1 10@100"),
        (ModifyOrderQuantity(1, 6), "REQUEST_REJECTED #1 5@100 QUANTITY_TOO_SMALL"),
        (ModifyOrderQuantity(1, 0), "REQUEST_REJECTED #1 5@100 ZERO_QUANTITY"),
    ],
)
def test_a_remainder_below_the_least_quantity_can_be_repriced_and_reduced(change, report):
    ann, bob = limited_and_free({"instruments": (Instrument(1, "Tin", "TIN", min_quantity=10),)})
    ann.ask(sell(1, 15, 100))
    bob.ask(buy(1, 10, 100))
    assert ann.say(change)[-1] == report


def test_an_order_that_new_rules_have_outgrown_can_be_repriced_and_reduced():
    accounts = {"ann": Limits()}
    venue = open_venue(instruments=(Instrument(1, "Tin", "TIN"),), accounts=accounts)
    ann = venue.exchange.accounts["ann"]
    venue.submit(ann, sell(1, 105, 100))
    stricter = Instrument(1, "Tin", "TIN", lot=10, min_quantity=30, max_quantity=50)
    venue.execute(Start(Rules((stricter,), accounts=accounts)))
    changes = [ReplaceOrder(1, 105, 101), *(ModifyOrderQuantity(1, n) for n in (95, 90, 20))]
    verdicts = [venue.submit(ann, change).name for change in changes]
    assert verdicts == ["NONE", "QUANTITY_OFF_LOT", "NONE", "QUANTITY_TOO_SMALL"]


@pytest.mark.parametrize("rules", [{"max_total_open_orders": 2}, {}])
@pytest.mark.parametrize(
    ("closing", "accepted"),
    [
        (sell(2, 20, 0, **MARKET), True),
        (sell(2, 20, 90, time_in_force=TimeInForce.IMMEDIATE_OR_CANCEL), True),
        (sell(2, 20, 90, time_in_force=TimeInForce.FILL_OR_KILL), True),
        (sell(2, 10, 90), True),
        (sell(2, 11, 90), False),
        (sell(2, 10, 91), False),
    ],
)
def test_limits_on_open_orders_refuse_only_what_would_stay_open(rules, closing, accepted):
    ann, bob = limited_and_free(rules, max_open_orders=9 if rules else 1)
    ann.ask(sell(1, 1, 200))
    bob.ask(buy(1, 10, 90))
    assert ann.say(closing)[0] == ("ok #2" if accepted else "refused #2")
    assert list(ann.trader.orders) == [1]


def test_on_a_risk_server_every_order_stays_open_and_so_counts():
    ann, _ = limited_and_free({"risk_only": True}, max_open_orders=1)
    assert ann.say(buy(1, 1, 10), sell(2, 1, 0, **MARKET)) == ["ok #1", "refused #2"]


def test_a_bust_reports_what_is_open_of_that_very_order():
    ann, bob = limited_and_free()
    ann.ask(buy(1, 100, 90))
    bob.ask(sell(1, 30, 90), sell(1, 5, 95))
    ann.ask()
    ann.venue.execute(Bust(1))
    assert [client.ask()[0].leaves_quantity for client in (ann, bob)] == [70, 0]


@settings(max_examples=60)
@given(st.lists(st.integers(0, 2**32), min_size=100, max_size=150, unique=True), st.booleans())
def test_no_accepted_order_trades_past_any_of_its_limits(seeds, risk_only):
    limits = Limits(25, 20, max_order_quantity=10, max_order_notional=800, max_open_orders=4)
    venue = open_venue(anonymous_limits=limits, risk_only=risk_only)
    clients = [LocalClient(venue) for _ in range(3)]
    quantities, values = Counter(), Counter()  # traded since the order's terms were last judged
    for random in map(Random, seeds):
        client, request = random.choice(clients), random_request(random)
        if isinstance(request, Trade):
            continue
        if isinstance(request, EnterOrder) and random.random() < 0.5:
            request.price = random.choice([1, 1, 30, 400])
            request.order_type = random.random() < 0.3
        response, *reports = client.ask(request)
        if risk_only and isinstance(request, EnterOrder) and not response.status:
            assert request.order_type == OrderType.LIMIT, "its value is unknown"
            assert request.quantity * request.price <= limits.max_order_notional
        for report in [*reports, *(report for other in clients for report in other.ask())]:
            tally(report, quantities, values)
        assert_within(limits, venue.exchange, quantities, values)


@pytest.mark.parametrize("seed", range(8))
def test_no_stop_pair_or_auction_trades_past_a_limit(seed):
    """An auction judges what is still open, so the value is summed over one command."""
    random = Random(seed)
    day = TradingDay(random)
    limits = Limits(25, 20, max_order_quantity=10, max_order_notional=700, max_open_orders=4)
    venue = SteppedVenue.open(Rules(tuple(map(day.instrument, LISTINGS)), anonymous_limits=limits))
    for _ in range(300):
        venue.now_ns += random.choice([0, 0, MS])
        request = day.request(venue.now_ns)
        if hasattr(request, "price") and random.random() < 0.3:
            request.price = random.choice([1, 30, 150])
        if isinstance(request, Trade):
            venue.apply(day.command())
        elif venue.exchange.next_tick_ns() <= venue.now_ns:
            venue.finish_ticks()
        else:
            venue.send(random.randint(1, 3), request)
        quantities, values = Counter(), Counter()
        for message in chain.from_iterable(venue.told().values()):
            if hasattr(message, "exchange_order_id"):
                tally(message, quantities, values)
        assert_within(limits, venue.exchange, quantities, values)


def assert_within(limits, exchange, quantities, values):
    assert max(quantities.values(), default=0) <= limits.max_order_quantity
    assert max(values.values(), default=0) <= limits.max_order_notional
    for trader in exchange.traders.values():
        assert len(trader.orders) <= limits.max_open_orders
        for position in trader.positions.values():
            assert -limits.max_sell <= position.net <= limits.max_buy


def tally(report: ExecutionReport, quantities, values):
    order = report.exchange_order_id
    if report.status == Status.REPLACED:
        quantities[order] = values[order] = 0
    elif report.status in (Status.FILL, Status.PARTIAL_FILL):
        quantities[order] += report.quantity
        values[order] += report.quantity * report.price
