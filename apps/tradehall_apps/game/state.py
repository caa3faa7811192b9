"""What the game keeps in the journal's notes. Each is JSON, and its fields are a stored format."""

import json
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from tradehall_protocol import Phase
from tradehall_server.errors import UserError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.schedule import FixedPhases

_PREFIX = "game/"
_FORMAT = 2


class Stage(StrEnum):
    LOBBY = auto()
    OPENING = auto()
    TRADING = auto()
    CLOSING = auto()
    OVER = auto()


@dataclass(frozen=True, slots=True)
class Round:
    """Its times are on the venue's clock, and are all 0 until it starts."""

    number: int = 1
    opens_ns: int = 0
    trades_ns: int = 0
    closes_ns: int = 0
    ends_ns: int = 0
    auction_ns: int = 0
    is_paused: bool = False

    def stage_at(self, time_ns: int) -> tuple[Stage, int | None]:
        """With the time at which that stage ends, if the clock ends it."""
        for stage, until_ns in (
            (Stage.OPENING, self.trades_ns),
            (Stage.TRADING, self.closes_ns),
            (Stage.CLOSING, self.ends_ns),
        ):
            if time_ns < until_ns:
                return stage, until_ns
        return Stage.OVER if self.ends_ns else Stage.LOBBY, None

    def plan(self) -> FixedPhases:
        if not self.ends_ns:
            return FixedPhases(Phase.CLOSED)
        changes = [(self.opens_ns, Phase.CALL)]
        if self.trades_ns < self.closes_ns:
            changes += [(self.trades_ns, Phase.CONTINUOUS), (self.closes_ns, Phase.CALL)]
        return FixedPhases(Phase.CLOSED, (*changes, (self.ends_ns, Phase.CLOSED)))


@dataclass(frozen=True, slots=True)
class Player:
    account: str
    name: str
    joined_ns: int


@dataclass(frozen=True, slots=True)
class Headline:
    number: int
    time_ms: int
    text: str
    listing_id: int | None = None  # None is every listing
    percent: int | None = None  # format 1 did not keep it


class Notes:
    """A note is stored together with the commands of the same turn of the event loop."""

    def __init__(self, entrance: Entrance) -> None:
        """Raises UserError for a journal that is not a game's."""
        self._entrance = entrance
        self._notes = entrance.notes
        stored = self.get("format")
        if stored is None and entrance.committer and entrance.committer.number:
            raise UserError("this journal is a venue's and not a game's: give another --data-dir")
        if stored is not None and stored > _FORMAT:
            raise UserError(f"this game is of format {stored}, and needs a newer Tradehall")

    def mark_as_game(self) -> None:
        self.put("format", _FORMAT)

    def get(self, key: str, default: Any = None) -> Any:
        note = self._notes.get(_PREFIX + key)
        return default if note is None else json.loads(note)

    def all_under(self, folder: str) -> list[Any]:
        start = f"{_PREFIX}{folder}/"
        return [json.loads(note) for key, note in self._notes.items() if key.startswith(start)]

    def put(self, key: str, value: object) -> None:
        """None deletes the note."""
        note = None if value is None else json.dumps(value).encode()
        self._entrance.before_flush(lambda: self._entrance.put_note(_PREFIX + key, note))
        self._entrance.flush()
