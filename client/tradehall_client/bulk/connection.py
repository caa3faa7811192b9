"""A connection for requests in bulk: frames go out as bytes, and a scanner counts the replies.

It logs on as the SDK does, but never reconnects: a run that lost its connection has failed.
"""

import asyncio
import contextlib
import secrets
import ssl
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from tradehall_client._api.errors import DisconnectedError, LocalError
from tradehall_client._session.connector import Connector
from tradehall_client._session.settings import Settings, split_shards
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import (
    Decoder,
    Done,
    Heartbeat,
    InstrumentRow,
    Logon,
    Message,
    ProtocolError,
    Query,
    ScaleRow,
    Subject,
    encode,
)
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_protocol.wire.scale_rows import scale_in
from tradehall_protocol.wire.text import printable

_MAX_ROWS = 10_000_000


class Target(NamedTuple):
    """A venue, and how to get in."""

    address: str
    account: str | None = None
    token: str | None = None
    tls: ssl.SSLContext | bool = False
    timeout_s: float = 10.0


class Listing(NamedTuple):
    servers: Sequence[str]  # of its shard
    listing_id: int
    terms: InstrumentRow | None = None  # None if the venue does not list it
    scale: Scale = PLAIN
    min_notional: int = 0  # an amount
    base: str = ""  # these two are a pair's assets
    quote: str = ""


class BulkConnection(asyncio.Protocol):
    address: str
    is_risk_only: bool
    _transport: asyncio.Transport

    def __init__(self, target: Target, scanner: ReplyScanner) -> None:
        self.target = target
        self.scanner = scanner
        self.error: DisconnectedError | None = None
        self.found_discrepancy = False  # the error is in what came, and not in the connection
        self._decoder = Decoder("big")
        self._rows: list[Message] = []
        self._on_answer: Callable[[list[Message]], None] | None = None
        self._unanswered_questions = 0
        self._changed = asyncio.Event()

    async def open_for(self, listing: Listing) -> None:
        """A Hello brings longer reports, so it is sent only for a listing that needs it."""
        await self.open(listing.servers, greets=not listing.scale.is_plain)

    async def open(self, servers: Sequence[str], greets: bool = False) -> None:
        target = self.target
        account, token = target.account or "", target.token or ""
        tls = ssl.create_default_context() if target.tls is True else target.tls or None
        settings = Settings(account, token, tls, target.timeout_s, 1.0, 0, 1, 1)
        logon = Logon(account, token, session_id=secrets.randbits(64))
        connection = await Connector(servers, settings, greets).connect(logon, keep_trying=False)
        assert connection.acceptance is not None
        self.address, self.is_risk_only = connection.address, bool(connection.acceptance.risk_only)
        if connection.error:
            raise connection.error
        connection.hand_over(self)

    def write(self, data: bytes | memoryview) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def fail(self, cause: str) -> None:
        """Close at once. Only the first cause counts."""
        if self.error is None and hasattr(self, "_transport"):
            self.error = DisconnectedError(f"{self.address}: {cause}")
            self._transport.abort()
            self._changed.set()

    def refute(self, discrepancy: str) -> None:
        self.found_discrepancy |= self.error is None
        self.fail(discrepancy)

    def close(self) -> None:
        self.fail("closed")

    async def until(self, condition: Callable[[], bool]) -> None:
        """Wait for the replies that make the condition true, but no longer than the timeout."""
        try:
            async with asyncio.timeout(self.target.timeout_s):
                while not (self.error or condition()):
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            self.fail(f"no answer for {self.target.timeout_s:g} s")
        if self.error:
            raise self.error

    async def barrier(self) -> None:
        """Wait for every response and report that the requests so far have caused."""
        await self.ask(Heartbeat())

    async def query(
        self, subject: Subject, on_answer: Callable[[list[Message]], None] | None = None
    ) -> list[Message]:
        """`on_answer` gets the rows before the scanner sees any later reply."""
        self._on_answer = on_answer
        return await self.ask(Query(0, subject))

    async def ask(self, question: Message) -> list[Message]:
        """What comes ahead of its Done, or of its echo."""
        self._rows = []
        self._unanswered_questions += 1
        self.write(encode(question))
        await self.until(lambda: self._unanswered_questions <= 0)
        return self._rows

    def on_replies(self) -> None:
        """Called when the scanner has been fed."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            self.scanner.feed(data, self._decode)
        except ValueError as error:
            self.refute(str(error))
        self.on_replies()
        self._changed.set()

    def connection_lost(self, error: Exception | None) -> None:
        self.fail("the connection was lost")

    def _decode(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            self._receive(frame.message)

    def _receive(self, message: Message) -> None:
        if isinstance(message, ProtocolError):
            self.fail(f"the server closed the connection: {printable(message.text)}")
        elif not self._unanswered_questions:
            return
        elif isinstance(message, Heartbeat | Done):
            self._unanswered_questions -= 1
            on_answer, self._on_answer = self._on_answer, None
            if on_answer:
                on_answer(self._rows)
        elif len(self._rows) < _MAX_ROWS:
            self._rows.append(message)


async def fetch_listings(target: Target) -> list[Listing]:
    """What each shard of the venue lists."""
    listings = []
    for servers in split_shards(target.address):
        with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
            await connection.open(servers, greets=True)
            rows = await connection.query(Subject.INSTRUMENTS)
        scales = {row.listing_id: row for row in rows if isinstance(row, ScaleRow)}
        for terms in (row for row in rows if type(row) is InstrumentRow):
            row = scales.get(terms.listing_id) or ScaleRow(terms.listing_id)
            money = (scale_in(row), row.min_notional, row.base, row.quote)
            listings.append(Listing(servers, terms.listing_id, terms, *money))
    return listings


def find_listing(target: Target, listings: Sequence[Listing], wanted: str) -> Listing:
    """By name, symbol or id. An id that is not listed may yet open a book."""
    key = wanted.strip().casefold()
    for listing in listings:
        terms = listing.terms
        if terms and key in (terms.name.casefold(), terms.symbol.casefold(), str(terms.listing_id)):
            return listing
    if not (key.isascii() and key.isdigit() and len(key) <= 20 and int(key) < 2**64):
        raise LocalError(f"the venue has no instrument named {wanted[:40]!r}")
    return Listing(split_shards(target.address)[0], int(key))
