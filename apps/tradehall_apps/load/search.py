"""The highest rate at which a venue keeps its 99th percentile within a bound."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from tradehall_apps.load.result import Result

_STEP_DOWN = 4
_CLOSE_ENOUGH = 1.05
_LEAST_REQUESTS = 100  # for a 99th percentile


@dataclass
class Search:
    p99_us: float
    trials: list[Result] = field(default_factory=list)

    @property
    def best(self) -> Result | None:
        """Each trial that passes is faster than those that passed before it."""
        return next(filter(self.passes, reversed(self.trials)), None)

    def passes(self, trial: Result) -> bool:
        kept_up = trial.plan.rate is not None and not trial.error and not trial.ran_out_of_room
        return kept_up and trial.latencies.percentiles_us([99]).get(99, math.inf) <= self.p99_us


async def find_max_rate(
    run: Callable[[float | None], Awaitable[Result]], p99_us: float, ceiling: float | None
) -> Search:
    """`run` makes one trial at a rate. With no `ceiling`, a closed loop's peak is the first rate.

    The rate falls until a trial passes, and then the gap is halved. An error ends the search.
    """
    search = Search(p99_us)
    if ceiling is None:
        search.trials.append(peak := await run(None))
        if peak.error:
            return search
        ceiling = max(1, round(peak.throughput))
    rate, passed, failed = ceiling, 0.0, ceiling
    while True:
        search.trials.append(trial := await run(rate))
        passed, failed = (rate, failed) if search.passes(trial) else (passed, rate)
        least = math.ceil(_LEAST_REQUESTS / trial.plan.duration_s)
        if trial.error or failed <= (passed * _CLOSE_ENOUGH or least):
            return search
        rate = float(f"{math.sqrt(passed * failed) or failed / _STEP_DOWN:.3g}")
        rate = rate if passed else max(rate, least)
