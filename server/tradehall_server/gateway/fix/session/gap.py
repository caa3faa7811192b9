# mypyc: compile
"""The messages that have come ahead of their turn, while those before them are sent again."""

import time
from collections.abc import Callable
from typing import Final, final

from tradehall_server.gateway.fix.codec.message import Message

# Past these a message is not kept. A ResendRequest has no end, so that message comes again.
MAX_EARLY_MESSAGES: Final = 1000
MAX_EARLY_BYTES: Final = 256 * 1024


@final
class Gap:
    """`charge` counts their memory against the budget that all connections share."""

    def __init__(self, charge: Callable[[int], None]) -> None:
        self._charge = charge
        self._early: dict[int, Message] = {}
        self._early_bytes = 0
        self._end = 0  # the number that showed the gap
        self._progressed_at = 0.0

    def hold(self, number: int, message: Message) -> None:
        size = len(message.data)
        has_room = len(self._early) < MAX_EARLY_MESSAGES
        if has_room and self._early_bytes + size <= MAX_EARLY_BYTES and number not in self._early:
            self._early[number] = message
            self._early_bytes += size
            self._charge(message.memory_bytes)

    def should_ask(self, expected: int, number: int, timeout_s: float) -> bool:
        """Once for each gap, and again if the resend stands still."""
        now = time.monotonic()
        if expected < self._end and now - self._progressed_at < timeout_s:
            return False
        self._end, self._progressed_at = number, now
        return True

    def take(self, expected: int) -> Message | None:
        """Call it whenever the expected number has moved on."""
        if expected < self._end:
            self._progressed_at = time.monotonic()
        return self._remove(expected) if self._early and expected in self._early else None

    def discard_below(self, number: int) -> None:
        for skipped in [early for early in self._early if early < number]:
            self._remove(skipped)

    def clear(self) -> None:
        for number in list(self._early):
            self._remove(number)
        self._end = 0

    def _remove(self, number: int) -> Message:
        message = self._early.pop(number)
        self._early_bytes -= len(message.data)
        self._charge(-message.memory_bytes)
        return message
