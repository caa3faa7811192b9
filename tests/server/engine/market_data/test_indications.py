"""The indicative price that follows a call's orders, against one found afresh."""

from random import Random

import pytest

from tests.server.core.reference.indication import indication_of
from tests.wire import LocalClient, buy, sell
from tradehall_protocol import (
    ConflatedBook,
    DeleteOrder,
    Detail,
    OrderType,
    Phase,
    PhaseUpdate,
    Reason,
    SubscribeConflated,
)
from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.core.matching.auction import Auction
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.engine.state.commands import SetVenuePhase, Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.venue.config.settings import ServerLimits, VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.virtual_scheduler import VirtualScheduler


def venue_in_call(last_price=0, **limits):
    config = VenueConfig(Rules(anonymous_limits=Limits()), ServerLimits(**limits))
    venue = Entrance(config, StateMachine(), None, VirtualScheduler(10**18))
    venue.execute(Start(config.rules))
    trader = LocalClient(venue)
    if last_price:
        trader.ask(buy(0, 1, last_price), sell(1, 1, last_price))
    venue.execute(SetVenuePhase(Phase.CALL, ()))
    return venue, trader


def let_time_pass(venue, seconds):
    venue.scheduler.run_until(venue.scheduler.time_ns() + int(seconds * 10**9))


def random_request(random, order_id, prices):
    if random.random() < 0.4:
        return DeleteOrder(random.randrange(max(0, order_id - 12), order_id + 1))
    order, quantity = random.choice([buy, sell]), random.choice([1, 1, 2, 3, 30])
    if random.random() < 0.1:
        return order(order_id, quantity, 0, order_type=OrderType.MARKET)
    terms = random.choice([{}, {}, {"hidden": 1}, {"peak": 1}])
    return order(order_id, quantity, 100 + 2 * random.randrange(prices), **terms)


@pytest.mark.parametrize("seed", range(24))
def test_it_is_that_of_an_auction_found_afresh(seed):
    random = Random(seed)
    venue, trader = venue_in_call(random.choice([0, 1, 105, 999]))
    prices, crossed = random.choice([3, 10, 100]), 0
    for order_id in range(150):
        trader.ask(random_request(random, order_id, prices))
        book = venue.exchange.listings.find(1)
        expected = indication_of(book)
        assert venue.indications.of(book) == expected
        crossed += expected[0] > 0
    assert crossed > 20
    venue.execute(SetVenuePhase(Phase.CONTINUOUS, ()))
    assert venue.indications.of(book) == (0, 0, 0)
    venue.flush()
    let_time_pass(venue, 10)
    assert venue.exchange.matcher.order_watchers == []


@pytest.mark.parametrize("levels", [1000, 10_000])
def test_a_deep_book_is_walked_in_bounded_turns_while_it_changes_and_then_no_more(levels):
    random, (venue, trader) = Random(1), venue_in_call()
    trader.ask(*(buy(1000 + n, 1, 100 + n) for n in range(levels)))
    trader.ask(*(sell(1000 + levels + n, 1, 100 + n) for n in range(levels)))
    book, effort, indications = venue.exchange.books[1], venue.exchange.effort, venue.indications
    indications.of(book)
    assert effort.steps < 2 * STEPS_PER_TURN
    assert indications.is_finding(book) == (levels > 1000)
    for order_id in range(20):
        trader.ask(random_request(random, order_id, levels // 2))
        indications.proceed()
        assert effort.steps < 2 * STEPS_PER_TURN
    assert indications.of(book) == indication_of(book)
    trader.ask(buy(20, 3, levels))
    assert [indications.of(book) for _ in range(100)] == [indication_of(book)] * 100
    assert effort.steps < 100


def test_subscribers_of_both_kinds_hear_of_a_price_that_took_many_turns():
    venue, trader = venue_in_call()
    trader.ask(*(buy(n, 1, 100 + n) for n in range(5000)))
    trader.ask(*(sell(5000 + n, 1, 100 + n) for n in range(5000)))
    viewer, follower = LocalClient(venue), LocalClient(venue)
    venue.conflation.subscribe(viewer.outbox, lambda: False, SubscribeConflated(1, 1, 1, 1), 0)
    follower.outbox.revision = 2
    venue.depth.subscribe(follower.answers, 1, Detail.LEVELS)
    venue.depth.tell_phase(follower.outbox, 1)
    while follower.answers.unfinished:
        follower.answers.proceed()
    let_time_pass(venue, 1)
    for client, kind in ((viewer, ConflatedBook), (follower, PhaseUpdate)):
        prices = [each.indicative_price for each in client.ask() if isinstance(each, kind)]
        assert prices == [0, Auction(venue.exchange.books[1]).price]


def test_each_connection_keeps_its_share_of_subscriptions_when_the_pool_is_taken():
    venue, greedy = venue_in_call(max_total_subscriptions=15)
    late = LocalClient(venue)

    def subscribe(client, listings):
        return [venue.depth.subscribe(client.answers, n, Detail.LEVELS) for n in listings]

    assert subscribe(greedy, range(16)) == [Reason.NONE] * 15 + [Reason.SUBSCRIPTIONS_FULL]
    assert subscribe(late, range(11)) == [Reason.NONE] * 10 + [Reason.SUBSCRIPTIONS_FULL]
    venue.depth.forget(greedy.outbox)
    assert subscribe(late, [11]) == [Reason.NONE]
