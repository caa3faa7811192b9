"""One connection to whichever NATS node answers, and requests repeated until they succeed.

nats-py's own reconnection is off. It waits for its output to drain to a node that may be frozen,
and it gives up for good at some of the server's errors.
"""

import asyncio
import contextlib
import logging
import math
import os
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import nats.errors
import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext
from nats.js.errors import APIError

from tradehall_server.journal.jetstream.addresses import Address
from tradehall_server.journal.store import JournalError

log = structlog.get_logger()
# Otherwise it prints tracebacks. What it would say reaches us as a failed request.
logging.getLogger("nats").addHandler(logging.NullHandler())

T = TypeVar("T")

TIMEOUT_S = 1
_RETRY_S = 0.1
_LEAVE_NODE_AFTER_S = 1.0
_AVOID_NODE_S = 10.0
_FIRST_WARNING_S = 1.0
_WARNING_INTERVAL_S = 10.0
_MAX_DISCOVERED = 16
_MAX_PART_BYTES = 2**20
_HEADROOM_BYTES = 512  # max_payload counts NATS's headers and ours
# uvloop raises RuntimeError at a write to a closed socket.
_FAILURES = (nats.errors.Error, OSError, RuntimeError, UnicodeError)


class UnavailableError(JournalError):
    """It may work later."""


