"""Snapshots in JetStream's object store, each named by its batch and that batch's last message.

They are read from the bucket's leader, chunk by chunk. The library's own `get` and `list` wait
without end on a consumer whose node has died.
"""

import asyncio
import json
import re
from functools import partial
from typing import NamedTuple

from nats.aio.client import Client
from nats.js import api
from nats.js.object_store import OBJ_CHUNKS_PRE_TEMPLATE, ObjectStore

from tradehall_server.journal.jetstream.connection import NatsConnection, jetstream
from tradehall_server.journal.jetstream.layout import Layout
from tradehall_server.journal.jetstream.messages import (
    Kind,
    Message,
    compress,
    contents_of,
    decode,
    encode,
)
from tradehall_server.journal.jetstream.stream import Stored, Stream
from tradehall_server.journal.store import SNAPSHOTS_KEPT, JournalError, Snapshot

_CHUNK_BYTES = 512 * 1024


class Saved(NamedTuple):
    number: int
    sequence: int
    name: str
    chunks: Stream
    chunk_count: int


class Snapshots:
    def __init__(self, connection: NatsConnection, layout: Layout, timeout_s: float) -> None:
        self._connection = connection
        self._layout = layout
        self._timeout_s = timeout_s

    async def held(self) -> list[Saved]:
        """Oldest first."""
        found = []
        sequence = 0
        while stored := await self._first_from(self._layout.objects, sequence + 1):
            sequence = stored.sequence
            info = api.ObjectInfo.from_response(json.loads(stored.data))
            if not info.deleted and (name := re.fullmatch(r"(\d+)-(\d+)", info.name)):
                subject = OBJ_CHUNKS_PRE_TEMPLATE.format(bucket=self._layout.bucket, obj=info.nuid)
                chunks = Stream(self._layout.objects.name, subject)
                found.append(Saved(int(name[1]), int(name[2]), name[0], chunks, info.chunks or 0))
        return sorted(found)

    async def load(self, saved: Saved) -> Snapshot | None:
        """None if newer ones have displaced it meanwhile."""
        chunks = [Stored(0, b"")]
        for _ in range(saved.chunk_count):
            if chunk := await self._first_from(saved.chunks, chunks[-1].sequence + 1):
                chunks.append(chunk)
            elif saved in await self.held():
                break
            else:
                return None
        place = f"the snapshot {saved.name} in the bucket {self._layout.bucket}"
        message = decode(b"".join(chunk.data for chunk in chunks), place)
        if (message.number, message.sequence) != (saved.number, saved.sequence):
            raise JournalError(f"{place} is damaged: it holds batch {message.number}")
        return Snapshot(message.number, await asyncio.to_thread(contents_of, message, place))

    async def save(self, snapshot: Snapshot, writer: int, sequence: int) -> None:
        """Returns once it has been read back whole."""
        name = f"{snapshot.number:016}-{sequence}"
        body = await asyncio.to_thread(compress, snapshot.state)
        data = encode(Message(Kind.COMPRESSED_SNAPSHOT, writer, sequence, snapshot.number, body))
        await self._connection.retry(partial(self._put, name, data), self._timeout_s)
        saved = next((each for each in await self.held() if each.name == name), None)
        try:
            if saved is None or await self.load(saved) != snapshot:
                raise JournalError(f"the snapshot {name} does not read back as it was written")
        except JournalError:
            await self._connection.attempt(lambda client: self._bucket(client).delete(name))
            raise

    async def drop_needless(self, keep_history: bool) -> None:
        held = await self.held()
        if len(held) < SNAPSHOTS_KEPT:
            return
        kept = held[-SNAPSHOTS_KEPT:]
        # A purge by sequence also takes the chunks of an upload that a crash cut short.
        starts = [await self._first_from(saved.chunks, 1) for saved in kept]
        await self._drop(
            self._layout.objects, min(start.sequence if start else 0 for start in starts)
        )
        if not keep_history:
            await self._drop(self._layout.stream, kept[0].sequence + 1)

    async def _put(self, name: str, data: bytes, client: Client) -> None:
        options = api.ObjectMetaOptions(
            max_chunk_size=min(_CHUNK_BYTES, self._connection.part_bytes)
        )
        await self._bucket(client).put(name, data, api.ObjectMeta(options=options))

    def _bucket(self, client: Client) -> ObjectStore:
        return ObjectStore(self._layout.bucket, self._layout.objects.name, jetstream(client))

    async def _first_from(self, stream: Stream, sequence: int) -> Stored | None:
        request = partial(stream.first_from, sequence=sequence)
        return await self._connection.retry(request, self._timeout_s)

    async def _drop(self, stream: Stream, before: int) -> None:
        await self._connection.retry(partial(stream.drop_before, sequence=before), self._timeout_s)
