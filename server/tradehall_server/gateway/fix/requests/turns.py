"""The port's connections that have more to do take turns, and together get a bounded time."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

# Of each pass of the event loop, in which every other port and the journal need their turns.
_PASS_S = 0.025
_FULL_TURNS_PER_PASS = 8


class Turns:
    def __init__(self) -> None:
        self._waiting: deque[Callable[[], None]] = deque()
        self._is_planned = False

    def share(self) -> float:
        """Of a full turn. The more that wait, the shorter each turn, so that a round is quick."""
        return min(1.0, _FULL_TURNS_PER_PASS / (1 + len(self._waiting)))

    def add(self, turn: Callable[[], None]) -> None:
        self._waiting.append(turn)
        self._plan()

    def _plan(self) -> None:
        if self._waiting and not self._is_planned:
            self._is_planned = True
            asyncio.get_running_loop().call_soon(self._take)

    def _take(self) -> None:
        ends_at = time.perf_counter() + _PASS_S
        try:
            for _ in range(len(self._waiting)):
                self._waiting.popleft()()
                if time.perf_counter() > ends_at:
                    break
        finally:
            self._is_planned = False
            self._plan()
