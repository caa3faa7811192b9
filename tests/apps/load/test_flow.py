from collections import Counter

import pytest

from tradehall_apps.load.flow import (
    SHAPES,
    FlowRow,
    Grid,
    encode_row,
    generate_cycle,
    generate_flow,
)
from tradehall_protocol import Decoder, DeleteOrder, EnterOrder, NewOrder, ReplaceOrder, Side


@pytest.mark.parametrize("shape", SHAPES)
def test_a_flow_has_the_documented_mix(shape):
    counts = Counter(row.action for row in generate_flow(20_000, seed=1, shape=shape))
    expected = {"new": 0.43, "cancel": 0.41, "replace": 0.09, "ioc": 0.07}
    assert {k: count / 20_000 for k, count in counts.items()} == pytest.approx(expected, abs=0.015)


def test_the_seed_decides_the_flow():
    assert generate_flow(500, seed=1) == generate_flow(900, seed=1)[:500]
    assert generate_flow(500, seed=1) != generate_flow(500, seed=2)


@pytest.mark.parametrize(
    "grid", [Grid(500, 10, 25, 95, 400_001, 420_000), Grid(7, 3, 3, 3, 70, 70), Grid(tick=10**15)]
)
def test_every_order_is_on_the_grid(grid):
    for row in generate_flow(3000, seed=1, shape="volatile", grid=grid):
        if row.action != "cancel":
            assert (row.price % grid.tick, row.quantity % grid.lot) == (0, 0)
            assert grid.min_price <= row.price <= grid.max_price
            assert grid.min_quantity <= row.quantity <= grid.max_quantity


@pytest.mark.parametrize("traders", [1, 1000])
def test_a_cycle_leaves_nothing_behind_and_favours_no_side(traders):
    cycle = generate_cycle(2000, seed=1, traders=traders)
    maybe_open, after_each_lap = set(), []
    for _ in range(3):
        for row in cycle:
            if row.action == "cancel":
                maybe_open.discard(row.order_id)
            elif row.action == "new":
                assert row.order_id not in maybe_open
                maybe_open.add(row.order_id)
        after_each_lap.append(set(maybe_open))
    assert after_each_lap[0] == after_each_lap[2] != set()
    bought, sold = (Counter((r.action, r.quantity) for r in cycle if r.side == s) for s in "BS")
    assert bought == sold


def test_rows_become_requests():
    rows = [FlowRow(action, 7, "S", 5, 100) for action in ("new", "ioc", "replace", "cancel")]
    frames = Decoder().feed(b"".join(encode_row(row, 3) for row in rows))
    assert [frame.message for frame in frames] == [
        NewOrder(3, 7, 5, 100, Side.SELL),
        EnterOrder(3, 7, 5, 100, Side.SELL, time_in_force=1),
        ReplaceOrder(7, 5, 100),
        DeleteOrder(7),
    ]
