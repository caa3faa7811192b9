"""Worked cases after Xetra's market model, CME's allocation and Binance's trailing stops."""

import itertools

import pytest

from tests.server.core.reference.indication import indication_of
from tests.wire import LocalClient, buy, open_venue, order, sell
from tradehall_protocol import ExecutionReport, Phase, Side, Status
from tradehall_server.core.rules import Instrument
from tradehall_server.engine.state.commands import SetPhase

PERCENT = 10_000


class Market:
    """One trader on one instrument. Orders are numbered from 1, and written as "100@202"."""

    def __init__(self, phase=Phase.CONTINUOUS, **terms):
        self.venue = open_venue(instruments=(Instrument(1, "Tin", "TIN", **terms),))
        self.book = self.venue.exchange.books[1]
        self.client = LocalClient(self.venue)
        self._ids = itertools.count(1)
        self.move_to(phase)

    def enter(self, side, orders, **terms):
        """Returns the fills."""
        requests = []
        for text in orders.split():
            quantity, price = text.split("@")
            more = {"order_type": 1} if price == "M" else {}
            price = 0 if price == "M" else int(price)
            requests.append(order(side, next(self._ids), int(quantity), price, **terms, **more))
        return fills(self.client.ask(*requests))

    def buy(self, orders, **terms):
        return self.enter(Side.BUY, orders, **terms)

    def sell(self, orders, **terms):
        return self.enter(Side.SELL, orders, **terms)

    def trade_at(self, price):
        self.client.ask(buy(1000, 1, price))
        return self.client.say(sell(1001, 1, price))

    def move_to(self, phase):
        self.venue.execute(SetPhase([1], phase))
        return fills(self.client.ask())

    def shown(self, ladder):
        return [
            (each.order_id, each.quantity - each.reserve(), each.reserve())
            for level in ladder.levels()
            for each in level.orders()
        ]


def fills(messages):
    """As (order id, quantity, price)."""
    reports = (each for each in messages if isinstance(each, ExecutionReport))
    filled = (each for each in reports if each.status in (Status.FILL, Status.PARTIAL_FILL))
    return [(each.order_id, each.quantity, each.price) for each in filled]


@pytest.mark.parametrize(
    ("buys", "sells", "reference", "volume", "price"),
    [
        ("200@202 200@201 300@200", "100@200 200@198 400@197", 0, 700, 200),
        ("400@202 200@201", "300@199 200@198", 0, 500, 201),
        ("300@202 200@201", "400@199 200@198", 0, 500, 199),
        ("900@M", "800@M", 197, 800, 197),
        ("900@M", "800@M", 0, 0, 0),
        ("100@M 100@199", "100@M 100@202", 200, 100, 200),
        ("100@M 100@199", "100@M 100@202", 205, 100, 202),
        ("100@M 100@199", "100@M 100@202", 190, 100, 199),
        ("300@202 200@201", "300@199 200@198", 200, 500, 200),
        ("300@202 200@201", "300@199 200@198", 205, 500, 201),
        ("300@202 200@201", "300@199 200@198", 0, 500, 200),
    ],
)
def test_the_auction_price(buys, sells, reference, volume, price):
    market = Market(Phase.CALL, reference_price=reference)
    assert market.buy(buys) + market.sell(sells) == []
    assert indication_of(market.book)[:2] == (price, volume)
    traded = market.move_to(Phase.CONTINUOUS)
    assert sum(quantity for _, quantity, _ in traded) == 2 * volume
    assert {at for *_, at in traded} <= {price}


def test_a_hidden_order_in_a_call_is_not_seen():
    market = Market(Phase.CALL)
    market.buy("80@200", hidden=1)
    market.buy("80@199")
    market.sell("80@201")
    assert (market.book.bids.best_price(), market.book.asks.best_price()) == (199, 201)
    assert market.move_to(Phase.CONTINUOUS) == []


def test_an_auction_fills_by_time():
    market = Market(Phase.CALL)
    market.buy("300@200 300@200")
    market.sell("400@200")
    assert market.move_to(Phase.CONTINUOUS)[1::2] == [(1, 300, 200), (2, 100, 200)]


def test_a_price_outside_the_corridor_starts_a_call():
    market = Market(reference_price=200, corridor_percent=2 * PERCENT)
    assert market.sell("1000@220") + market.buy("1000@220") == []
    assert (market.book.phase, market.shown(market.book.bids)) == (Phase.CALL, [(2, 1000, 0)])


def test_icebergs_show_a_peak_at_a_time():
    market = Market()
    market.buy("6000@202 2000@201")
    assert market.sell("50000@201", peak=10000)[::2] == [(3, 6000, 202), (3, 2000, 201)]
    assert market.shown(market.book.asks) == [(3, 2000, 40000)]
    assert market.buy("5000@M")[1::2] == [(3, 2000, 201), (3, 3000, 201)]
    assert market.shown(market.book.asks) == [(3, 7000, 30000)]
    market.sell("30000@201", peak=5000)
    assert market.buy("14000@M")[1::2] == [(3, 7000, 201), (5, 5000, 201), (3, 2000, 201)]
    assert market.shown(market.book.asks) == [(3, 8000, 20000), (5, 5000, 20000)]


def test_a_hidden_order_ranks_behind_a_later_visible_one():
    market = Market()
    market.buy("6000@200", hidden=1)
    market.buy("4000@200")
    assert market.sell("4000@M")[1::2] == [(2, 4000, 200)]


def test_pro_rata_fills_the_top_order_and_then_shares():
    market = Market(allocation="pro-rata")
    market.buy("10@100 5@100 20@100 50@100 75@100")
    assert [quantity for _, quantity, _ in market.sell("60@100")[1::2]] == [10, 3, 6, 16, 25]


def test_a_trailing_stop_fires_when_the_price_comes_back_by_its_trail():
    market = Market()
    market.trade_at(40000)
    market.sell("1@M", trail_percent=7 * PERCENT)
    fired = "REPLACED #1 1@0 STOP_TRIGGERED"
    answers = [market.trade_at(price) for price in (42000, 39500, 45500, 42316, 42315)]
    assert [fired in answer for answer in answers] == [False, False, False, False, True]


def test_a_stop_enters_after_the_order_that_fired_it():
    market = Market()
    market.trade_at(55)
    market.sell("100@56 100@57")
    market.buy("50@M", stop_price=56)
    assert market.buy("100@56")[::2] == [(4, 100, 56), (3, 50, 57)]
