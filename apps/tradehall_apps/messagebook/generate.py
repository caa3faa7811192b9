"""Random MessageBooks. They are run as they are made, so as to aim at orders that exist."""

import random
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tradehall_apps.formats.output import open_text_output
from tradehall_apps.messagebook.market import Market
from tradehall_apps.messagebook.message import Action, Message
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.errors import UserError

# Left alone, the queues would grow with the file, and each line of the OrderBook with them.
MAX_RESTING_ORDERS = 200
MAX_SIZE = 1_000_000_000

_ACTION_MIX = (Action.ADD, Action.ADD, Action.ADD, Action.MODIFY, Action.DELETE)
_FIRST_ORDER_ID = 101
_UNUSED_ORDER_ID = _FIRST_ORDER_ID - 1
# For each field in turn, and for one too many.
_BAD_VALUES = (("Z", "?"), ("none", "-7"), ("T", "2"), ("0", "lots"), ("-1", "free"), ("extra",))


@dataclass(frozen=True, slots=True)
class Parameters:
    size: int = 100
    min_price: int = 950
    max_price: int = 1050
    min_quantity: int = 1
    max_quantity: int = 50
    error_rate: float = 0.02

    def __post_init__(self) -> None:
        for name, least, greatest in (
            ("price", self.min_price, self.max_price),
            ("quantity", self.min_quantity, self.max_quantity),
        ):
            if least > greatest:
                raise UserError(f"the least {name}, {least}, is above the greatest, {greatest}")


def write_message_book(path: str, parameters: Parameters, seed: int) -> None:
    lines: Iterable[str] = generate(parameters, seed)
    with open_text_output(path) as file:
        if sys.stderr.isatty() and not file.isatty():
            from tqdm import tqdm

            lines = tqdm(lines, total=parameters.size, unit=" messages", delay=0.5, leave=False)
        file.writelines(lines)


def generate(parameters: Parameters, seed: int) -> Iterator[str]:
    """The lines of a MessageBook, each with its newline."""
    author = _Author(parameters, seed)
    for _ in range(parameters.size):
        yield ",".join(author.next_cells()) + "\n"


class _Author:
    def __init__(self, parameters: Parameters, seed: int) -> None:
        self._parameters = parameters
        self._random = random.Random(seed)
        self._market = Market()
        self._next_order_id = _FIRST_ORDER_ID

    def next_cells(self) -> list[str]:
        action = self._random.choice(_ACTION_MIX) if self._market.open_orders else Action.ADD
        message = self._add() if action is Action.ADD else self._aimed(action)
        if self._random.random() < self._parameters.error_rate:
            return self._spoiled(message)
        self._market.apply(message)
        return message.cells()

    def _add(self) -> Message:
        order_id = self._next_order_id
        self._next_order_id += 1
        side, other_side = self._random.choice(((BUY, SELL), (SELL, BUY)))
        if len(self._market.open_orders) < MAX_RESTING_ORDERS:
            return Message(Action.ADD, order_id, side, self._quantity(), self._price())
        # The book is full, so this order takes out at least the first one that it meets.
        target = next(self._market.resting(other_side), None) or next(self._market.resting(side))
        quantity = max(self._quantity(), target.quantity)
        side = BUY if target.side == SELL else SELL
        return Message(Action.ADD, order_id, side, quantity, target.price)

    def _aimed(self, action: Action) -> Message:
        """A message about a resting order, on that order's terms unless it modifies them."""
        order = self._random.choice(list(self._market.open_orders.values()))
        if action is not Action.MODIFY:
            return Message(action, order.order_id, order.side, order.quantity, order.price)
        price = self._random.choice((order.price, self._price()))
        return Message(action, order.order_id, order.side, self._quantity(), price)

    def _spoiled(self, message: Message) -> list[str]:
        """The message with one fault: a wrong id, or else a bad field."""
        if self._random.random() < 1 / 3:
            if message.action is not Action.ADD:
                return message._replace(order_id=_UNUSED_ORDER_ID).cells()
            if self._market.open_orders:
                return self._aimed(Action.ADD).cells()
        cells = message.cells()
        index = self._random.randrange(len(_BAD_VALUES))
        cells[index : index + 1] = [self._random.choice(_BAD_VALUES[index])]
        return cells

    def _price(self) -> int:
        return self._random.randint(self._parameters.min_price, self._parameters.max_price)

    def _quantity(self) -> int:
        return self._random.randint(self._parameters.min_quantity, self._parameters.max_quantity)
