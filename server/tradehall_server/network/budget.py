"""What the output of all connections shares: memory, and turns at copying postponed output."""

import asyncio
from collections import OrderedDict
from typing import Protocol

from tradehall_server.network.drops import Drop

_COPIED_BYTES_PER_TURN = 4 * 2**20
_LEAST_COPY_BYTES = 16 * 1024  # a system call costs as much as copying this


class Sender(Protocol):
    def backlog_bytes(self) -> int: ...

    def is_catching_up(self) -> bool: ...

    def is_pending(self) -> bool: ...

    def send_postponed(self) -> int: ...

    def drop(self, kind: Drop, cause: str) -> None: ...


class OutputBudget:
    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self.used_bytes = 0
        self.outputs: set[Sender] = set()
        self.backlogged: set[Sender] = set()
        self._awaiting_turn: OrderedDict[Sender, None] = OrderedDict()
        self._is_turn_planned = False

    def charge(self, size: int) -> None:
        """It may drop anyone. A negative size gives memory back."""
        self.used_bytes += size
        if self.used_bytes > self.most_bytes:
            self._drop_worst()

    def has_readers_catching_up(self) -> bool:
        """Whether work that makes much output had better wait. Stalled readers do not count."""
        return any(output.is_catching_up() for output in self.backlogged)

    def give_turn(self, output: Sender) -> None:
        self._awaiting_turn[output] = None
        self._plan_turn()

    def forget(self, output: Sender) -> None:
        self.outputs.discard(output)
        self.backlogged.discard(output)
        self._awaiting_turn.pop(output, None)

    def _plan_turn(self) -> None:
        if self._awaiting_turn and not self._is_turn_planned:
            self._is_turn_planned = True
            asyncio.get_running_loop().call_soon(self._take_turn)

    def _take_turn(self) -> None:
        left = _COPIED_BYTES_PER_TURN
        try:
            while left > 0 and self._awaiting_turn:
                output, _ = self._awaiting_turn.popitem(last=False)
                left -= max(output.send_postponed(), _LEAST_COPY_BYTES)
        finally:
            self._is_turn_planned = False
            self._plan_turn()

    def _drop_worst(self) -> None:
        """Frees a little more than it must, so that the next write need not sort them again."""
        cause = f"its backlog was the worst when all unsent output passed {self.most_bytes} bytes"
        for output in sorted(self.outputs, key=lambda each: each.backlog_bytes(), reverse=True):
            if self.used_bytes <= self.most_bytes - self.most_bytes // 32:
                return
            output.drop(Drop.OUTPUT_BUDGET, cause)
