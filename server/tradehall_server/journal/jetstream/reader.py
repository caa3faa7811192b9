"""Turns the stream's messages back into batches."""

from functools import partial
from itertools import takewhile

import structlog

from tradehall_server.journal.jetstream.link import Link
from tradehall_server.journal.jetstream.messages import Kind, Message, decode
from tradehall_server.journal.jetstream.stream import Stored, Stream
from tradehall_server.journal.store import Batch, JournalError

log = structlog.get_logger()


class GapError(JournalError):
    """The next message is gone, as when a snapshot has made it needless."""


class Reader:
    def __init__(self, link: Link, stream: Stream, sequence: int, patience_s: float) -> None:
        self.sequence = sequence  # of the last message read
        self.is_caught_up = False
        self.is_released = False
        self._link = link
        self._stream = stream
        self._patience_s = patience_s
        self._writer: int | None = None
        self._parts: list[bytes] = []

    async def read(self, known_end: int) -> list[Batch]:
        """The batches that the next few messages complete."""
        batches = map(self._take, await self._fetch(known_end))
        return [batch for batch in batches if batch]

    async def _fetch(self, known_end: int) -> list[Stored]:
        first = self.sequence + 1
        request = partial(self._stream.read_from, sequence=first)
        found, has_more = await self._link.persist(request, self._patience_s)
        in_order = takewhile(lambda pair: pair[0] == pair[1].sequence, enumerate(found, first))
        unbroken = [stored for _, stored in in_order]
        if not unbroken and (found or first <= known_end):
            # That replica may be behind. Only the leader can say that a message is gone.
            unbroken = [await self._fetch_from_leader(first)]
        reaches_end = first + len(unbroken) > known_end
        self.is_caught_up = reaches_end and unbroken == found and not has_more
        return unbroken

    async def _fetch_from_leader(self, sequence: int) -> Stored:
        request = partial(self._stream.first_from, sequence=sequence)
        found = await self._link.persist(request, self._patience_s)
        if found is None or found.sequence != sequence:
            raise GapError(f"{self._stream.place(sequence)} is missing")
        return found

    def _take(self, stored: Stored) -> Batch | None:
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

    def _assemble(self, message: Message) -> Batch | None:
        if message.kind is Kind.PART:
            self._parts.append(message.body)
            return None
        parts, self._parts = self._parts, []
        if message.kind is Kind.BATCH:
            return Batch(message.number, b"".join([*parts, message.body]))
        if parts:
            log.info("unfinished batch dropped", before=self._stream.place(message.sequence))
        return None
