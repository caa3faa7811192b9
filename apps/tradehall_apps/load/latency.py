"""Latencies in an HdrHistogram, recorded a batch at a time."""

from collections.abc import Iterable, Sequence

from hdrh.histogram import HdrHistogram  # type: ignore[import-untyped]

_LEAST_NS = 10
_GREATEST_NS = 2 * 86_400 * 10**9
_DIGITS = 3
_MAX_STEPS = 16


class Latencies:
    def __init__(self) -> None:
        self._histogram = HdrHistogram(_LEAST_NS, _GREATEST_NS, _DIGITS)
        self._recent_count = 0
        self._recent_sum_ns = 0.0
        self._recent_worst_ns = 0.0

    @property
    def count(self) -> int:
        return int(self._histogram.get_total_count())

    def record(self, oldest_ns: float, count: int, interval_ns: float = 0.0) -> None:
        """Requests that were due `interval_ns` apart and answered together.

        They are recorded in steps of 1% of their latency, or coarser if that takes too many, and
        each step has the latency of its oldest request. So any error is on the slow side.
        """
        step = count
        if interval_ns:
            step = max(1, int(oldest_ns / 100 / interval_ns), -(-count // _MAX_STEPS))
        for done in range(0, count, step):
            latency_ns = max(0, round(oldest_ns - done * interval_ns))
            self._histogram.record_value(latency_ns, min(step, count - done))
        self._recent_count += count
        self._recent_sum_ns += count * (oldest_ns - (count - 1) * interval_ns / 2)
        self._recent_worst_ns = max(self._recent_worst_ns, oldest_ns)

    def take_recent_us(self) -> tuple[float, float]:
        """The mean and the worst since the last call. A percentile would hold up the sending."""
        recent = self._recent_sum_ns / max(1, self._recent_count), self._recent_worst_ns
        self._recent_count, self._recent_sum_ns, self._recent_worst_ns = 0, 0.0, 0.0
        return recent[0] / 1000, recent[1] / 1000

    def percentiles_us(self, percentiles: Iterable[float]) -> dict[float, float]:
        """Empty if nothing was recorded."""
        found = (
            self._histogram.get_percentile_to_value_dict(list(percentiles)) if self.count else {}
        )
        return {percentile: value_ns / 1000 for percentile, value_ns in found.items()}

    def added_us(self, base: "Latencies", percentiles: Sequence[float]) -> dict[float, float]:
        """Each percentile less the same one of `base`, which may be below 0."""
        ours, theirs = self.percentiles_us(percentiles), base.percentiles_us(percentiles)
        return {at: round(ours[at] - theirs[at], 3) for at in ours.keys() & theirs.keys()}


def format_latency(latency_us: float) -> str:
    if latency_us < 0:
        return "-" + format_latency(-latency_us)
    if latency_us < 999.5:
        return f"{latency_us:.3g} µs"
    return f"{latency_us / 1e3:.3g} ms" if latency_us < 999_500 else f"{latency_us / 1e6:.3g} s"
