"""FIX 4.4's order state matrices, by their names in the standard. Nothing is ever pending here."""

import pytest

from tests.server.gateway.fix.client import cancel, limit, show
from tests.wire import brief, sell

STATE = (35, 150, 39, 11, 41, 38, 14, 151, 102, 103)


@pytest.fixture
def partly_filled(fix, wire, listing):
    """The acknowledgement of order X, of which 4 in 10 are filled."""
    (new,) = fix.ask("D", limit("X", "buy", 10, 1, listing))
    wire.ask(sell(1, 4, 1, listing))
    fix.drain()
    return new


@pytest.fixture
def replace(fix, listing, partly_filled):
    def replace(cl_ord_id, original, quantity, header=""):
        fields = f"{header}{limit(cl_ord_id, 'buy', quantity, 1, listing)}|41={original}"
        return show(fix.ask("G", fields), *STATE)

    return replace


def test_b1f_a_cancel_of_an_unknown_order(fix):
    assert show(fix.ask("F", cancel("Y", "X")), 37, *STATE) == ["37=NONE 35=9 39=8 11=Y 41=X 102=1"]


def test_c1c_a_filled_order_is_not_reopened(fix, wire, listing, replace):
    wire.ask(sell(2, 6, 1, listing))
    fix.drain()
    assert replace("Y", "X", 12) == ["35=9 39=2 11=Y 41=X 102=0"]


def test_c3a_a_replace_to_just_above_cum_qty(replace):
    assert replace("Y", "X", 5) == ["35=8 150=5 39=1 11=Y 41=X 38=5 14=4 151=1"]


@pytest.mark.parametrize("quantity", [4, 3], ids=["c3b", "c3c"])
def test_a_replace_to_cum_qty_or_less_ends_the_order(wire, listing, replace, quantity):
    assert replace("Y", "X", quantity) == ["35=8 150=5 39=2 11=Y 41=X 38=4 14=4 151=0"]
    assert brief(wire.ask(sell(2, 1, 1, listing))) == ["ok #2", "NEW #2 1@1"]


@pytest.mark.parametrize("original", ["X", "Y"], ids=["d1c", "d2"])
def test_a_replace_that_follows_a_refused_one(replace, original):
    assert replace("Y", "X", 10**7) == ["35=9 39=1 11=Y 41=X 102=99"]
    assert replace("Z", original, 10**7) == ["35=9 39=1 11=Z 41=X 102=99"]
    assert replace("W", original, 8) == ["35=8 150=5 39=1 11=W 41=X 38=8 14=4 151=4"]


def test_a_refused_replace_does_not_take_over_another_orders_cl_ord_id(fix, listing, replace):
    fix.ask("D", limit("other", "buy", 1, 1, listing))
    assert replace("other", "X", 8) == ["35=9 39=1 11=other 41=X 102=6"]
    assert show(fix.ask("F", cancel("Y", "other", 1, listing)), 150, 38) == ["150=4 38=1"]


def test_f1_a_duplicate_cl_ord_id_is_answered_with_the_open_order(fix, listing, partly_filled):
    answers = fix.ask("D", "97=Y|" + limit("X", "buy", 10, 1, listing))
    answers += fix.ask("D", limit("X", "sell", 20, 2, listing))
    assert show(answers, *STATE) == [
        "35=8 150=I 39=1 11=X 38=10 14=4 151=6",
        "35=8 150=8 39=1 11=X 38=10 14=4 151=6 103=6",
    ]
    assert set(show(answers, 37, 54, 44)) == {partly_filled.show(37, 54, 44)}


def test_a_resent_replace_is_answered_with_the_status(replace):
    replace("Y", "X", 8)
    assert replace("Y", "X", 8, "97=Y|") == ["35=8 150=I 39=1 11=Y 38=8 14=4 151=4"]


def test_j1_a_cancelled_order_stays_cancelled_after_a_bust(fix, wire, listing, bust):
    wire.ask(sell(1, 4, 1, listing))
    _, fill = fix.ask("D", limit("X", "buy", 10, 1, listing))
    fix.ask("F", cancel("Y", "X", 1, listing))
    bust(fill[527])
    assert show(fix.drain(), *STATE) == ["35=8 150=H 39=4 11=Y 38=10 14=0 151=0"]
