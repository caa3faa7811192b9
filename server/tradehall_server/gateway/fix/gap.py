"""The messages that have come ahead of their turn, while those before them are sent again."""

import time

from tradehall_server.gateway.fix.message import Message

# Past these a message is not kept. A ResendRequest has no end, so that message comes again.
MAX_EARLY_MESSAGES = 1000
MAX_EARLY_BYTES = 256 * 1024


class Gap:
    def __init__(self) -> None:
        self._early: dict[int, tuple[Message, int]] = {}
        self._early_bytes = 0
        self._end = 0  # the number that showed the gap
        self._progressed_at = 0.0

    def hold(self, number: int, message: Message) -> None:
        size = message.size()
        has_room = len(self._early) < MAX_EARLY_MESSAGES
        if has_room and self._early_bytes + size <= MAX_EARLY_BYTES and number not in self._early:
            self._early[number] = message, size
            self._early_bytes += size

    def should_ask(self, expected: int, number: int, timeout_s: float) -> bool:
        """Once for each gap, and again if the resend stands still."""
        now = time.monotonic()
        if expected < self._end and now - self._progressed_at < timeout_s:
            return False
        self._end, self._progressed_at = number, now
        return True

    def take(self, expected: int) -> Message | None:
        """Call it whenever the expected number has moved on."""
        self._progressed_at = time.monotonic()
        message, size = self._early.pop(expected, (None, 0))
        self._early_bytes -= size
        return message

    def discard_below(self, number: int) -> None:
        for skipped in [early for early in self._early if early < number]:
            self._early_bytes -= self._early.pop(skipped)[1]
