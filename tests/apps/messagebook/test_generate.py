from collections import Counter

import pytest

from tradehall_apps.messagebook.generate import MAX_RESTING_ORDERS, Parameters, generate
from tradehall_apps.messagebook.message import Fault


def test_the_mix_and_the_ranges(run_book):
    lines = list(generate(Parameters(10_000, 20, 30, 5, 9, error_rate=0), seed=1))
    rows = [line.split(",") for line in lines]
    actions = Counter(row[0] for row in rows)
    assert [actions[action] for action in "AMX"] == pytest.approx([6000, 2000, 2000], rel=0.05)
    orders = [row for row in rows if row[0] != "X"]
    assert sum(row[2] == "B" for row in orders) == pytest.approx(4000, rel=0.05)
    assert {int(row[3]) for row in orders} == set(range(5, 10))
    assert {int(row[4]) for row in rows} == set(range(20, 31))
    assert run_book(lines).totals.faulty == 0


@pytest.mark.parametrize("rate", [0.1, 1])
def test_the_error_rate(run_book, rate):
    totals = run_book(generate(Parameters(3000, error_rate=rate), seed=2)).totals
    assert totals.messages == 3000
    assert totals.faulty == pytest.approx(3000 * rate, abs=50)  # three deviations
    assert rate == 1 or set(totals.faults) == set(Fault)


@pytest.mark.parametrize("prices", [(7, 7), (7, 8), (1, 10**18)])
def test_the_book_stays_shallow(run_book, prices):
    books = run_book(generate(Parameters(8000, *prices), seed=3))
    assert len(books.inventory) <= MAX_RESTING_ORDERS
    assert max(line.count(",") for line in books.order_book) <= MAX_RESTING_ORDERS + 2


def test_the_seed_decides():
    first, again, other = (list(generate(Parameters(), seed)) for seed in (4, 4, 5))
    assert first == again != other
