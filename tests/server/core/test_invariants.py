"""Random days with every term, in which ticks come late, so that doomed orders are in the book."""

import math
import os
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.server.core.invariants import check_invariants, open_orders, orders_in
from tests.server.core.stepped_venue import Listener, SteppedVenue
from tests.server.core.trading_day import MS, BracketDay
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import (
    PRICE_SCALE,
    ConditionalOrder,
    Detail,
    ExecutionReport,
    LevelUpdate,
    OrderResponse,
    OrderUpdate,
    Phase,
    PhaseUpdate,
    PublicTrade,
    Reason,
    Side,
    Status,
    feed,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.engine.market_data.depth import Depth
from tradehall_server.engine.market_data.ticker import Ticker
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.state.commands import Bust, SetInstrument, SetPhase, Tick
from tradehall_server.engine.state.snapshot import dump_state

DAYS = int(os.environ.get("TRADEHALL_TEST_DAYS", "12"))
STEPS = 200


def days(**rules):
    """A third of them have extreme values."""
    for seed in range(DAYS):
        random = Random(seed)
        day = BracketDay(random) if seed % 3 else BracketDay.extreme(random)
        notional = random.choice([0, 900]) if seed % 3 else 0
        limits = Limits(60 * day.lot, 60 * day.lot, max_order_notional=notional, max_open_orders=9)
        chosen = {
            "instruments": tuple(map(day.instrument, LISTINGS)),
            "anonymous_limits": limits,
            "increase_keeps_place": random.random() < 0.3,
        }
        yield day, SteppedVenue.open(Rules(**chosen | rules))


def act(day, *venues):
    random, first = day.random, venues[0]
    chance, trader_id = random.random(), random.randint(1, 3)
    request = day.request(first.now_ns)
    bust = Bust(first.exchange.matcher.trades.last_id)
    described = SetInstrument(day.instrument(LISTINGS[0]))
    command = random.choices(
        [day.command(), Tick(random.randrange(3)), bust, described], [4, 4, 1, 1]
    )
    for venue in venues:
        if chance < 0.08:
            venue.now_ns += MS
        elif chance < 0.28:
            try:
                venue.apply(*command)
            except RefusedError:
                assert command == [bust]
        else:
            venue.send(trader_id, request)


def reports_of(told):
    return [(key, each) for key in told for each in told[key] if isinstance(each, ExecutionReport)]


@pytest.mark.parametrize("risk_only", [False, True])
def test_the_books_add_up_and_a_snapshot_goes_on_identically(risk_only):
    for day, venue in days(risk_only=risk_only):
        for step in range(STEPS):
            if step % 20 == 0:
                loaded = venue.reloaded()
            act(day, venue, loaded)
            check_invariants(venue.exchange)
            assert venue.told() == loaded.told()
            assert step % 20 != 19 or dump_state(venue.machine) == dump_state(loaded.machine)
        assert not (risk_only and venue.exchange.matcher.trades.last_id)


@pytest.mark.parametrize("risk_only", [False, True])
def test_a_refusal_changes_nothing(risk_only):
    for day, venue in days(risk_only=risk_only):
        for trader in venue.exchange.traders.values():
            trader.history = None  # which would remember the refusal
        for _ in range(STEPS // 4):
            act(day, venue)
            act(day, venue)
            venue.finish_ticks()
            venue.told()
            before = dump_state(venue.machine)
            venue.send(1, day.request(venue.now_ns))
            response = venue.told()[1][0]
            assert isinstance(response, OrderResponse)
            assert not response.status or dump_state(venue.machine) == before


def test_no_order_trades_past_its_price_time_size_or_notional():
    for day, venue in days():
        most = venue.exchange.rules.anonymous_limits.max_order_notional or math.inf
        for _ in range(STEPS):
            before = {order.exchange_id: order for order in open_orders(venue.exchange)}
            ledger = {exchange_id: order.quantity for exchange_id, order in before.items()}
            act(day, venue)
            for _, report in reports_of(venue.told()):
                if report.exchange_order_id in before:
                    account_for(ledger, report)
                if report.status in (Status.FILL, Status.PARTIAL_FILL):
                    assert report.quantity * report.price <= most
                    if order := before.get(report.exchange_order_id):
                        check_fill(order, report, venue.now_ns)
            assert ledger == {exchange_id: order.quantity for exchange_id, order in before.items()}


def account_for(ledger, report):
    """What was open is open, traded or cancelled, by the reports alone."""
    if report.status in (Status.FILL, Status.PARTIAL_FILL, Status.CANCELLED):
        ledger[report.exchange_order_id] -= report.quantity
        assert ledger[report.exchange_order_id] == report.leaves_quantity
    elif report.status == Status.REPLACED:
        ledger[report.exchange_order_id] = report.quantity


def check_fill(order, report, now_ns):
    assert not (order.conditions and 0 < order.conditions.expires_ns <= now_ns)
    if not order.order_type:
        assert (
            report.price <= order.price if order.side == Side.BUY else report.price >= order.price
        )


class Audience:
    """Rebuilds the first listing from L2, L3 and the feed."""

    def __init__(self, venue):
        self.depth, self.book = Depth(venue.exchange), venue.exchange.books[LISTINGS[0]]
        self.listeners = [Listener(venue.machine) for _ in range(2)]
        for listener, detail in zip(self.listeners, (Detail.LEVELS, Detail.ORDERS), strict=True):
            answers = Answers(venue.exchange.matcher, listener.outbox)
            self.depth.subscribe(answers, LISTINGS[0], detail)
        self.feed = Listener(venue.machine)
        venue.exchange.matcher.watchers.append(Ticker(self.feed.outbox))
        self.levels, self.orders, self.quote = {}, {}, [0, 0]
        self.phase = PhaseUpdate(LISTINGS[0], 0, Phase.CONTINUOUS, 0, 0, 0, 0)

    def hear(self):
        """Returns the L3 subscription's messages."""
        self.depth.publish_indications()
        by_level, by_order = (listener.take() for listener in self.listeners)
        for message in by_level + by_order:
            match message:
                case LevelUpdate(_, _, price, quantity, orders, side):
                    self.levels[side, price] = (quantity, orders)
                case OrderUpdate(quantity=0):
                    del self.orders[message.exchange_order_id]
                case OrderUpdate(_, _, price, quantity, exchange_id, side):
                    self.orders[exchange_id] = (side, price, quantity)
                case PhaseUpdate():
                    self.phase = message
        for message in feed.FeedDecoder().feed(self.feed.take_bytes()):
            if (
                isinstance(message, feed.BestBidAsk)
                and message.symbol == self.book.instrument.symbol
            ):
                self.quote = [0 if math.isnan(p) else p for p in message[1:]]
        return by_order

    def check(self):
        levels = [(side, level) for side in Side for level in self.book.ladder(side).levels()]
        shown = {(side, each.price): (each.quantity, each.count) for side, each in levels}
        assert {key: each for key, each in self.levels.items() if each != (0, 0)} == shown
        queues = [
            (o.exchange_id, (o.side, o.price, o.quantity - o.reserve()))
            for o in orders_in(level for _, level in levels)
        ]
        places = list(shown)
        assert sorted(self.orders.items(), key=lambda row: places.index(row[1][:2])) == queues
        assert self.quote == [self.book.ladder(side).best_price() / PRICE_SCALE for side in Side]
        assert (self.phase.phase, self.phase.call_ends_at) == (
            self.book.phase,
            self.book.call_ends_ns,
        )


def test_subscribers_rebuild_the_shown_book_and_the_indicative_price_is_that_of_the_uncross():
    uncrosses = 0
    for day, venue in days():
        audience = Audience(venue)
        for _ in range(STEPS):
            act(day, venue)
            if audience.book.phase == Phase.CALL and not audience.book.halted:
                venue.finish_ticks()
            audience.hear()
            audience.check()
            if audience.book.phase == Phase.CALL and not audience.book.halted:
                uncrosses += check_indication(venue.reloaded(), audience.phase)
    assert uncrosses > DAYS


def check_indication(venue, told):
    """Returns whether anything traded. The close keeps stops from trading after the uncross."""
    audience = Audience(venue)
    venue.apply(SetPhase([LISTINGS[0]], Phase.CLOSED))
    if any(r.reason == Reason.ORDER_NOTIONAL_EXCEEDED for _, r in reports_of(venue.told())):
        return False
    trades = [each for each in audience.hear() if isinstance(each, PublicTrade)]
    assert {trade.price for trade in trades} == {told.indicative_price} - {0}
    assert sum(trade.quantity for trade in trades) >= told.paired_quantity
    return bool(trades)


def test_more_hidden_size_shows_the_market_nothing_until_it_trades():
    compared = 0
    for day, venue in days(anonymous_limits=Limits(10**15, 10**15)):
        twin, traded = venue.reloaded(), Counter()
        audiences, alike_until = (Audience(venue), Audience(twin)), {}
        for order_id in range(100, 100 + STEPS):
            request = day.request(venue.now_ns)
            shows = getattr(request, "peak", 0)
            hides = isinstance(request, ConditionalOrder) and (shows or request.hidden)
            if hides and shows < request.quantity <= 11 * day.lot:
                alike_until[order_id] = request.quantity - shows if shows else 0
                venue.send(3, replace(request, order_id=order_id))
                twin.send(
                    3, replace(request, order_id=order_id, quantity=request.quantity + day.lot)
                )
            else:
                for each in (venue, twin):
                    each.send(1 + order_id % 2, request)
            for which, each in enumerate((venue, twin)):
                for trader_id, report in reports_of(each.told()):
                    if trader_id == 3 and report.trade_id:
                        traded[which, report.order_id] += report.quantity
            if any(quantity > alike_until[key] for (_, key), quantity in traded.items()):
                break
            heard = [each.hear() for each in audiences]
            # The indicative price is that of the uncross, in which hidden size counts.
            if Phase.CALL not in (audience.book.phase for audience in audiences):
                assert heard[0] == heard[1]
            assert list(audiences[0].orders.items()) == list(audiences[1].orders.items())
            compared += bool(alike_until)
    assert compared > 5 * DAYS
