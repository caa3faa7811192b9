"""Guests cannot use up what the whole venue shares."""

import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import Reason
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.rules import Limits
from tradehall_server.engine.state.commands import Bust, SetHalted, Start
from tradehall_server.engine.state.snapshot import dump_state, load_state


@pytest.mark.parametrize(
    ("limit", "listing_of", "reason"),
    [
        ("max_total_open_orders", lambda n: 1, Reason.VENUE_FULL),
        ("max_books", lambda n: n, Reason.TOO_MANY_BOOKS),
    ],
)
def test_the_last_quarter_is_for_accounts(limit, listing_of, reason):
    venue = open_venue(accounts={"ann": Limits()}, **{limit: 8})
    guest, ann = LocalClient(venue).trader, venue.exchange.accounts["ann"]
    by_guest = [venue.submit(guest, buy(n, 1, 9, listing_of(n))) for n in range(7)]
    by_ann = [venue.submit(ann, buy(n, 1, 9, listing_of(n))) for n in range(7, 10)]
    assert (by_guest, by_ann) == ([Reason.NONE] * 6 + [reason], [Reason.NONE] * 2 + [reason])


@pytest.mark.parametrize("first_version", [1, 2])
def test_books_that_a_guest_traded_on_give_way_once_it_has_left(first_version):
    venue = open_venue(max_books=3, version=first_version)
    LocalClient(venue).ask(
        *(each for n in (1, 2, 3) for each in (buy(1, 1, 9, n), sell(2, 1, 9, n)))
    )
    venue.execute(SetHalted(2, True))
    venue.execute(Start(type(venue.config.rules)(max_books=3)))
    state = dump_state(venue.machine)
    assert dump_state(load_state(state)) == state
    assert venue.exchange.books[1].last_price == 9, "it stays while there is room"
    answers = LocalClient(venue).say(buy(1, 1, 9, 4), buy(2, 1, 9, 1), buy(3, 1, 9, 5))
    assert answers[::2] == ["ok #1", "ok #2", "refused #3"]
    assert list(venue.exchange.books) == [2, 4, 1]
    for trade_id in (1, 3):
        with pytest.raises(RefusedError, match="too old"):
            venue.execute(Bust(trade_id))
