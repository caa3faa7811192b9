"""How long a message takes one way: a fixed time, or one that is drawn for each message."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from random import Random

from tradehall_apps.user_input import float_or_nan
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.errors import UserError

Latency = float | str
# For all the bots, or by a pattern of their names.
Latencies = Latency | Mapping[str, Latency]

_MOST_MS = 60_000
_FORMS = "5, uniform:2,8, exponential:2,5 or lognormal:5,0.5"
_DRAWS: dict[str, Callable[[Random, float, float], float]] = {
    "uniform": Random.uniform,
    "exponential": lambda dice, least, mean: least + dice.expovariate(1) * (mean - least),
    "lognormal": lambda dice, median, sigma: median * math.exp(min(50, dice.gauss(0, sigma))),
}


@dataclass(frozen=True, slots=True)
class Distribution:
    kind: str  # empty if it is fixed
    numbers: tuple[float, ...]

    @classmethod
    def parse(cls, latency: Latency) -> "Distribution":
        kind, _, rest = str(latency).strip().rpartition(":")
        numbers = tuple(map(float_or_nan, re.split(r"\s*,\s*", rest)))
        is_known = len(numbers) == 2 and kind in _DRAWS if kind else len(numbers) == 1
        if not (is_known and all(0 <= each <= _MOST_MS for each in numbers)):
            raise UserError(
                f"{latency!r} is not a latency of 0 to {_MOST_MS:,} ms, such as {_FORMS}"
            )
        if kind in ("uniform", "exponential") and numbers[0] > numbers[1]:
            raise UserError(f"{latency!r} must give the least latency first")
        return cls(kind, numbers)

    def drawer(self, seed: str) -> Callable[[], int]:
        """Each call gives a latency in nanoseconds."""
        if not self.kind:
            return round(self.numbers[0] * NS_PER_MS).__int__
        draw, dice, (first, second) = _DRAWS[self.kind], Random(seed), self.numbers
        return lambda: round(min(draw(dice, first, second), _MOST_MS) * NS_PER_MS)


def by_name(latencies: Latencies | None, names: list[str]) -> dict[str, Distribution]:
    """Of the bots that are given one. A bot's own name goes first, and then the longer pattern."""
    if latencies is None:
        return {}
    patterns = latencies if isinstance(latencies, Mapping) else {"*": latencies}
    found: dict[str, Distribution] = {}
    for pattern in sorted(patterns, key=lambda each: (each in names, len(each))):
        matched = [name for name in names if fnmatchcase(name, pattern)]
        if not matched:
            raise UserError(f"a latency is given for {pattern!r}, and no bot has such a name")
        found |= dict.fromkeys(matched, Distribution.parse(patterns[pattern]))
    return found
