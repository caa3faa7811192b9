"""Rebuilds an engine from what a store holds."""

import struct
from collections.abc import Iterable

from tradehall_server.core.admin.control import RefusedError
from tradehall_server.engine.state.batches import decode_batch
from tradehall_server.engine.state.commands import Command
from tradehall_server.engine.state.snapshot import load_state
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.journal.store import Batch, JournalError, Readable, Snapshot

# What bytes that pass their checksum but were not written by this program can cause.
_UNREADABLE = (
    ValueError,
    LookupError,
    TypeError,
    ArithmeticError,
    StopIteration,
    struct.error,
    RefusedError,
)


class Replay:
    def __init__(self) -> None:
        self.machine = StateMachine()
        self.number = 0  # of the last batch that the engine reflects
        self.first_batch = 1  # that it applied, or would have
        self.bytes_since_snapshot = 0

    async def run(self, store: Readable) -> None:
        try:
            async for entry in store.history():
                if self.number == 0 and isinstance(entry, Snapshot):
                    self.first_batch = entry.number + 1
                self.take(entry)
        finally:
            await store.close()

    def take(self, entry: Snapshot | Batch) -> None:
        try:
            if isinstance(entry, Snapshot):
                self.load(entry)
            elif entry.number == self.number + 1:
                self.apply(decode_batch(entry.commands))
                self.bytes_since_snapshot += len(entry.commands)
            else:
                raise ValueError(f"batch {self.number + 1} is missing")
        except _UNREADABLE as error:
            what = f"{type(entry).__name__.lower()} {entry.number}"
            raise JournalError(f"the journal's {what} cannot be replayed: {error}") from None
        self.number = entry.number

    def load(self, snapshot: Snapshot) -> None:
        self.machine.exchange.close()
        self.machine = load_state(snapshot.state)
        self.bytes_since_snapshot = 0

    def apply(self, commands: Iterable[tuple[Command, int]]) -> None:
        for command, time_ns in commands:
            self.machine.apply(command, time_ns)
