"""Taking turns, medians, and the lines of the report."""

import statistics
from collections.abc import Callable


def median_of_turns(runs: int, **contenders: Callable[[], float]) -> dict[str, float]:
    """Each runs once in every round, so that a slow spell of the machine falls on all alike."""
    rounds = [[contender() for contender in contenders.values()] for _ in range(runs)]
    return dict(zip(contenders, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def line(what: str, figure: str, *remarks: str) -> None:
    print(f"  {what:<44}{figure:>14}   {', '.join(remarks)}".rstrip(), flush=True)


def rate(count: float, seconds: float = 1.0) -> str:
    return f"{count / seconds / 1e6:.2f} M/s"
