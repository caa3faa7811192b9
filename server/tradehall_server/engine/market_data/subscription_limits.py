# mypyc: compile
"""How many subscriptions of one kind, full or conflated, a connection may have."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason

MAX_SUBSCRIPTIONS: Final = 1000
MAX_TOTAL_SUBSCRIPTIONS: Final = 100_000
# A connection can always have this many, whatever the others have taken.
OWN_SHARE: Final = 10


@final
class SubscriptionPool:
    def __init__(self, most: int) -> None:
        self.count: i64 = 0
        self._most: Final = most

    def take(self, own_count: i64) -> Reason:
        if own_count >= MAX_SUBSCRIPTIONS:
            return Reason.TOO_MANY_SUBSCRIPTIONS
        if own_count >= OWN_SHARE and int(self.count) >= self._most:
            return Reason.SUBSCRIPTIONS_FULL
        self.count += 1
        return Reason.NONE

    def give_back(self) -> None:
        self.count -= 1
