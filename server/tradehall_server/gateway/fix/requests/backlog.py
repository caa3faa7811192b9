"""A connection's long work, which is done a little in each turn so that nobody else waits for it.

A task is a generator that yields after each short step. The tasks run one after another, and the
connection reads its next message only when none is left.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, Final

# The flush that follows a turn costs about as much again.
_TURN_S: Final = 0.001
_DISCARDED_PER_TURN: Final = 1000

# A task yields this when it can do no more until others have had their turns.
WAIT: Final = True
Steps = Generator[bool | None, None, None]


class Backlog:
    def __init__(self, request_turn: Callable[[], None]) -> None:
        self.tasks: deque[Steps] = deque()
        self._request_turn = request_turn
        self._is_closed = False

    def add(self, task: Steps) -> None:
        """Within the connection's own turn."""
        self.tasks.append(task)

    def add_and_wake(self, task: Steps) -> None:
        """At any time."""
        self.add(task)
        self._request_turn()

    def work(self, share: float = 1.0) -> bool:
        """Do a share of a turn's worth. Returns whether the next message may be handled."""
        ends_at = time.perf_counter() + _TURN_S * share
        while self.tasks:
            task = self.tasks.popleft()
            for must_wait in task:
                if self._is_closed:
                    task.close()
                elif must_wait or time.perf_counter() >= ends_at:
                    self.tasks.appendleft(task)
                    return False
            if time.perf_counter() >= ends_at:
                break
        return not self.tasks and not self._is_closed

    def close(self) -> None:
        self._is_closed = True
        while self.tasks:
            self.tasks.popleft().close()


def discard(table: dict[Any, Any]) -> None:
    """Empty a table over several turns. Even freeing a million entries is a long pause."""
    for _ in range(min(len(table), _DISCARDED_PER_TURN)):
        table.popitem()
    if table:
        asyncio.get_running_loop().call_soon(discard, table)
