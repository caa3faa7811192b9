"""The primary's signs of life, and the silence after which another server may claim the journal.

Renewals are plain NATS messages, sent to every node. They are not stored, so they go on while
JetStream has no leader or no quorum, and an idle venue's journal does not grow.
"""

import asyncio
import contextlib
import threading
import time
from collections.abc import Sequence

from nats.aio.client import Client
from nats.aio.msg import Msg

from tradehall_server.journal.jetstream.addresses import Address
from tradehall_server.journal.jetstream.connection import (
    TIMEOUT_S,
    NatsConnection,
    UnavailableError,
)
from tradehall_server.journal.jetstream.settings import RENEWAL_INTERVAL_S


class Lease:
    """Renewed from a thread, so that load or a snapshot on the event loop does not lose it.

    A loop that has not turned for `stall_s` is taken to be hung, and the renewals stop.
    """

    def __init__(self, addresses: Sequence[Address], subject: str, stall_s: float) -> None:
        self._subject = subject
        self._stall_s = stall_s
        self._has_ended = False
        self._note_turn()
        threading.Thread(
            target=lambda: asyncio.run(self._renew_at_each(addresses)), name="lease", daemon=True
        ).start()

    def end(self) -> None:
        self._has_ended = True
        self._timer.cancel()

    def _note_turn(self) -> None:
        self._turned_at = time.monotonic()
        self._timer = asyncio.get_running_loop().call_later(RENEWAL_INTERVAL_S, self._note_turn)

    async def _renew_at_each(self, addresses: Sequence[Address]) -> None:
        await asyncio.gather(*map(self._renew_at, addresses))

    async def _renew_at(self, address: Address) -> None:
        async with contextlib.aclosing(NatsConnection([address], discover=False)) as connection:
            while not self._has_ended:
                if time.monotonic() - self._turned_at < self._stall_s:
                    with contextlib.suppress(UnavailableError):
                        await connection.attempt(self._renew)
                await asyncio.sleep(RENEWAL_INTERVAL_S)

    async def _renew(self, client: Client) -> None:
        await client.publish(self._subject)
        await client.rtt(TIMEOUT_S)


class LeaseWatcher:
    """Made before its connection connects."""

    def __init__(self, connection: NatsConnection, subject: str) -> None:
        self.has_heard_primary = False
        self._connection = connection
        self._silent_since = time.monotonic()
        connection.listen(subject, self._hear)

    def restart(self) -> None:
        self._silent_since = time.monotonic()

    def silence_s(self, until: float) -> float:
        """Time in which we could not have heard the primary is not held against it."""
        return until - max(self._silent_since, self._connection.interrupted_at)

    async def _hear(self, _: Msg) -> None:
        self.has_heard_primary = True
        self.restart()
