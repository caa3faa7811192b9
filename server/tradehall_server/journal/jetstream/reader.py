"""Turns the stream's messages back into batches."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import takewhile

import structlog
from nats.aio.client import Client

from tradehall_server.journal.jetstream.connection import NatsConnection, UnavailableError
from tradehall_server.journal.jetstream.messages import Kind, Message, contents_of, decode
from tradehall_server.journal.jetstream.stream import Page, Stored, Stream
from tradehall_server.journal.store import Batch, JournalError

log = structlog.get_logger()

_AVOID_REPLICAS_S = 10.0


class GapError(JournalError):
    """The next message is gone, as when a snapshot has made it needless."""


class Reader:
    def __init__(
        self, connection: NatsConnection, stream: Stream, sequence: int, timeout_s: float
    ) -> None:
        self.sequence = sequence  # of the last message read
        self.is_caught_up = False
        self.is_released = False
        self._connection = connection
        self._stream = stream
        self._timeout_s = timeout_s
        self._replicas_avoided_until = 0.0
        self._writer: int | None = None
        self._parts: list[bytes] = []

    async def read(self, known_end: int) -> Iterator[Batch]:
        """The batches that the next few messages complete.

        Each is decompressed only as it is taken, since together they may be very large.
        """
        wholes = list(filter(None, map(self._take, await self._fetch(known_end))))
        place = self._stream.place
        return (Batch(each.number, contents_of(each, place(each.sequence))) for each in wholes)

    async def _fetch(self, known_end: int) -> list[Stored]:
        first = self.sequence + 1
        if page := await self._ask_a_replica(first):
            numbered = enumerate(page.messages, first)
            unbroken = [
                stored for _, stored in takewhile(lambda p: p[0] == p[1].sequence, numbered)
            ]
            reaches_end = first + len(unbroken) > known_end and not page.has_more
            self.is_caught_up = reaches_end and len(unbroken) == len(page.messages)
            if unbroken or self.is_caught_up:
                return unbroken
        # Only the leader can say that a message is gone.
        request = partial(self._ask_the_leader, first, known_end)
        found = await self._connection.retry(request, self._timeout_s)
        self.is_caught_up = found is None
        return [found] if found else []

    async def _ask_a_replica(self, sequence: int) -> Page | None:
        """NATS goes on choosing a node that has gone silent, until its own pings give it up."""
        if time.monotonic() < self._replicas_avoided_until:
            return None
        request = partial(self._stream.read_from, sequence=sequence)
        page = await self._connection.retry(request, self._timeout_s)
        if page is None:
            self._replicas_avoided_until = time.monotonic() + _AVOID_REPLICAS_S
        return page

    async def _ask_the_leader(self, sequence: int, known_end: int, client: Client) -> Stored | None:
        found = await self._stream.first_from(client, sequence)
        if found is None and sequence > known_end:
            return None
        if found and found.sequence == sequence:
            return found
        is_gone = found or (await self._stream.state(client)).first_seq > sequence
        # Otherwise this may be a deposed leader that has yet to learn of it.
        raise (GapError if is_gone else UnavailableError)(
            f"{self._stream.place(sequence)} is missing"
        )

    def _take(self, stored: Stored) -> Message | None:
        place = self._stream.place(stored.sequence)
        message = decode(stored.data, place)
        self.sequence = stored.sequence
        if message.sequence != stored.sequence:
            # JetStream should have refused it, and its writer never counted it as stored.
            log.warning("misplaced message ignored", place=place)
            return None
        if message.kind is not Kind.CLAIM and self._writer not in (None, message.writer):
            raise JournalError(f"{place} is damaged: its writer never claimed the journal")
        self._writer = message.writer
        self.is_released = message.kind is Kind.RELEASE
        return self._assemble(message)

    def _assemble(self, message: Message) -> Message | None:
        if message.kind is Kind.PART:
            self._parts.append(message.body)
            return None
        parts, self._parts = self._parts, []
        if message.kind in (Kind.BATCH, Kind.COMPRESSED_BATCH):
            return message._replace(body=b"".join([*parts, message.body]))
        if parts:
            log.info("unfinished batch dropped", before=self._stream.place(message.sequence))
        return None
