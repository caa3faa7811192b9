"""A listening port. It accepts sockets itself, so that each is counted before any TLS handshake."""

import asyncio
import contextlib
import errno
import os
import socket
import ssl
from collections.abc import Callable

from tradehall_server.network.admission import Admission
from tradehall_server.network.peer import Peer

_BACKLOG = 4096
_ACCEPTS_PER_TURN = 32
_RETRY_S = 0.005
# The peer keeps the handshake's deadline, by a clock that leaves out the server's own pauses.
_NO_TIMEOUT_S = 1e8


class Listener:
    def __init__(
        self, make_peer: Callable[[], Peer], admission: Admission, tls: ssl.SSLContext | None
    ) -> None:
        self.sockets: list[socket.socket] = []
        self._make_peer = make_peer
        self._admission = admission
        self._tls = tls
        self._loop = asyncio.get_running_loop()
        self._arrivals: set[asyncio.Task[None]] = set()
        self._spare_descriptor: int | None = None

    async def open(self, host: str, port: int) -> None:
        """Listen on each address that the host has. Raises OSError."""
        found = await self._loop.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        for family, *_, address in dict.fromkeys(found):
            try:
                listening = socket.create_server(address, family=family, backlog=_BACKLOG)
            except OSError as error:
                if error.errno == errno.EAFNOSUPPORT and len(found) > 1:
                    continue
                raise
            listening.setblocking(False)
            self.sockets.append(listening)
            self._watch(listening)

    def close(self) -> None:
        while self.sockets:
            with self.sockets.pop() as listening:
                self._loop.remove_reader(listening.fileno())
        self._free_spare_descriptor()

    def _watch(self, listening: socket.socket) -> None:
        if listening not in self.sockets:
            return
        if self._spare_descriptor is None:
            with contextlib.suppress(OSError):
                self._spare_descriptor = os.open(os.devnull, os.O_RDONLY)
        self._loop.add_reader(listening.fileno(), self._accept_some, listening)

    def _rest(self, listening: socket.socket) -> None:
        self._loop.remove_reader(listening.fileno())
        self._loop.call_later(_RETRY_S, self._watch, listening)

    def _accept_some(self, listening: socket.socket) -> None:
        for _ in range(_ACCEPTS_PER_TURN):
            if not self._admission.can_accept():
                self._rest(listening)
                return
            try:
                accepted, address = listening.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError:
                self._refuse_one(listening)
                self._rest(listening)
                return
            peer = self._make_peer()
            peer.arrive(accepted, *address[:2])
            arrival = self._loop.create_task(self._connect(peer, accepted))
            self._arrivals.add(arrival)
            arrival.add_done_callback(self._arrivals.discard)

    async def _connect(self, peer: Peer, accepted: socket.socket) -> None:
        with contextlib.suppress(OSError):
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Without heartbeats, only TCP can notice that a silent peer is gone.
            accepted.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        timeout_s = _NO_TIMEOUT_S if self._tls else None
        try:
            with contextlib.suppress(OSError):  # a failed handshake
                await self._loop.connect_accepted_socket(
                    lambda: peer, accepted, ssl=self._tls, ssl_handshake_timeout=timeout_s
                )
        finally:
            if peer.is_arriving:
                peer.depart()

    def _refuse_one(self, listening: socket.socket) -> None:
        """The system has fewer descriptors than it promised. Don't leave the caller hanging."""
        self._free_spare_descriptor()
        with contextlib.suppress(OSError):
            listening.accept()[0].close()

    def _free_spare_descriptor(self) -> None:
        if self._spare_descriptor is not None:
            os.close(self._spare_descriptor)
            self._spare_descriptor = None
