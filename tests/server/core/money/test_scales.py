"""Changes to a running venue's digits and money, and the largest orders."""

from decimal import Decimal

import pytest

from tests.server.core.invariants import check_invariants
from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import buy, sell
from tradehall_protocol import Reason
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.bounds import MAX_LARGE_ORDERS, MAX_PRICE, MAX_UNITS
from tradehall_server.core.money.statement import statement_of
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import statement_view
from tradehall_server.venue.config.file import parse_venue

ASSETS = "[assets]\nA = {decimals = 2}\nB = {decimals = 2}\n"
FIRST = "[[instruments]]\nlisting_id = 1\n"
PAIR = FIRST + 'base = "A"\nquote = "B"\n'


def rules_of(text):
    return parse_venue(text, "v").rules


def load(venue, text):
    venue.apply(commands.LoadFile(rules_of(text), {}, True))


def money(venue, trader_id):
    return statement_view(statement_of(venue.exchange, venue.exchange.traders[trader_id]))


def test_cash_and_claims_keep_their_worth_when_the_first_scaled_instrument_comes():
    text = '[limits]\ncash = "1000"\n[fees]\ntaker_bps = 10\n' + FIRST
    venue = SteppedVenue.open(rules_of(text))
    venue.send(1, buy(1, 5, 1_000_000))
    venue.send(2, sell(1, 2, 1_000_000))
    before = [money(venue, each) for each in (1, 2)]
    load(venue, text + '[[instruments]]\nlisting_id = 2\ntick = "0.00001"\n')
    assert [money(venue, each) for each in (1, 2)] == before
    venue.apply(commands.Bust(1))
    venue.send(1, buy(2, 1, 108_345, listing=2))
    venue.send(2, sell(2, 1, 108_345, listing=2))
    assert [money(venue, each)["cash"] for each in (1, 2)] == ["998.91655", "1001.08237"]
    assert state_hash(venue.reloaded().machine) == state_hash(venue.machine)


def test_the_file_may_change_digits_only_while_nothing_is_written_in_them():
    venue = SteppedVenue.open(rules_of(FIRST + 'lot = "0.01"'))
    venue.send(1, buy(1, 5, 100))
    before = state_hash(venue.machine)
    for change in ('lot = "0.001"', 'lot = "0.1"', 'lot = "0.01"\nmultiplier = 2'):
        with pytest.raises(RefusedError, match="has orders or positions"):
            load(venue, FIRST + change)
    assert state_hash(venue.machine) == before
    load(venue, FIRST + 'lot = "0.1"\nquantity_decimals = 2')
    assert venue.exchange.books[1].lot == 10
    venue.apply(commands.ResetTrader(1))
    load(venue, FIRST + 'lot = "0.001"')
    assert venue.exchange.traders[1].positions[1].max_buy == 10**9


def test_the_largest_orders_are_exact_through_a_snapshot_and_bounded_in_number():
    terms = 'lot = "0.000000001"\nmultiplier = 1000000\nallocation = "pro-rata"\n'
    venue = SteppedVenue.open(rules_of("[fees]\ntaker_bps = 10000\n" + FIRST + terms))
    venue.send(1, *(sell(n, MAX_UNITS, MAX_PRICE) for n in range(3)))
    venue.send(2, *(buy(n, MAX_UNITS, MAX_PRICE) for n in range(2)))
    venue.finish_jobs(100)
    venue = venue.reloaded()
    assert Decimal(money(venue, 2)["cash"]) == -2 * 2 * 1000 * 10**14 * 10**6
    check_invariants(venue.exchange)
    venue.exchange.matcher.open_orders = MAX_LARGE_ORDERS
    venue.send(1, sell(8, MAX_UNITS + 1, 1), sell(8, MAX_UNITS, 1), sell(9, 10**9, 1))
    assert venue.exchange.refusals == {Reason.QUANTITY_TOO_LARGE: 1, Reason.VENUE_FULL: 1}


def test_a_bust_cancels_what_it_uncovers_and_needs_both_traders():
    venue = SteppedVenue.open(rules_of(ASSETS + "[limits]\nbalances = {A = 5, B = 5}\n" + PAIR))
    venue.send(1, sell(1, 4, 10_000))
    venue.send(2, buy(1, 2, 10_000), sell(2, 7, 20_000))
    venue.send(3, buy(1, 2, 10_000))
    venue.told()
    venue.apply(commands.Bust(1))
    assert venue.told()[2][-1].reason == Reason.INSUFFICIENT_BALANCE
    venue.apply(commands.Disconnect(3))
    with pytest.raises(RefusedError, match="a guest has left"):
        venue.apply(commands.Bust(2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAIR, "base 'A' is not one of the venue's"),
        (ASSETS + FIRST + 'base = "A"', "quote is missing"),
        (ASSETS + PAIR + 'lot = "0.001"', "lot has more decimals than A's 2"),
        (ASSETS + PAIR + "multiplier = 2", "multiplier must be 1 on a pair"),
        (ASSETS + '[limits]\nbalances = {A = "0.001"}\n' + PAIR, "more than 2 decimals"),
        (FIRST + 'tick = "1e-9"\nlot = "1e-9"\nmultiplier = 0.1', "multiplier has too many"),
        (FIRST + 'lot = "0.001"\nmax_quantity = 1000000001', "at most 10\\^9"),
    ],
)
def test_a_mistake_in_the_file_gives_the_rule(text, cause):
    with pytest.raises(UserError, match=cause):
        rules_of(text)
