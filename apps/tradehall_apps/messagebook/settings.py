"""The settings of a random MessageBook: flags of `generate`, and questions of the menu."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from tradehall_apps.messagebook.generate import MAX_SIZE, Parameters
from tradehall_apps.user_input import share, whole_number
from tradehall_server.core.bounds import MAX_PRICE, MAX_QUANTITY


class Setting(NamedTuple):
    name: str  # of a field of Parameters
    meaning: str
    parse: Callable[[str], Any]

    @property
    def default(self) -> Any:
        return getattr(Parameters(), self.name)


SETTINGS = (
    Setting("size", "number of messages", whole_number(0, MAX_SIZE)),
    Setting("min_price", "least price", whole_number(1, MAX_PRICE)),
    Setting("max_price", "greatest price", whole_number(1, MAX_PRICE)),
    Setting("min_quantity", "least quantity", whole_number(1, MAX_QUANTITY)),
    Setting("max_quantity", "greatest quantity", whole_number(1, MAX_QUANTITY)),
    Setting("error_rate", "share of faulty messages, 0 to 1", share),
)


def new_seed() -> int:
    return random.randrange(1_000_000)
