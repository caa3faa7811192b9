"""A journal as it was at an earlier moment, for whatever reads one."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any, cast

from tradehall_protocol.wire.times import to_datetime
from tradehall_server.engine.state.batches import batch_until, decode_batch, encode_command
from tradehall_server.engine.state.commands import Rewound
from tradehall_server.engine.state.snapshot import last_command_time
from tradehall_server.journal.store import Batch, JournalError, Readable, Snapshot


class JournalUntil:
    """Ends with the last command that is no later than the time."""

    def __init__(self, store: Readable, until_ns: int) -> None:
        self._store = store
        self._until_ns = until_ns

    async def history(self, from_newest_snapshot: bool = False) -> AsyncIterator[Snapshot | Batch]:
        is_in_reach = is_pruned = False
        async with aclosing(cast(Any, self._store.history(from_newest_snapshot))) as entries:
            async for entry in entries:
                if not is_in_reach:
                    is_pruned |= isinstance(entry, Snapshot)
                    is_in_reach = self._check_start(entry, is_pruned)
                if isinstance(entry, Batch):
                    commands = batch_until(entry.commands, self._until_ns)
                    if len(commands) < len(entry.commands):
                        if commands:
                            yield Batch(entry.number, commands)
                        return
                yield entry

    async def close(self) -> None:
        await self._store.close()

    def _check_start(self, first: Snapshot | Batch, is_pruned: bool) -> bool:
        """False if the entry has no time, as the first release's snapshots have none."""
        if isinstance(first, Snapshot):
            earliest_ns = last_command_time(first.state)
        else:
            earliest_ns = next((time_ns for _, time_ns in decode_batch(first.commands)), 0)
        if earliest_ns > self._until_ns:
            earliest = f"{to_datetime(earliest_ns + 999):%Y-%m-%dT%H:%M:%S.%f}Z"  # rounded up
            why = "a snapshot has replaced what came before" if is_pruned else "it began then"
            raise JournalError(
                f"the earliest time that the journal holds is {earliest}: {why}. "
                "A server with --keep-history keeps everything from its first start"
            )
        return earliest_ns != 0


class RewoundJournal(JournalUntil):
    """With one more command, so that a server on a copy of it goes on from that moment."""

    async def history(self, from_newest_snapshot: bool = False) -> AsyncIterator[Snapshot | Batch]:
        number = 0
        async for entry in super().history(from_newest_snapshot):
            number = entry.number
            yield entry
        yield Batch(number + 1, encode_command(Rewound(), self._until_ns))
