import pytest

from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.result import Plan, Result


def test_each_request_of_a_batch_counts_from_its_own_due_time():
    latencies = Latencies()
    latencies.record(1_000_000, count=10, interval_ns=100_000)
    found = latencies.percentiles_us([10, 50, 100])
    assert found == pytest.approx({10: 100, 50: 500, 100: 1000}, rel=0.002)


def test_a_large_batch_is_counted_whole_and_never_flattered():
    latencies = Latencies()
    latencies.record(1_000_000, count=1000, interval_ns=1000)
    assert latencies.count == 1000
    assert 500 <= latencies.percentiles_us([50])[50] < 570


@pytest.mark.parametrize(
    ("rate", "answered", "unsent", "cpu_share", "late_ms", "limit"),
    [
        (None, 1000, 0, 0.3, 0, "server"),
        (None, 1000, 0, 0.97, 0, "tester"),
        (1000, 1000, 0, 1.0, 0.1, None),
        (1000, 1000, 0, 1.0, 8, "tester"),
        (1000, 500, 0, 1.0, 0.1, "server"),
        (1000, 500, 400, 0.2, 0.1, "server"),
        (1000, 500, 400, 0.95, 0.1, "tester"),
    ],
)
def test_whose_limit_it_was(rate, answered, unsent, cpu_share, late_ms, limit):
    result = Result(Plan(1, 100, 1.0, rate), [1], Latencies(), 1.0, cpu_share, [answered])
    result.requests, result.unsent = 1000 - unsent, unsent
    result.latencies.record(10e6, result.requests)
    result.lateness.record(late_ms * 1e6, result.requests)
    assert result.limited_by == limit
