# mypyc: compile
"""Counts of the work that grows with a book or its audience, and not with the requests' bytes.

A fill-or-kill that fails can be sent again for ever, and costs as much each time. `steps` lets a
connection's turn end early. It decides no request's outcome, and is no part of the state.
"""

from typing import Final, final

from mypy_extensions import i64

STEPS_PER_TURN: Final = 8192


@final
class Effort:
    def __init__(self) -> None:
        self.steps: i64 = 0  # orders, levels and subscriptions visited
        # The part that the core spends looking through books, which is the same in a replay.
        self.walked: i64 = 0

    def walk(self, steps: i64) -> None:
        self.steps += steps
        self.walked += steps

    def spend(self) -> None:
        self.steps = STEPS_PER_TURN + 1

    def is_spent(self) -> bool:
        return self.steps > STEPS_PER_TURN
