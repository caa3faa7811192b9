"""The rows that a replay is given, and the account that it gives of them."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from tradehall_apps.load.flow import FlowRow

# Executions become orders that are numbered on from here. A LOBSTER file's own ids are below it.
EXECUTION_IDS = 10**19
LINES_PER_REASON = 10


class Event(IntEnum):
    """The types of LOBSTER row."""

    SUBMISSION = 1
    REDUCTION = 2
    DELETION = 3
    EXECUTION = 4
    HIDDEN_EXECUTION = 5
    CROSS_TRADE = 6
    TRADING_HALT = 7


class LobsterRow(NamedTuple):
    event: Event
    order_id: int = 0
    size: int = 0
    price: int = 0
    side: str = ""  # "B" or "S"; of an execution, the resting order's


class BadRow(NamedTuple):
    reason: str


Row = FlowRow | LobsterRow | BadRow


@dataclass
class Summary:
    """Each row ends up in one of `accepted`, `rejects` and `skips`."""

    rows: int = 0
    messages: int = 0
    accepted: int = 0
    trades: int = 0
    trades_by_submissions: int = 0  # made by a LOBSTER file's type 1 rows, so never recorded
    volume: int = 0
    seconds: float = 0.0
    rejects: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, list[int]] = field(default_factory=dict)  # of each reason's rejects
    skips: Counter[str] = field(default_factory=Counter)

    def reject(self, line: int, reason: str) -> None:
        self.rejects[reason] += 1
        if self.rejects[reason] <= LINES_PER_REASON:
            self.first_lines.setdefault(reason, []).append(line)
