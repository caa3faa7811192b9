"""What the rest of the server needs of a journal's storage."""

from collections.abc import AsyncIterator
from typing import NamedTuple, Protocol

from tradehall_server.errors import UserError

# The one before the newest stays, with its batches, in case the newest is damaged.
SNAPSHOTS_KEPT = 2


class JournalError(UserError):
    """The journal cannot be read or written. The venue must not acknowledge anything more."""


class PrunedError(JournalError):
    def __init__(self) -> None:
        super().__init__("the journal's start was dropped as it was read; try again")


class Batch(NamedTuple):
    """Commands that are stored whole or not at all. Batches are numbered from 1, with no gap."""

    number: int
    commands: bytes


class Snapshot(NamedTuple):
    """The state after the batch of this number."""

    number: int
    state: bytes


class Readable(Protocol):
    def history(self, from_newest_snapshot: bool = False) -> AsyncIterator[Snapshot | Batch]:
        """All that is held and can be replayed, oldest first. Changes nothing and takes no lock."""

    async def close(self) -> None: ...


class Store(Readable, Protocol):
    """Each method raises JournalError if it fails."""

    keeps_history: bool
    is_following: bool  # whether `recover` is waiting for another server to fail
    is_standing_by: bool  # and has caught up, so that each further entry is news

    def recover(self) -> AsyncIterator[Snapshot | Batch]:
        """The newest snapshot and each batch after it, ending once this is the one writer."""

    async def append(self, batch: Batch) -> None:
        """Returns once the batch is durable. Called for one batch at a time."""

    async def save_snapshot(self, snapshot: Snapshot) -> None:
        """Stores a snapshot and drops what it makes needless. Runs beside `append`."""

    async def watch_for_takeover(self) -> None:
        """Never returns. Raises if another server becomes the writer."""

    def waiting_s(self) -> float:
        """How long `watch_for_takeover` has been waiting for the storage to answer."""

    async def size_bytes(self) -> int:
        """Of the batches and snapshots that are held."""
