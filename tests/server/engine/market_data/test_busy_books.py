"""What is shown of a book while a sweep of it takes several turns."""

import pytest

from tests.server.engine.market_data.test_indications import let_time_pass, venue_in_call
from tests.wire import LocalClient, buy, sell
from tradehall_protocol import ConflatedBook, Phase, SubscribeConflated, feed
from tradehall_server.engine.market_data.ticker import Ticker
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.network.json_fields import Fields
from tradehall_server.venue.channel import MustWaitError
from tradehall_server.web.console.order_entry import OrderEntry

ORDERS = 3000


@pytest.fixture
def venue():
    venue, seller = venue_in_call()
    venue.execute(SetVenuePhase(Phase.CONTINUOUS, ()))
    seller.ask(*(sell(n, 1, 10_000 + n) for n in range(ORDERS)))
    return venue


def begin_sweep(venue):
    venue.submit(LocalClient(venue).trader, buy(1, ORDERS, 20_000))
    assert venue.exchange.books[1].is_busy


def test_a_conflated_view_waits_for_the_end(venue):
    viewer = LocalClient(venue)
    venue.conflation.subscribe(viewer.outbox, lambda: False, SubscribeConflated(1, 1, 1, 1), 0)
    viewer.ask()
    begin_sweep(venue)
    venue.conflation.publish(1, 0)
    let_time_pass(venue, 2)
    assert viewer.ask() == [ConflatedBook(1, 1, 0, last_price=10_000 + ORDERS - 1)]


def test_a_new_feed_subscriber_starts_from_the_quote_that_the_others_have(venue):
    ticker = Ticker(Outbox(venue.machine.pending_output, lambda data: None))
    books = list(venue.exchange.books.values())
    ticker.current_quotes(books)
    ticker.subscribers = 1
    venue.exchange.matcher.watchers.append(ticker)
    begin_sweep(venue)
    [quote] = feed.FeedDecoder().feed(ticker.current_quotes(books))
    assert quote.best_ask == 1.0


def test_a_console_is_told_the_outcome_of_the_whole_sweep(venue):
    console = OrderEntry(venue, "")
    ticket = Fields({"listing_id": "1", "side": "buy", "quantity": ORDERS, "price": "2"})
    with pytest.raises(MustWaitError):
        console.enter(ticket)
    let_time_pass(venue, 2)
    outcome = console.enter(ticket)
    assert (outcome["filled_quantity"], outcome["open"]) == (ORDERS, None)
