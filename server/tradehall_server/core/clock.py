# mypyc: compile
"""The venue's one clock."""

from typing import Final, final

from mypy_extensions import i64

NS_PER_MS: Final = 1_000_000
NS_PER_SECOND: Final = 1_000_000_000


@final
class Clock:
    """The time of the command being applied. Only the state machine sets it."""

    def __init__(self) -> None:
        self.now_ns: i64 = 0
