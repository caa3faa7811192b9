"""What the connections of a sandbox and its operator's routes share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from tradehall_server.sandbox.house import House
from tradehall_server.sandbox.rulebook import Rulebook
from tradehall_server.sandbox.rules import Rule
from tradehall_server.sandbox.transcript import Transcript
from tradehall_server.venue.entrance import Entrance, RefusedError


@dataclass(frozen=True, slots=True)
class SandboxSettings:
    takes_rules: bool  # or else it only keeps a transcript
    rules: tuple[Rule, ...] = ()
    transcript: Path | None = None
    shows_bytes: bool = False
    has_scratch_journal: bool = False  # which a reset may erase


class TraderConnection(Protocol):
    def is_of(self, trader: int | str) -> bool:
        """By the trader's id, or by the name that a guest gave itself."""

    def hang_up(self) -> None:
        """End it at once, with no farewell."""


def _refuse_reset() -> Entrance:
    raise RefusedError("only a server's sandbox can be reset")


class Sandbox:
    def __init__(
        self,
        entrance: Entrance,
        settings: SandboxSettings,
        transcript: Transcript | None = None,
        reset: Callable[[], Entrance] = _refuse_reset,
    ) -> None:
        self.takes_rules = settings.takes_rules
        self.rulebook = Rulebook(settings.rules)
        self.house = House(entrance)
        self.transcript = transcript or Transcript(None)
        self.connections: set[TraderConnection] = set()
        self.reset = reset  # returns the venue that has taken this one's place
