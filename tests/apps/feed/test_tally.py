import math
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tradehall_apps.feed import tally as tally_module
from tradehall_apps.feed.tally import Anomaly, Listing, Tally
from tradehall_protocol.feed import BestBidAsk, FeedTrade, TradeCancellation
from tradehall_server.errors import UserError


def trade(trade_id, quantity, price, symbol="A"):
    return FeedTrade(symbol, trade_id, 0, quantity, price)


def cancel(trade_id, symbol="A"):
    return TradeCancellation(symbol, trade_id)


def tallied(*messages, window=None):
    tally = Tally(window)
    for message in messages:
        tally.apply(message)
    return tally.close(), tally.anomalies


@given(
    st.lists(
        st.tuples(st.integers(-(2**31), 2**31 - 1), st.floats(-1e308, 1e308), st.booleans()),
        min_size=1,
    ),
    st.randoms(),
)
def test_cancelled_trades_never_existed_in_whatever_order(terms, random):
    trades = [trade(number, quantity, price) for number, (quantity, price, _) in enumerate(terms)]
    cancellations = [cancel(number) for number, (*_, gone) in enumerate(terms) if gone]
    random.shuffle(cancellations)
    standing = [(quantity, price) for quantity, price, gone in terms if not gone]
    listings, anomalies = tallied(*trades, *cancellations)
    figures = listings["A"]
    assert not anomalies
    assert figures.trades == len(standing)
    assert figures.quantity == sum(quantity for quantity, _ in standing)
    assert figures.last_price == (standing[-1][1] if standing else None)
    assert Fraction(figures.turnover) == sum(q * Fraction(repr(p)) for q, p in standing)


@pytest.mark.parametrize("price", [math.nan, math.inf, -math.inf, 1e300])
def test_a_wild_price_leaves_no_residue(price):
    listings, _ = tallied(trade(1, 3, 0.1), trade(2, 5, price), cancel(2))
    assert listings == {"A": Listing(None, None, 0.1, 1, 3, Decimal("0.3"))}


def test_the_latest_quote_stands_even_with_an_empty_side():
    listings, _ = tallied(BestBidAsk("A", 1.0, 2.0), BestBidAsk("A", math.nan, 0.0))
    assert listings == {"A": Listing(best_ask=0.0)}


def test_anomalies_are_counted_and_change_no_figure():
    listings, anomalies = tallied(
        trade(1, 2, 3.0), trade(1, 9, 9.0), cancel(2), cancel(1, "B"), cancel(1, "b")
    )
    assert listings == {"A": Listing(None, None, 3, 1, 2, 6), "B": Listing(), "b": Listing()}
    assert anomalies == {Anomaly.REPEATED_ID: 1, Anomaly.UNKNOWN_TRADE: 3, Anomaly.ODD_SYMBOL: 1}


def test_a_cancelled_id_is_free_and_each_listing_has_its_own_ids():
    listings, anomalies = tallied(
        trade(1, 2, 3.0), trade(1, 4, 5.0, "B"), cancel(1), trade(1, 6, 7)
    )
    assert [listing.turnover for listing in listings.values()] == [42, 20]
    assert not anomalies


def test_a_trade_beyond_the_window_stands_and_is_the_price_to_fall_back_to():
    trades = [trade(number, 1, float(number)) for number in (1, 2, 3)]
    listings, anomalies = tallied(*trades, cancel(1), cancel(2), cancel(3), window=2)
    assert listings == {"A": Listing(None, None, 1.0, 1, 1, 1)}
    assert anomalies == {Anomaly.UNKNOWN_TRADE: 1}


def test_memory_is_flat_with_a_window():
    tally = Tally(100)
    tracemalloc.start()
    try:
        for number in range(10_000):
            tally.apply(trade(number, 1, number / 7))
        held_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held_bytes < 300_000
    assert tally.close()["A"].trades == 10_000


def test_listings_are_bounded(monkeypatch):
    monkeypatch.setattr(tally_module, "MAX_LISTINGS", 2)
    with pytest.raises(UserError, match="more than 2 listings"):
        tallied(cancel(1, "A"), cancel(1, "B"), cancel(1, "C"))
