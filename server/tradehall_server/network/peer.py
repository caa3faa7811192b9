"""A socket of any port, from its arrival to its close, and the set of them all."""

import asyncio
import contextlib
import socket
import time
from collections import Counter
from collections.abc import Callable
from typing import cast

import structlog

from tradehall_protocol import Fault
from tradehall_server.journal.committer import Committer
from tradehall_server.network.admission import Admission, share_descriptors
from tradehall_server.network.budget import OutputBudget
from tradehall_server.network.clock import DeadlineClock
from tradehall_server.network.drops import Drop
from tradehall_server.network.output import Output
from tradehall_server.network.turns import Turns
from tradehall_server.venue.config.settings import ServerLimits

log = structlog.get_logger()

SWEEP_INTERVAL_S = 0.1
MAX_NAME_LOGGED = 64


class Connections:
    """All the open sockets of a server, and what they share."""

    def __init__(
        self,
        limits: ServerLimits,
        has_web: bool = False,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.limits = limits
        self.open: set[Peer] = set()
        self.clock = DeadlineClock(monotonic)
        self.budget = OutputBudget(limits.max_total_output_bytes)
        self.turns = Turns()
        self.dropped: Counter[str] = Counter(dict.fromkeys(Drop, 0))
        most, most_web, reserve = share_descriptors(limits, has_web)
        self.gateway_admission = Admission(most, reserve, self.clock)
        self.web_admission = Admission(most_web, reserve, self.clock)

    async def sweep(self) -> None:
        """One timer for all deadlines, so that a read never has to set or cancel one."""
        while True:
            now = await self.clock.tick(SWEEP_INTERVAL_S * (1 + len(self.open) / 1000))
            for peer in list(self.open):
                peer.check(now)


class Peer(asyncio.Protocol):
    """Every time that a peer is held to is taken from `clock`, never from `time.monotonic`."""

    kind = "connection"  # for the log and the metrics

    def __init__(
        self, connections: Connections, admission: Admission, committer: Committer | None
    ) -> None:
        self.connections = connections
        self.admission = admission
        self.limits = connections.limits
        self.clock = connections.clock
        self.output = Output(self, connections.budget, self.limits, committer)
        self.host = ""
        self.peer = ""
        self.account = ""  # as its logon names it
        self.opened_at = self.heard_at = self.clock.now()
        # Until there is a transport, which under TLS is after the handshake.
        self._bare_socket: socket.socket | None = None

    def check_deadlines(self, now: float) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """End the connection in good order."""
        raise NotImplementedError

    def fell_behind(self) -> None:
        """The peer has left too much unread, so stop making output for it."""

    def caught_up(self) -> None:
        """It has read most of that."""

    @property
    def is_arriving(self) -> bool:
        return self._bare_socket is not None

    def arrive(self, accepted: socket.socket, host: str, port: int) -> None:
        self._bare_socket, self.host, self.peer = accepted, host, f"{host}:{port}"
        self.connections.open.add(self)
        self.admission.arrive(self)

    def depart(self) -> None:
        self.output.discard()
        self.connections.open.discard(self)
        self.admission.leave(self)

    def admit(self, is_trusted: bool) -> None:
        """Call on learning whether the peer has a token. Raises LogonError if there is no room."""
        self.admission.admit(self, is_trusted)

    def check(self, now: float) -> None:
        if self.output.is_discarded:
            return
        if self._bare_socket is None:
            self.check_deadlines(now)
        elif (now - self.opened_at) * 1000 > self.limits.logon_timeout_ms:
            self.drop(Drop.TIMED_OUT, f"no TLS handshake within {self.limits.logon_timeout_ms} ms")

    def log_fault(self, kind: str, fault: Fault, cause: str) -> None:
        account = self.account[:MAX_NAME_LOGGED] or None
        log.warning(
            "fault", kind=kind, peer=self.peer, account=account, fault=fault.name, cause=cause
        )

    def drop(self, kind: Drop, cause: str) -> None:
        """Cut the peer off. Its session ends from the event loop, never inside a request."""
        if not self.output.is_discarded:
            log.warning("dropped", kind=self.kind, peer=self.peer, cause=cause)
            self.connections.dropped[kind] += 1
            self.abort()

    def abort(self) -> None:
        self.output.discard()
        if self._bare_socket is None:
            self._transport.abort()
        else:
            # The event loop owns the descriptor, and closes it on finding the stream at its end.
            with contextlib.suppress(OSError):
                self._bare_socket.shutdown(socket.SHUT_RDWR)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._bare_socket, self._transport = None, cast(asyncio.Transport, transport)
        self.output.attach(self._transport)
        if self.output.is_discarded:
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self.depart()

    def pause_writing(self) -> None:
        self.output.block()

    def resume_writing(self) -> None:
        self.output.unblock()
