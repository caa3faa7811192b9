"""Seeded order flow, shaped like an equity market's: most orders are gone at once, and few trade.

About 43% of the rows are new orders, 41% cancels, 9% replaces and 7% immediate-or-cancel. Nothing
here matches orders, so some cancels come after a fill and are refused, as real ones are.
"""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from tradehall_protocol import (
    ByteOrder,
    DeleteOrder,
    EnterOrder,
    Message,
    NewOrder,
    ReplaceOrder,
    TimeInForce,
    encode,
)

Action = Literal["new", "ioc", "cancel", "replace"]


class FlowRow(NamedTuple):
    action: Action
    order_id: int
    side: str = ""  # "B" or "S"; a cancel has no side, quantity or price
    quantity: int = 0  # of a replace, the new open quantity
    price: int = 0  # as on the wire, with four implied decimals


class Grid(NamedTuple):
    """The prices and quantities that a listing takes."""

    tick: int = 100
    lot: int = 1
    min_quantity: int = 1
    max_quantity: int = 100
    min_price: int = 100
    max_price: int = 10**18
    centre: int = 0  # where it trades now, if that is known

    @property
    def least_price(self) -> int:
        return max(1, -(-self.min_price // self.tick)) * self.tick

    @property
    def least_quantity(self) -> int:
        return -(-self.min_quantity // self.lot) * self.lot

    @property
    def greatest_quantity(self) -> int:
        """Of the flow's orders."""
        return min(self.max_quantity, self.least_quantity + (_QUANTITY_STEPS - 1) * self.lot)

    @property
    def fair_price(self) -> int:
        """Where the flow starts."""
        lowest, highest = self.least_price // self.tick, self.max_price // self.tick
        usual = min(lowest + _ROOM_TICKS, (lowest + highest) // 2)
        return max(lowest, min(highest, self.centre // self.tick or usual)) * self.tick


class Shape(NamedTuple):
    step_ticks: float  # how far the fair price moves between two orders
    width_ticks: float  # the mean distance of an order from the fair price
    crossing_share: float  # of orders, priced on the far side of the fair price
    patience: float  # how many later orders a patient one waits through, on average


SHAPES = {
    "normal": Shape(step_ticks=0.6, width_ticks=60, crossing_share=0.03, patience=60_000),
    "deep": Shape(step_ticks=0.0, width_ticks=3, crossing_share=0.0002, patience=1_000_000),
    "volatile": Shape(step_ticks=6.0, width_ticks=400, crossing_share=0.03, patience=60_000),
}
DEFAULT_GRID = Grid()

_IOC_SHARE = 0.15
_PATIENT_SHARE = 0.05
_LINGERING_SHARE = 0.15
_LINGERING_ORDERS = 20
_REPLACED_SHARE = 0.2
_RESIZED_SHARE = 0.2
_CANCELLED_TWICE_SHARE = 0.01
_ROOM_TICKS = 16_999  # between the lowest price and the centre: 170.00 on the default grid
_PULL_TO_CENTRE = 0.000_02
_QUANTITY_STEPS = 100


def generate_flow(
    count: int, *, seed: int, shape: str = "normal", grid: Grid = DEFAULT_GRID
) -> list[FlowRow]:
    """`deep` has few levels and long queues; in `volatile`, levels come and go."""
    author = Author(seed, SHAPES[shape], grid)
    waiting: defaultdict[int, list[FlowRow]] = defaultdict(list)
    rows: list[FlowRow] = []
    for turn in itertools.count():
        if len(rows) >= count:
            break
        for delay, row in author.life_of(turn + 1):
            waiting[turn + delay].append(row)
        rows += waiting.pop(turn)
    return rows[:count]


def generate_cycle(
    orders: int,
    *,
    seed: int,
    grid: Grid = DEFAULT_GRID,
    traders: int = 1,
    first_id: int = 1,
    make_author: "Callable[[int, Shape, Grid, bool], Author] | None" = None,
) -> list[FlowRow]:
    """Flow that any number of `traders` can repeat for ever on one book, starting anywhere.

    The book is steady, because each order is cancelled before its id comes round again, and the
    sooner the more traders there are. No position drifts, because the second half is the first in
    a mirror. The fair price stands still, so that traders in different places agree on it.
    """
    normal = SHAPES["normal"]
    shape = normal._replace(step_ticks=0, patience=normal.patience / traders)
    turns: list[list[FlowRow]] = [[] for _ in range(orders)]
    for mirrored, half in enumerate((range(orders // 2), range(orders // 2, orders))):
        author = (make_author or Author)(seed, shape, grid, bool(mirrored))
        for turn in half:
            for delay, row in author.life_of(first_id + turn):
                turns[(turn + min(delay, orders - 1)) % orders].append(row)
    return list(itertools.chain.from_iterable(turns))


def encode_row(row: FlowRow, listing_id: int, byte_order: ByteOrder = "big") -> bytes:
    action, order_id, side, quantity, price = row
    message: Message
    if action == "new":
        message = NewOrder(listing_id, order_id, quantity, price, ord(side))
    elif action == "cancel":
        message = DeleteOrder(order_id)
    elif action == "replace":
        message = ReplaceOrder(order_id, quantity, price)
    else:
        message = EnterOrder(listing_id, order_id, quantity, price, ord(side))
        message.time_in_force = TimeInForce.IMMEDIATE_OR_CANCEL
    return encode(message, byte_order=byte_order)


class Author:
    """Makes up orders. It thinks in ticks from the centre, and in lots."""

    def __init__(self, seed: int, shape: Shape, grid: Grid, mirrored: bool = False) -> None:
        self._random = random.Random(seed)
        self._shape = shape
        self._grid = grid
        self._mirrored = mirrored
        self._fair = 0.0
        lowest, highest = grid.least_price // grid.tick, grid.max_price // grid.tick
        self._centre = grid.fair_price // grid.tick
        self._reach = max(0, min(self._centre - lowest, highest - self._centre))
        self._width = min(shape.width_ticks, self._reach / 8)
        self._least_lots = grid.least_quantity // grid.lot
        self._sizes = grid.greatest_quantity // grid.lot - self._least_lots + 1

    def life_of(self, order_id: int) -> Iterator[tuple[int, FlowRow]]:
        """An order's rows, each with how many later orders come before it."""
        chance = self._random.random
        side, sign, ticks = self._aim()
        action: Action = "ioc" if chance() < _IOC_SHARE else "new"
        yield 0, FlowRow(action, order_id, side, self._quantity(), self._price(ticks))
        if action == "ioc":
            return
        life = self._life()
        if chance() < _REPLACED_SHARE:
            ticks += 0 if chance() < _RESIZED_SHARE else self._random.choice((sign, -sign))
            replace = FlowRow("replace", order_id, side, self._quantity(), self._price(ticks))
            yield min(life, _LINGERING_ORDERS) // 2, replace
        yield life, FlowRow("cancel", order_id)
        if chance() < _CANCELLED_TWICE_SHARE:
            yield life, FlowRow("cancel", order_id)

    def _aim(self) -> tuple[str, int, int]:
        """The next order's side, the sign of a step towards the other side, and its price."""
        chance = self._random.random
        self._fair += self._shape.step_ticks * self._random.gauss() - _PULL_TO_CENTRE * self._fair
        sign = 1 if chance() < 0.5 else -1
        side = "B" if (sign > 0) != self._mirrored else "S"
        distance = 1 + self._exponential(self._width)
        if chance() < self._shape.crossing_share:
            distance = -distance
        return side, sign, round(self._fair) - sign * distance

    def _life(self) -> int:
        kind = self._random.random()
        if kind < _PATIENT_SHARE:
            return self._exponential(self._shape.patience)
        if kind < _PATIENT_SHARE + _LINGERING_SHARE:
            return self._exponential(_LINGERING_ORDERS)
        return 0

    def _exponential(self, mean: float) -> int:
        return int(-mean * math.log(1 - self._random.random()))

    def _quantity(self) -> int:
        return (self._least_lots + int(self._random.random() * self._sizes)) * self._grid.lot

    def _price(self, ticks: int) -> int:
        ticks = max(-self._reach, min(self._reach, -ticks if self._mirrored else ticks))
        return (self._centre + ticks) * self._grid.tick
