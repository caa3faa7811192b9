"""Group commit. Output that depends on a command is held back until that command is stored.

While one batch is on its way to the store, commands gather for the next. A batch is sealed only
between the event loop's callbacks, so all that one callback records is stored whole or not at all.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import structlog

from tradehall_server.engine.state.batches import encode_command
from tradehall_server.engine.state.commands import Command
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.journal.capture import capture_state
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import Batch, JournalError, Snapshot, Store

log = structlog.get_logger()

# Past this, connections are not read from until the store catches up.
MAX_PENDING_BYTES = 4 * 2**20


@dataclass(slots=True)
class SnapshotCounts:
    saved: int = 0
    failed: int = 0
    newest_bytes: int = 0


class Committer:
    def __init__(self, store: Store, recovered: Replay, snapshot_bytes: int) -> None:
        self.number = recovered.number  # of the last durable batch
        self.congested = False
        self.on_commit: Callable[[float], None] | None = None  # given the seconds that it took
        self.snapshots = SnapshotCounts()
        self._store = store
        self._appending_since: float | None = None
        self._machine = recovered.machine
        self._pending: list[bytes] = []
        self._pending_bytes = 0
        self._has_work = asyncio.Event()
        self._recorded = 0
        self._durable = 0
        self._waiting: deque[tuple[int, Callable[[], object]]] = deque()
        self._snapshot_after_bytes = self._least_snapshot_bytes = snapshot_bytes
        self._bytes_since_snapshot = recovered.bytes_since_snapshot
        self._saving: asyncio.Task[None] | None = None
        self._erase: Callable[[], Awaitable[None]] | None = None  # before the next batch

    def record(self, command: Command, time_ns: int) -> None:
        encoded = encode_command(command, time_ns)
        self._pending.append(encoded)
        self._pending_bytes += len(encoded)
        self.congested = self._pending_bytes > MAX_PENDING_BYTES
        self._recorded += 1
        self._has_work.set()

    def when_durable(self, callback: Callable[[], object]) -> None:
        """Call back, in order, once every command recorded so far is stored."""
        if self._durable == self._recorded and not self._waiting:
            callback()
        else:
            self._waiting.append((self._recorded, callback))

    def start_anew(self, machine: StateMachine, erase: Callable[[], Awaitable[None]]) -> None:
        """The next command is the first of an empty journal. Those not stored yet never are."""
        self.number, self._machine, self._erase = 0, machine, erase
        self._pending, self._pending_bytes = [], 0

    def waiting_s(self) -> float:
        """How long the store has left a batch, or an idle server's check, unanswered."""
        if self._appending_since is None:
            return self._store.waiting_s()
        return max(time.perf_counter() - self._appending_since, self._store.waiting_s())

    async def run(self) -> None:
        """Raises JournalError if a batch cannot be stored. What waits on it then never happens."""
        while True:
            await self._has_work.wait()
            while erase := self._erase:
                self._erase = None
                await self.finish_snapshot()
                await erase()
                self.number = self._bytes_since_snapshot = 0
            self._has_work.clear()
            recorded = self._recorded
            batch = Batch(self.number + 1, b"".join(self._pending))
            self._pending, self._pending_bytes, self.congested = [], 0, False
            collect = self._capture_if_due(batch)
            self._appending_since = started = time.perf_counter()
            await self._store.append(batch)
            self._appending_since = None
            if self.on_commit:
                self.on_commit(time.perf_counter() - started)
            self.number, self._durable = batch.number, recorded
            while self._waiting and self._waiting[0][0] <= recorded:
                self._waiting.popleft()[1]()
            if collect:
                self._saving = asyncio.create_task(self._save(batch.number, collect))

    async def finish_snapshot(self) -> None:
        if self._saving:
            await self._saving

    def _capture_if_due(self, batch: Batch) -> Callable[[], bytes] | None:
        """The state must be taken now, while it is that after exactly this batch."""
        self._bytes_since_snapshot += len(batch.commands)
        if self._bytes_since_snapshot < self._snapshot_after_bytes or self._saving:
            return None
        if self._machine.exchange.jobs.busy_books:
            return None  # a later batch ends the job
        self._bytes_since_snapshot = 0
        try:
            return capture_state(self._machine)
        except OSError as error:
            self._note_failed_snapshot(error)
            return None

    async def _save(self, number: int, collect: Callable[[], bytes]) -> None:
        try:
            state = await asyncio.to_thread(collect)
            # A large state is saved less often, so that snapshots never outweigh the journal.
            self._snapshot_after_bytes = max(self._least_snapshot_bytes, 2 * len(state))
            await self._store.save_snapshot(Snapshot(number, state))
        except (JournalError, OSError) as error:
            self._note_failed_snapshot(error)
        else:
            self.snapshots.saved += 1
            self.snapshots.newest_bytes = len(state)
            log.info("snapshot saved", batch=number, bytes=len(state))
        finally:
            self._saving = None

    def _note_failed_snapshot(self, error: Exception) -> None:
        """Trading goes on, since the batches still hold everything."""
        self.snapshots.failed += 1
        log.warning("snapshot failed", cause=str(error))
