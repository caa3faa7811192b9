# mypyc: compile
"""A count of the work that grows with a book or its audience, and not with the requests' bytes.

A fill-or-kill that fails can be sent again for ever, and costs as much each time. The count lets a
connection's turn end early. It decides no request's outcome, and is no part of the state.
"""

from typing import Final, final

from mypy_extensions import i64

STEPS_PER_TURN: Final = 8192


@final
class Effort:
    def __init__(self) -> None:
        self.steps: i64 = 0  # orders, levels and subscriptions visited

    def spend(self) -> None:
        self.steps = STEPS_PER_TURN + 1

    def is_spent(self) -> bool:
        return self.steps > STEPS_PER_TURN
