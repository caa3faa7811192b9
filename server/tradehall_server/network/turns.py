"""Keeps many busy connections from adding up to one long wait for a quiet one."""

import asyncio
from collections import deque
from collections.abc import Callable

COSTLY_TURN_S = 0.001
_ROUND_S = 0.02


class Turns:
    """Costly turns go in order, and only a round's worth between two reads of the sockets."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, Callable[[], None]]] = deque()

    def add(self, last_cost_s: float, turn: Callable[[], None]) -> None:
        """A turn is expected to cost what the connection's last one did."""
        loop = asyncio.get_running_loop()
        if last_cost_s < COSTLY_TURN_S:
            loop.call_soon(turn)
            return
        if not self._waiting:
            loop.call_soon(self._begin_round)
        self._waiting.append((last_cost_s, turn))

    def _begin_round(self) -> None:
        loop, left_s = asyncio.get_running_loop(), _ROUND_S
        while self._waiting and left_s > 0:
            cost_s, turn = self._waiting.popleft()
            left_s -= cost_s
            loop.call_soon(turn)
        if self._waiting:
            loop.call_soon(self._begin_round)
