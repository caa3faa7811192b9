"""The store: follow the stream, claim it, and then write to it."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import partial
from typing import TypeVar

import structlog
from nats.aio.client import Client
from nats.js import api

from tradehall_server.journal.jetstream.addresses import parse_addresses
from tradehall_server.journal.jetstream.connection import (
    TIMEOUT_S,
    NatsConnection,
    UnavailableError,
)
from tradehall_server.journal.jetstream.layout import Layout
from tradehall_server.journal.jetstream.lease import Lease, LeaseWatcher
from tradehall_server.journal.jetstream.reader import GapError, Reader
from tradehall_server.journal.jetstream.renewer import Terms
from tradehall_server.journal.jetstream.snapshots import Snapshots
from tradehall_server.journal.jetstream.writer import Writer
from tradehall_server.journal.jetstream_settings import RENEWAL_INTERVAL_S, Settings
from tradehall_server.journal.store import Batch, JournalError, PrunedError, Snapshot

log = structlog.get_logger()

T = TypeVar("T")

_CONNECT_GIVE_UP_S = 3.0
# Long enough for two of JetStream's elections.
_GIVE_UP_S = 20.0
_POLL_S = 0.02
_LEADER_CHECK_S = 0.5
# Only a batch of several messages adds one, so these outlast the encoding of any snapshot.
_OFFSETS_KEPT = 100_000


class JetStreamStore:
    _writer: Writer

    def __init__(self, settings: Settings) -> None:
        self.keeps_history = settings.keep_history
        self.is_following = settings.standby
        self.is_standing_by = False
        self._connection = NatsConnection(parse_addresses(settings.url))
        self._layout = Layout(settings.name)
        self._stream = self._layout.stream
        self._settings = settings
        self._lease: Lease | None = None
        self._is_leading = False
        self._known_end = 0
        self._end_learnt_at = -math.inf
        # From each of these batches on, how far the sequence of a batch's end is from its number.
        self._offsets: deque[tuple[int, int]] = deque(maxlen=_OFFSETS_KEPT)

    async def recover(self) -> AsyncIterator[Snapshot | Batch]:
        watch = LeaseWatcher(self._connection, self._layout.lease_subject)
        self._lease = lease = self._lease or Lease()
        info = await self._open(self._layout.find_or_create)
        await lease.wait_until_ready()
        log.info("journal opened", stream=self._stream.name, replicas=info.config.num_replicas)
        snapshot, reader = await self._skip_ahead(0)
        while True:
            if snapshot:
                yield snapshot
                snapshot = None
            try:
                for batch in await self._read(reader, watch):
                    yield batch
            except GapError as gap:
                snapshot, reader = await self._skip_gap(gap, reader)
            if not reader.is_caught_up:
                continue
            if self.is_following and not self.is_standing_by:
                log.info("standing by", journal_is_empty=reader.sequence == 0)
                self.is_standing_by = True
            if await self._may_claim(reader, watch, info) and await self._claim(reader, lease):
                return
            await asyncio.sleep(_POLL_S)

    async def history(self, from_newest_snapshot: bool = False) -> AsyncIterator[Snapshot | Batch]:
        held = await self._open(self._layout.find)
        try:
            async for entry in self._read_history(held, from_newest_snapshot):
                yield entry
        except GapError:
            state = await self._connection.retry(self._stream.state, _GIVE_UP_S)
            if state.first_seq == held.first_seq:
                raise
            raise PrunedError from None

    async def restore(self, snapshot: Snapshot) -> None:
        """Make a new journal that begins with this state."""
        if await self._open(self._layout.exists):
            raise JournalError(
                f"NATS already has a journal named {self._layout.name}, and a restore overwrites "
                "nothing; choose another --journal-name"
            )
        # As if message 1 had been purged, so that no server can start without the snapshot.
        await self._open(partial(self._layout.find_or_create, first_sequence=2))
        snapshots = Snapshots(self._connection, self._layout, _GIVE_UP_S)
        await snapshots.save(snapshot, writer=0, sequence=1)

    async def append(self, batch: Batch) -> None:
        await self._writer.append(batch)
        offset = self._writer.sequence - batch.number
        if not self._offsets or self._offsets[-1][1] != offset:
            self._offsets.append((batch.number, offset))

    async def save_snapshot(self, snapshot: Snapshot) -> None:
        snapshots = Snapshots(self._connection, self._layout, _GIVE_UP_S)
        await snapshots.save(snapshot, self._writer.id, self._end_of(snapshot.number))
        await snapshots.drop_needless(self.keeps_history)

    async def watch_for_takeover(self) -> None:
        await self._writer.watch_for_takeover()

    def waiting_s(self) -> float:
        return self._writer.waiting_s()

    async def size_bytes(self) -> int:
        streams = (self._stream, self._layout.objects)
        return sum([(await self._connection.attempt(each.state)).bytes for each in streams])

    async def close(self) -> None:
        if self._lease:
            self._lease.end()
        if self._is_leading:
            await self._writer.release()
        await self._connection.aclose()

    def _end_of(self, number: int) -> int:
        for first, offset in reversed(self._offsets):
            if first <= number:
                return number + offset
        raise JournalError(f"batch {number} is too far back for a snapshot")

    async def _open(self, find: Callable[[Client], Awaitable[T]]) -> T:
        await self._connection.retry(lambda client: client.rtt(TIMEOUT_S), _CONNECT_GIVE_UP_S)
        try:
            return await self._connection.retry(find, _GIVE_UP_S)
        except UnavailableError as error:
            raise JournalError(
                f"cannot open the journal {self._layout.name} ({error}); "
                "is JetStream on, with a majority of its nodes up, or three for a new journal?"
            ) from None

    async def _read_history(
        self, held: api.StreamState, from_newest_snapshot: bool
    ) -> AsyncIterator[Snapshot | Batch]:
        snapshots = Snapshots(self._connection, self._layout, _GIVE_UP_S)
        usable = [saved for saved in await snapshots.held() if saved.sequence >= held.first_seq - 1]
        end = max([held.last_seq, *(saved.sequence for saved in usable)])
        start = 0
        if usable and (from_newest_snapshot or held.first_seq > 1):
            first = usable[-1 if from_newest_snapshot else 0]
            if snapshot := await snapshots.load(first):
                start = first.sequence
                yield snapshot
        by_batch = {saved.number: saved for saved in usable}
        reader = Reader(self._connection, self._stream, start, _GIVE_UP_S)
        while reader.sequence < end:
            for batch in await reader.read(end):
                yield batch
                if (saved := by_batch.get(batch.number)) and (
                    snapshot := await snapshots.load(saved)
                ):
                    yield snapshot

    async def _read(self, reader: Reader, watch: LeaseWatcher) -> Iterator[Batch]:
        before = reader.sequence
        batches = await reader.read(self._known_end)
        if reader.sequence != before:
            watch.restart()
        if watch.has_heard_primary and not self.is_following:
            if not self._settings.rejoin:
                raise JournalError(
                    f"another server is the primary of the journal {self._layout.name}; "
                    "add --standby to follow it"
                )
            self.is_following = True
        return batches

    async def _skip_ahead(self, sequence: int) -> tuple[Snapshot | None, Reader]:
        """The newest snapshot, if it is past a sequence, and a reader of what follows."""
        snapshots = Snapshots(self._connection, self._layout, math.inf)
        snapshot = None
        while not snapshot and (held := await snapshots.held()) and held[-1].sequence > sequence:
            if snapshot := await snapshots.load(held[-1]):
                sequence = held[-1].sequence
        await self._learn_end()
        if snapshot and self._known_end < sequence:
            raise JournalError(f"{self._stream.place(sequence)} is lost, though a snapshot has it")
        return snapshot, Reader(self._connection, self._stream, sequence, math.inf)

    async def _skip_gap(self, gap: GapError, behind: Reader) -> tuple[Snapshot, Reader]:
        snapshot, reader = await self._skip_ahead(behind.sequence)
        if snapshot is None:
            raise gap
        log.info("caught up from a snapshot", batch=snapshot.number)
        return snapshot, reader

    async def _may_claim(
        self, reader: Reader, watch: LeaseWatcher, at_start: api.StreamInfo
    ) -> bool:
        if self._settings.standby and reader.sequence == 0:
            # Under a mistyped name, a standby would otherwise open an empty venue.
            return False
        # When a whole venue starts again, its primary has a lease's time to come first.
        may_go_first = not self._settings.standby or reader.sequence > at_start.state.last_seq
        if reader.sequence == 0 or (reader.is_released and may_go_first):
            return True
        now = time.monotonic()
        # A node that is cut off still passes on the renewals of a primary that is cut off with
        # it. Only a request to the leader shows that, and makes the connection move on.
        is_check_due = now - self._end_learnt_at >= _LEADER_CHECK_S
        if watch.silence_s(now) < 2 * RENEWAL_INTERVAL_S and not is_check_due:
            return False
        # The leader's answer shows that the silence is the primary's, and not our own isolation.
        await self._learn_end()
        return (
            watch.silence_s(now) >= self._settings.lease_ms / 1000
            and reader.sequence >= self._known_end
        )

    async def _learn_end(self) -> None:
        self._known_end = (await self._connection.retry(self._stream.state)).last_seq
        self._end_learnt_at = time.monotonic()

    async def _claim(self, reader: Reader, lease: Lease) -> bool:
        self._writer = Writer(self._connection, self._stream, reader.sequence)
        if not await self._writer.claim():
            return False
        self._is_leading = True
        stall_s = self._settings.stall_ms / 1000
        lease.begin(Terms(self._connection.addresses(), self._layout.lease_subject, stall_s))
        log.info("leading", stream=self._stream.name, sequence=self._writer.sequence)
        return True
