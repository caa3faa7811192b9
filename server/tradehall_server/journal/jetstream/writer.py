"""Appends messages, each at the one sequence that it names, or finds that another server has.

Only an acknowledgement for that sequence, or reading it back, settles a publish. A timeout does
not, since the message may land later. Nor does "wrong last sequence": a leader counts messages
that it has proposed but not committed, so that can be our own earlier try, or a rival's claim
that an election then drops.

Repeating a publish is safe for ever, because only one message fits its sequence. So there are no
message ids, and JetStream's duplicate window plays no part.
"""

import asyncio
import contextlib
import secrets
import time
from functools import partial

from nats.aio.client import Client
from nats.js import api
from nats.js.errors import APIError

from tradehall_server.journal.jetstream.connection import (
    NatsConnection,
    UnavailableError,
    jetstream,
)
from tradehall_server.journal.jetstream.messages import Kind, Message, compress, decode, encode
from tradehall_server.journal.jetstream.stream import Stream
from tradehall_server.journal.store import Batch, JournalError

_WRONG_LAST_SEQUENCE = (10071, 10164)
_IDLE_CHECK_S = 0.25
# Each node copies, hashes and syncs a byte twice, which costs far more than compressing it once.
# A smaller batch would gain less than the hop to a thread costs.
_LEAST_COMPRESSED_BYTES = 32 * 1024


class FencedError(JournalError):
    def __init__(self, stream: Stream) -> None:
        super().__init__(
            f"fenced: another server has taken over the stream {stream.name}, so this one stops; "
            "start it with --standby to follow the new primary"
        )


class Writer:
    def __init__(self, connection: NatsConnection, stream: Stream, sequence: int) -> None:
        self.id = secrets.randbits(64)
        self.sequence = sequence  # of the last message known to be stored
        self._connection = connection
        self._stream = stream
        self._checking_since: float | None = None

    async def claim(self) -> bool:
        """False if another message came first."""
        try:
            await self._write(Kind.CLAIM)
        except FencedError:
            return False
        return True

    async def append(self, batch: Batch) -> None:
        kind, rest = Kind.BATCH, batch.commands
        if len(rest) >= _LEAST_COMPRESSED_BYTES:
            kind, rest = Kind.COMPRESSED_BATCH, await asyncio.to_thread(compress, rest)
        while len(rest) > (size := self._connection.part_bytes):
            await self._write(Kind.PART, batch.number, rest[:size])
            rest = rest[size:]
        await self._write(kind, batch.number, rest)

    async def release(self) -> None:
        """One try. If it fails, the lease lapses instead."""
        message = Message(Kind.RELEASE, self.id, self.sequence + 1)
        with contextlib.suppress(JournalError):
            await self._connection.attempt(partial(self._publish, message))

    async def watch_for_takeover(self) -> None:
        """Raises FencedError. A writer with nothing to write would not otherwise find out."""
        while True:
            sequence = self.sequence
            await asyncio.sleep(_IDLE_CHECK_S)
            if sequence == self.sequence:
                self._checking_since = time.monotonic()
                await self._connection.retry(partial(self._check_what_follows, sequence))
                self._checking_since = None

    def waiting_s(self) -> float:
        return 0.0 if self._checking_since is None else time.monotonic() - self._checking_since

    async def _check_what_follows(self, sequence: int, client: Client) -> None:
        if (await self._stream.state(client)).last_seq > sequence:
            await self._is_ours(sequence + 1, client)

    async def _write(self, kind: Kind, number: int = 0, body: bytes = b"") -> None:
        message = Message(kind, self.id, self.sequence + 1, number, body)
        await self._connection.retry(partial(self._publish, message))
        self.sequence = message.sequence

    async def _publish(self, message: Message, client: Client) -> None:
        headers = {api.Header.EXPECTED_LAST_SEQUENCE.value: str(message.sequence - 1)}
        try:
            stored = await jetstream(client).publish(
                self._stream.subject, encode(message), headers=headers
            )
            if stored.seq == message.sequence:
                return
        except APIError as error:
            if error.err_code not in _WRONG_LAST_SEQUENCE:
                raise
        if not await self._is_ours(message.sequence, client):
            raise UnavailableError(await self._explain_refusal(client))

    async def _is_ours(self, sequence: int, client: Client) -> bool:
        """False if nothing is stored there yet. Raises FencedError if it is another's."""
        # If that message has been purged, the first that is left tells who writes now.
        found = await self._stream.first_from(client, sequence)
        if found is None:
            return False
        message = decode(found.data, self._stream.place(found.sequence))
        if (message.writer, message.sequence) != (self.id, found.sequence):
            raise FencedError(self._stream)
        return found.sequence == sequence

    async def _explain_refusal(self, client: Client) -> str:
        end = (await self._stream.state(client)).last_seq
        if end < self.sequence:
            return f"{self._stream.place(self.sequence)} is lost: the stream now ends at {end}"
        return f"{self._stream.place(self.sequence + 1)} is not committed; is a majority up?"
