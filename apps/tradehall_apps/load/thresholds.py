"""The bounds that a run must keep for its exit status to be 0."""

from collections.abc import Iterator
from typing import NamedTuple

from tradehall_apps.load.latency import Latencies, format_latency
from tradehall_apps.load.result import Result


class Thresholds(NamedTuple):
    """Each is named as its flag."""

    p50_us: float | None = None
    p99_us: float | None = None
    p999_us: float | None = None
    added_p99_us: float | None = None
    min_rate: float | None = None
    max_rejected: float | None = None  # in percent

    def missed_by_latencies(self, latencies: Latencies) -> Iterator[str]:
        bounds = {50: self.p50_us, 99: self.p99_us, 99.9: self.p999_us}
        for percentile, found_us in latencies.percentiles_us(bounds).items():
            yield from _over(f"p{percentile:g}", found_us, bounds[percentile])

    def missed_by(self, result: Result, direct: Result | None = None) -> Iterator[str]:
        yield from self.missed_by_latencies(result.latencies)
        if direct:
            added_us = result.latencies.added_us(direct.latencies, [99])[99]
            yield from _over("the added p99", added_us, self.added_p99_us)
        is_timed = self.p50_us or self.p99_us or self.p999_us or self.added_p99_us
        if is_timed and result.ran_out_of_room:
            yield f"{result.unsent:,} requests were never sent, so their latency is not counted"
        if self.min_rate and result.throughput < self.min_rate:
            yield f"{result.throughput:,.0f} a second is under {self.min_rate:,.10g}"
        rejected = 100 * result.rejects.total() / max(1, result.responses)
        if self.max_rejected is not None and rejected > self.max_rejected:
            yield f"{rejected:.3g}% were rejected, which is over {self.max_rejected:g}%"


def _over(name: str, found_us: float, bound_us: float | None) -> Iterator[str]:
    if bound_us is not None and found_us > bound_us:
        yield f"{name} of {format_latency(found_us)} is over {format_latency(bound_us)}"
