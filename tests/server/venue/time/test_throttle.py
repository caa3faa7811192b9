"""Work that is held to its share of the time, on virtual time."""

import pytest

from tests.server.engine.market_data.test_indications import let_time_pass, venue_in_call
from tests.wire import buy
from tradehall_protocol import MassCancel
from tradehall_server.venue.time.throttle import Throttle
from tradehall_server.venue.time.virtual_scheduler import VirtualScheduler


@pytest.mark.parametrize(("other_work_s", "runs"), [(0, 101), (1, 51)])
def test_work_that_always_asks_for_more_gets_a_tenth_or_on_a_busy_venue_half_that(
    other_work_s, runs
):
    scheduler, times = VirtualScheduler(0), []
    scheduler.work_s = lambda: 0.01 * len(times) + other_work_s * scheduler.monotonic()

    def work():
        times.append(scheduler.monotonic())
        throttle.request()

    throttle = Throttle(scheduler, work, lambda: None, lambda callback: callback(), credit_s=0)
    throttle.request()
    assert times == [0]
    scheduler.run_until(10_050_000_000)
    assert len(times) == runs


def test_left_over_work_waits_for_readers_but_not_for_ever():
    venue, trader = venue_in_call()
    trader.ask(*(buy(n, 1, 100) for n in range(30_000)))
    venue.has_readers_catching_up = lambda: True
    trader.ask(MassCancel(1, all_listings=True))
    let_time_pass(venue, 0.001)
    assert len(trader.trader.orders) > 0
    let_time_pass(venue, 0.1)
    assert len(trader.trader.orders) == 0
