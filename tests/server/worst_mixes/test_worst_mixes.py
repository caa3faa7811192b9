"""Features that are each cheap must be cheap together. Work is counted, and never timed.

The steps are those that the venue counts itself. Where it is interpreted, each call of a function
counts too, which shows up any loop that the venue does not count.
"""

import os
import sys
from itertools import count
from random import Random

import pytest

from tests.server.core.invariants import check_invariants
from tests.server.worst_mixes.mixes import BUYS, CHOICES, STEPS, Market
from tradehall_server.build import is_compiled
from tradehall_server.core.matching.jobs import LOOKS_PER_STEP

MIXES = int(os.environ.get("TRADEHALL_TEST_MIXES", 2 * len(BUYS)))
SIZE = 300 if is_compiled() else 50


def measure(mix, size):
    """The steps and calls in all, the bytes in all, and the most bytes of one command."""
    market, calls, outputs, steps = Market(mix, size), count(), [], 0
    effort = market.venue.exchange.effort
    walked = effort.walked
    sys.setprofile(lambda _, event, __: event == "call" and next(calls))
    try:
        for _ in market.commands():
            outputs.append(market.take_output())
            steps += STEPS
    finally:
        sys.setprofile(None)
    check_invariants(market.venue.exchange)
    return (
        steps + (effort.walked - walked) // LOOKS_PER_STEP + next(calls),
        sum(outputs),
        max(outputs),
    )


@pytest.mark.parametrize("seed", range(MIXES))
def test_ten_times_the_orders_take_about_ten_times_the_work(seed):
    random = Random(seed)
    mix = {key: random.choice(choices) for key, choices in CHOICES.items()}
    mix["buys"] = list(BUYS)[seed % len(BUYS)]
    work, _, _ = measure(mix, SIZE)
    more_work, more_output, largest_output = measure(mix, 10 * SIZE)
    assert more_output < 10 * SIZE * 5000, mix  # five orders, of a few reports and updates each
    # A step is at most 16 trades, or as many cancels, each with its reports and updates.
    assert largest_output < (STEPS + 16) * 1000, mix
    assert more_work < 30 * work, mix
