"""The real exchange, from bytes to bytes, beside the naive one, event by event."""

from collections import Counter
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.server.core.reference import Reference
from tests.server.core.traffic import LISTINGS, random_request
from tests.wire import Desk, open_venue
from tradehall_protocol import EnterOrder, ExecutionReport, Side, Status, Trade
from tradehall_server.core.rules import Limits
from tradehall_server.engine.snapshot import dump_state

# Each step is a seed, so that Hypothesis can shrink a failure by dropping steps.
steps = st.lists(st.integers(0, 2**32), min_size=60, max_size=150, unique=True)


@settings(max_examples=120)
@given(steps, st.sampled_from([15, 30, 1000]), st.booleans())
def test_every_event_and_every_queue_agrees(seeds, limit, adds_net):
    limits = Limits(max_buy=limit, max_sell=limit - 5)
    venue = open_venue(anonymous_limits=limits, sell_side_adds_net=adds_net)
    reference = Reference(limit, limit - 5, adds_net)
    desks = [Desk(venue), Desk(venue, "little"), Desk(venue)]
    for random in map(Random, seeds):
        desk = random.choice(desks)
        if random.random() < 0.01:
            venue.leave(desk.trader)
            reference.disconnect(desk.trader.trader_id)
            desks[desks.index(desk)] = Desk(venue)
            continue
        request = random_request(random)
        expected = reference.handle(desk.trader.trader_id, request)
        assert desk.ask(request) == expected[desk.trader.trader_id]
        for other in desks:
            assert other is desk or other.ask() == expected[other.trader.trader_id]
        for listing in LISTINGS:
            for side in Side:
                naive = [(o.exchange_id, o.quantity) for o in reference.queue(listing, side)]
                assert queue(venue, listing, side) == naive


@settings(max_examples=40)
@given(steps)
def test_invariants_hold_after_every_request(seeds):
    venue = open_venue(anonymous_limits=Limits(max_buy=40, max_sell=40))
    desks = [Desk(venue) for _ in range(3)]
    ledger, outside_trades = Counter(), 0
    for random in map(Random, seeds):
        desk, request = random.choice(desks), random_request(random)
        before = dump_state(venue.machine)
        response, *reports = desk.ask(request)
        reports += [report for other in desks for report in other.ask()]
        if response.status:
            assert dump_state(venue.machine) == before, "a refusal changed something"
        elif isinstance(request, EnterOrder):
            ledger[venue.exchange.last_exchange_id] = request.quantity
        elif isinstance(request, Trade):
            outside_trades += request.quantity
        account_for(ledger, reports)

        traders = venue.exchange.traders.values()
        open_orders = [order for trader in traders for order in trader.orders.values()]
        assert {order.exchange_id: order.quantity for order in open_orders} == +ledger
        assert min(ledger.values(), default=0) >= 0
        assert sum(p.net for trader in traders for p in trader.positions.values()) == outside_trades
        for book in venue.exchange.books.values():
            assert book.bids.best_price() < (book.asks.best_price() or 2**63), "crossed"


def account_for(ledger, reports: list[ExecutionReport]):
    """What was entered is open, traded or cancelled, by the reports alone."""
    for report in reports:
        if report.status in (Status.FILL, Status.PARTIAL_FILL, Status.CANCELLED):
            ledger[report.exchange_order_id] -= report.quantity
        elif report.status == Status.REPLACED:
            ledger[report.exchange_order_id] = report.quantity


def queue(venue, listing, side):
    book = venue.exchange.books.get(listing)
    levels = list(book.ladder(side).levels()) if book else []
    for level in levels:
        quantities = [order.quantity for order in level.orders()]
        assert (level.count, level.quantity) == (len(quantities), sum(quantities))
    return [(order.exchange_id, order.quantity) for level in levels for order in level.orders()]