class NatsConnection:
    def __init__(self, addresses: Sequence[Address], discover: bool = True) -> None:
        self.interrupted_at = time.monotonic()  # when it last failed or connected
        self._known = list(addresses)
        self._most_known = len(addresses) + _MAX_DISCOVERED
        self._discover = discover
        self._address = addresses[0]
        self._client = Client()
        self._connected_at = -math.inf
        self._is_usable = False
        self._avoided_until: dict[Address, float] = {}
        self._is_closed = False
        self._connecting = asyncio.Lock()
        self._listeners: dict[str, Callable[[Msg], Awaitable[None]]] = {}
        self._asking: dict[asyncio.Timeout, Client] = {}
        self._closing: set[asyncio.Task[None]] = set()

    @property
    def part_bytes(self) -> int:
        """How much one message can carry."""
        return min(self._client.max_payload, _MAX_PART_BYTES) - _HEADROOM_BYTES

    def addresses(self) -> list[Address]:
        """Those that were given, and those that the cluster has told of."""
        told = self._client.servers if self._discover else []
        found = [
            replace(self._address, host=url.hostname or "", port=url.port or 0) for url in told
        ]
        self._known = list(dict.fromkeys(self._known + found))[: self._most_known]
        return self._known

    def listen(self, subject: str, callback: Callable[[Msg], Awaitable[None]]) -> None:
        """Subscribe on each connection that is made from now on."""
        self._listeners[subject] = callback

    async def retry(
        self, request: Callable[[Client], Awaitable[T]], timeout_s: float = math.inf
    ) -> T:
        """Repeat a request until it succeeds. Any that failed may have had its effect."""
        began = time.monotonic()
        warn_after_s = _FIRST_WARNING_S
        while True:
            try:
                result = await self.attempt(request)
                break
            except UnavailableError as error:
                waited_s = time.monotonic() - began
                if waited_s >= timeout_s:
                    raise
                if waited_s >= warn_after_s:
                    log.warning("journal unavailable", cause=str(error))
                    warn_after_s = waited_s + _WARNING_INTERVAL_S
                if waited_s >= _LEAVE_NODE_AFTER_S:
                    self._leave_node()
            await asyncio.sleep(_RETRY_S)
        if warn_after_s > _FIRST_WARNING_S:
            log.info("journal available", after_s=round(time.monotonic() - began, 1))
        return result

    async def attempt(self, request: Callable[[Client], Awaitable[T]]) -> T:
        task = asyncio.current_task()
        assert task is not None
        cancellations = task.cancelling()
        try:
            return await self._ask(await self._connected(), request)
        except UnavailableError:
            self.interrupted_at = time.monotonic()
            raise
        finally:
            # nats-py swallows a cancellation in places, as does Python 3.11's wait_for.
            if task.cancelling() > cancellations:
                raise asyncio.CancelledError

    async def aclose(self) -> None:
        self._is_closed = True
        self._discard(self._client)
        await asyncio.wait(self._closing)

    def _leave_node(self) -> None:
        """One that is cut off from its cluster still answers pings, so the next is tried."""
        if time.monotonic() - self._connected_at >= _LEAVE_NODE_AFTER_S:
            self._is_usable = False

    def _avoid(self, address: Address) -> None:
        """Each try of a silent node costs seconds, so for a while it is tried last."""
        self._avoided_until[address] = time.monotonic() + _AVOID_NODE_S

    def _is_avoided(self, address: Address) -> bool:
        return time.monotonic() < self._avoided_until.get(address, -math.inf)

    async def _ask(self, client: Client, request: Callable[[Client], Awaitable[T]]) -> T:
        address = self._address
        try:
            async with asyncio.timeout(None) as deadline:
                self._asking[deadline] = client
                try:
                    return await request(client)
                finally:
                    self._asking.pop(deadline, None)
        except _FAILURES as error:
            cause = _describe(error) if client.is_connected else "the connection was lost"
            if not await _answers_ping(client) and client is self._client:
                self._is_usable = False
                self._avoid(address)
            raise UnavailableError(f"{address}: {cause}") from None

    async def _fail_requests_if_closed(self) -> None:
        """nats-py would let those on a closed connection wait out their time."""
        for deadline, client in list(self._asking.items()):
            if client.is_closed:
                del self._asking[deadline]
                deadline.reschedule(0)

    async def _connected(self) -> Client:
        async with self._connecting:
            if self._is_closed:
                raise JournalError("the journal is closed")
            if not (self._is_usable and self._client.is_connected):
                await self._connect_to_any()
            return self._client

    async def _connect_to_any(self) -> None:
        addresses = self.addresses()
        start = addresses.index(self._address) + 1 if self._client.servers else 0
        causes = dict.fromkeys(addresses, "")
        for address in sorted(addresses[start:] + addresses[:start], key=self._is_avoided):
            try:
                client = await self._connect(address)
            except UnavailableError as error:
                causes[address] = f"{address}: {error}"
                self._avoid(address)
            else:
                self._discard(self._client)
                self._client, self._address, self._is_usable = client, address, True
                self.interrupted_at = self._connected_at = time.monotonic()
                return
        raise UnavailableError(f"cannot connect to NATS ({'; '.join(causes.values())})")

    async def _connect(self, address: Address) -> Client:
        client = Client()
        try:
            await _open(client, address, self._fail_requests_if_closed)
            for subject, callback in self._listeners.items():
                await client.subscribe(subject, cb=callback)
        except BaseException as error:
            self._discard(client)
            if isinstance(error, _FAILURES):
                raise UnavailableError(_describe(error)) from None
            raise
        return client

    def _discard(self, client: Client) -> None:
        closing = asyncio.create_task(_close(client))
        self._closing.add(closing)
        closing.add_done_callback(self._closing.discard)


def jetstream(client: Client) -> JetStreamContext:
    return client.jetstream(timeout=TIMEOUT_S)


async def _open(client: Client, address: Address, on_closed: Callable[[], Awaitable[None]]) -> None:
    causes: list[Exception] = []

    async def remember(error: Exception) -> None:
        causes[:] = [error]

    try:
        await client.connect(
            str(address),
            name="tradehall",
            user=address.user,
            password=address.password,
            token=address.user if address.password is None else None,
            error_cb=remember,
            closed_cb=on_closed,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=TIMEOUT_S,
            flush_timeout=TIMEOUT_S,
        )
    except nats.errors.NoServersError as error:
        raise (causes[0] if causes else error) from None


async def _answers_ping(client: Client) -> bool:
    try:
        await client.rtt(TIMEOUT_S)
    except _FAILURES:
        return False
    return True


async def _close(client: Client) -> None:
    with contextlib.suppress(*_FAILURES):
        async with asyncio.timeout(TIMEOUT_S):
            await client.close()


def _describe(error: Exception) -> str:
    if isinstance(error, APIError):
        return error.description or "JetStream is off, or not yet up"
    if isinstance(error, TimeoutError):
        return f"no answer within {TIMEOUT_S} s"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error).removeprefix("nats: ")[:200]
