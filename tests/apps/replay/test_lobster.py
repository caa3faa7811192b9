import json

import pytest

from tests.support import OUTSIDE_DATA, tradehall

NOT_OPEN = "reduction or deletion of an order that is not open"
NEVER_ADDED = "execution of an order that the file never added"
IOC = 10**19


def messages(*rows):
    return "".join(f"34200.5,{','.join(map(str, row))}\n" for row in rows)


def sell(kind, order_id, size):
    return kind, order_id, size, 100_000, -1


def test_a_reduction_keeps_the_place_in_the_queue(play):
    found = play(messages(sell(1, 1, 100), sell(1, 2, 100), sell(2, 1, 70), sell(4, 2, 50)))
    assert found["trade_rows"] == [f"1,{IOC + 1},30,10.0000", f"2,{IOC + 1},20,10.0000"]


def test_a_reduction_starts_from_this_venues_fills(play):
    # NASDAQ filled order 2, but here order 1 is first in the queue, and is left with 100-60-30.
    rows = [sell(1, 1, 100), sell(1, 2, 100), sell(4, 2, 60), sell(2, 1, 30), sell(4, 1, 70)]
    assert play(messages(*rows))["trade_rows"][1:] == [
        f"1,{IOC + 2},10,10.0000",
        f"2,{IOC + 2},60,10.0000",
    ]


@pytest.mark.parametrize("size", [40, 41])
def test_a_reduction_of_all_that_is_open_deletes(play, size):
    found = play(messages(sell(1, 1, 100), sell(4, 1, 60), sell(2, 1, size), sell(4, 1, 5)))
    assert (found["messages"], found["rejected"], found["volume"]) == (4, 0, 60)


def test_an_order_that_only_this_venue_filled_is_not_open(play):
    rows = [sell(1, 1, 50), sell(1, 2, 50), sell(4, 2, 50), sell(3, 1, 50), sell(2, 1, 5)]
    found = play(messages(*rows))
    assert found["skips_by_cause"] == {NOT_OPEN: 2}
    assert (found["messages"], found["rejected"]) == (3, 0)


def test_an_order_that_only_nasdaq_filled_is_still_open(play):
    rows = [sell(1, 1, 50), sell(1, 2, 50), sell(4, 2, 50), sell(3, 2, 0), sell(4, 2, 50)]
    found = play(messages(*rows))
    assert (found["messages"], found["skipped"], found["trades"]) == (5, 0, 1)


def test_skipped_rows_are_counted_by_cause(play):
    unusual = [(5, 0, 9, 100_000, 1), (6, -1, 9, 100_000, -1), (7, 0, 0, -1, -1)]
    found = play(messages(*unusual, sell(2, 8, 1), sell(3, 8, 1), sell(4, 8, 1)))
    assert found["messages"] == 0
    assert found["skips_by_cause"] == {
        "hidden execution": 1,
        "cross trade": 1,
        "trading halt": 1,
        NOT_OPEN: 2,
        NEVER_ADDED: 1,
    }


def test_no_id_of_the_file_can_be_an_executions(play):
    found = play(messages(sell(1, IOC - 1, 5), sell(1, IOC + 1, 5), sell(4, IOC - 1, 5)))
    assert found["first_lines_by_reason"] == {"invalid order id": [2]}
    assert found["trade_rows"] == [f"{IOC - 1},{IOC + 1},5,10.0000"]


def test_bad_rows_are_named(play):
    bad = [(9, 2, 5, 100_000, 1), (1, 2, 5, "10.25", 1), (1, 2, 5, 100_000, 0), (1, 2, "x")]
    found = play(messages(sell(1, 1, 5), *bad, sell(4, 1, 5)))
    assert found["first_lines_by_reason"] == {
        "invalid type": [2],
        "invalid price": [3],
        "invalid direction": [4],
        "invalid size": [5],
    }
    assert found["trades"] == 1


@pytest.mark.outside_data
def test_an_hour_of_aapl():
    done = tradehall("replay", OUTSIDE_DATA / "lobster/AAPL_2012-06-21_message_50.csv.gz", "--json")
    found = json.loads(done.stdout)
    assert (found["trades"], found["volume"]) == (4_104, 349_714)
    assert (found["rows"], found["rejected"]) == (91_997, 0)
    assert found["messages"] + found["skipped"] == found["rows"]


@pytest.mark.parametrize(
    ("price", "flags", "traded"),
    [
        ("17.00", [], "17.0000"),
        ("17.5", [], "17.5000"),
        ("170000.0", [], "17.0000"),
        ("17", ["--price-scale", 1], "17.0000"),
        ("17", ["--price-scale", 10_000], "0.0017"),
    ],
)
def test_the_scale_of_prices(play, price, flags, traded):
    found = play(messages((1, 1, 9, price, -1), (4, 1, 5, price, -1)), *flags)
    assert found["trade_rows"] == [f"1,{IOC + 1},5,{traded}"]


@pytest.mark.parametrize("price", ["17", "17.0", "170.125"])
def test_a_doubtful_scale_is_refused(play, price):
    found = play(messages((1, 1, 9, price, -1)))
    assert (found["status"], "--price-scale 1 for dollars" in found["stderr"]) == (1, True)


def test_a_price_in_dollars_among_scaled_ones_is_a_bad_row(play):
    found = play(messages(sell(1, 1, 5), sell(1, 2, 5), (1, 3, 5, "10.00", -1)))
    assert found["first_lines_by_reason"] == {"invalid price": [3]}


def test_trades_that_submissions_make_are_counted_in_a_warning(play):
    assert "warning" not in play(messages(sell(1, 1, 9), sell(4, 1, 9)))["stderr"]
    found = play(messages(sell(1, 1, 9), sell(4, 1, 2), (1, 2, 3, 100_100, 1)))
    assert found["trades_by_submissions"] == 1
    assert "warning: type 1 rows made 1 of the 2 trades" in found["stderr"]
