"""Flow with a stated share of each action, which still leaves the book steady."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tradehall_apps.load.flow import Author, FlowRow, Grid, Shape

_MAX_WEIGHT = 100
_CYCLE_ROWS = 32_768


class Mix(NamedTuple):
    """Weights, which need not add up to 100."""

    new: float = 0
    cancel: float = 0
    replace: float = 0
    ioc: float = 0

    @property
    def orders_in_a_cycle(self) -> int:
        return 2 * math.ceil(_CYCLE_ROWS / 2 * (self.new + self.ioc) / sum(self))


def parse_mix(text: str) -> Mix:
    """Raises ValueError."""
    weights: dict[str, int] = {}
    for part in text.split(","):
        action, _, weight = (word.strip() for word in part.lower().partition("="))
        if action not in Mix._fields:
            raise ValueError(f"{action[:40]!r} is not one of {', '.join(Mix._fields)}")
        if action in weights:
            raise ValueError(f"{action} is given twice")
        if not (weight.isdecimal() and len(weight) <= 3 and int(weight) <= _MAX_WEIGHT):
            raise ValueError(f"{action} needs a whole number from 0 to 100, as in {action}=40")
        weights[action] = int(weight)
    mix = Mix(**weights)
    if not mix.new and (mix.cancel or mix.replace or not mix.ioc):
        raise ValueError("new must be above 0, unless the mix is of ioc alone")
    return mix


class MixAuthor(Author):
    """Orders that the cancels do not suffice for come in pairs, which trade at the fair price."""

    def __init__(self, mix: Mix, seed: int, shape: Shape, grid: Grid, mirrored: bool) -> None:
        super().__init__(seed, shape, grid, mirrored)
        self._ioc_share = mix.ioc / (mix.new + mix.ioc)
        self._cancels = mix.cancel / max(1, mix.new)  # for each new order
        self._replaces = mix.replace / max(1, mix.new)
        uncancelled = max(0, 1 - self._cancels)
        self._pair_chance = uncancelled / (2 - uncancelled)
        self._unpaired: FlowRow | None = None

    def life_of(self, order_id: int) -> Iterator[tuple[int, FlowRow]]:
        side, _, ticks = self._aim()
        order = FlowRow("new", order_id, side, self._quantity(), self._price(ticks))
        if self._random.random() < self._ioc_share:
            yield 0, order._replace(action="ioc")
        elif first := self._unpaired:
            self._unpaired = None
            yield 0, first._replace(order_id=order_id, side="S" if first.side == "B" else "B")
        elif self._random.random() < self._pair_chance:
            self._unpaired = order = order._replace(price=self._price(0))
            yield 0, order
            for _ in range(self._about(2 * self._replaces)):
                yield 0, order._replace(action="replace")
        else:
            yield 0, order
            for _ in range(self._about(self._replaces)):
                price = self._price(ticks + self._random.choice((-1, 0, 1)))
                yield 0, FlowRow("replace", order_id, side, self._quantity(), price)
            life = self._life()
            for _ in range(max(1, self._about(self._cancels))):
                yield life, FlowRow("cancel", order_id)

    def _about(self, mean: float) -> int:
        return int(mean + self._random.random())
