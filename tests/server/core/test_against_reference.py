"""The real exchange, from bytes to bytes, beside the naive one, event by event."""

import os
from random import Random

import pytest

from tests.server.core.invariants import orders_in
from tests.server.core.reference.requests import Reference
from tests.server.core.stepped_venue import SteppedVenue
from tests.server.core.trading_day import MS, BracketDay
from tests.server.core.traffic import LISTINGS, random_request
from tradehall_protocol import Side
from tradehall_server.core.matching.auction import Auction
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.engine.state.commands import Disconnect, SetHalted, SetPhase, SetVenuePhase

DAYS = int(os.environ.get("TRADEHALL_TEST_DAYS", "25"))


@pytest.mark.parametrize("kind", ["plain", "every term", "extreme"])
def test_every_event_and_every_queue_agrees(kind):
    for seed in range(DAYS):
        random = Random(f"{kind} {seed}")
        day = BracketDay(random, *random.choice([(1, 1), (5, 10)] if kind != "plain" else [(1, 1)]))
        day = BracketDay.extreme(random) if kind == "extreme" else day
        rules = random_rules(day, with_notional=kind != "extreme")
        venue, reference = SteppedVenue.open(rules), Reference(rules)
        reference.now = venue.now_ns
        if seed % 2:
            venue.exchange.matcher.looks_per_indexed_order = -1  # so that every job has an index
        for step in range(200):
            action = act(day, venue, reference, is_plain=kind == "plain")
            assert venue.told() == reference.told, (seed, step, action)
            reference.told.clear()
            for listing_id, book in venue.exchange.books.items():
                assert view(book) == naive_view(reference, listing_id), (seed, step, action)


def random_rules(day, with_notional):
    random = day.random
    most = random.choice([30, 1000, 1000]) * day.lot
    notional = random.choice([0, 0, 800, 1000]) * day.lot * day.tick if with_notional else 0
    return Rules(
        instruments=tuple(map(day.instrument, LISTINGS)),
        anonymous_limits=Limits(most, most - 5 * day.lot, max_order_notional=notional),
        sell_side_adds_net=random.random() < 0.3,
        increase_keeps_place=random.random() < 0.3,
    )


def act(day, venue, reference, is_plain):
    """Do one thing to both. Returns what it was."""
    chance, trader_id = day.random.random(), day.random.choice(list(venue.exchange.traders))
    if chance < 0.005:
        venue.apply(action := Disconnect(trader_id))
        venue.join()
        reference.disconnect(trader_id)
    elif chance < 0.1:
        action = venue.now_ns = venue.now_ns + MS
        venue.finish_ticks()
        reference.pass_time(venue.now_ns)
    elif chance < 0.18 and not is_plain:
        venue.apply(action := day.command())
        match action:
            case SetPhase(listing_ids, phase):
                reference.set_phase(listing_ids, phase)
            case SetVenuePhase(phase):
                reference.set_phase(LISTINGS, phase)
            case SetHalted(listing_id, halted):
                reference.set_halted(listing_id, halted)
    else:
        action = random_request(day.random) if is_plain else day.request(venue.now_ns)
        # Of the requests alone, since a change of phase would interleave the two books' trades.
        venue.exchange.jobs.steps_at_once = day.random.choice([0, 1, 2, 2048])
        venue.send(trader_id, action)
        venue.finish_jobs(day.random.randint(1, 3))
        venue.exchange.jobs.steps_at_once = 2048
        reference.handle(trader_id, action)
    return action


def view(book):
    queues = [book.levels_by_priority(side) for side in Side] + [
        [book.stops.triggered],
        [book.parked],
        [book.stops.dormant],
    ]
    stops = orders_in(level for side in Side for level in book.stops.ladder(side).levels())
    stops += book.stops.trailing.orders()
    return (
        (book.phase, book.call_ends_ns, book.last_price, Auction(book).price),
        [[(o.exchange_id, o.quantity, o.reserve()) for o in orders_in(each)] for each in queues],
        {o.exchange_id: (o.quantity, o.current_conditions().stop_price) for o in stops},
    )


def naive_view(reference, listing_id):
    listing, price = reference.listings[listing_id], reference.auction_price(listing_id)
    queues = [reference.queue(listing_id, side) for side in Side]
    queues += [reference.at(listing_id, place) for place in ("triggered", "parked", "dormant")]
    return (
        (listing.phase, listing.call_ends_at, listing.last_price, price),
        [[(o.exchange_id, o.quantity, o.reserve) for o in each] for each in queues],
        {o.exchange_id: (o.quantity, o.stop_price) for o in reference.at(listing_id, "stop")},
    )
