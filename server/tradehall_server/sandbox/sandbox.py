"""What the connections of a sandbox and its operator's routes share."""

from dataclasses import dataclass
from pathlib import Path

from tradehall_server.sandbox.house import House
from tradehall_server.sandbox.rulebook import Rulebook
from tradehall_server.sandbox.rules import Rule
from tradehall_server.sandbox.transcript import Transcript
from tradehall_server.venue.entrance import Entrance


@dataclass(frozen=True, slots=True)
class SandboxSettings:
    takes_rules: bool  # or else it only keeps a transcript
    rules: tuple[Rule, ...] = ()
    transcript: Path | None = None
    shows_bytes: bool = False


class Sandbox:
    def __init__(self, entrance: Entrance, settings: SandboxSettings) -> None:
        self.takes_rules = settings.takes_rules
        self.rulebook = Rulebook(settings.rules)
        self.house = House(entrance)
        self.transcript = Transcript(settings.transcript, settings.shows_bytes)
