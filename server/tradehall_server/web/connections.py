"""Stands between each socket and aiohttp, to hold it to the limits that the other ports have."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiohttp import web

from tradehall_server.network.drops import Drop
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.venue.config.tokens import LogonError

# A console is pinged several times within this, and a browser answers each ping.
MAX_SILENCE_S = 45.0


class HttpConnection(Peer):
    kind = "http"

    def __init__(
        self, connections: Connections, make_handler: Callable[[], asyncio.Protocol]
    ) -> None:
        super().__init__(connections, connections.web_admission, None)
        self.output.behind_bytes = 0  # aiohttp is to wait as soon as anything is queued
        self.is_pinged = False
        self._make_handler = make_handler
        self._is_closing = False
        self._idle_since: float | None = None

    @staticmethod
    def of(request: web.Request) -> "HttpConnection":
        if not isinstance(request.transport, _HandlerTransport):
            raise asyncio.CancelledError  # as aiohttp is about to, since the peer has gone
        return request.transport.connection

    @contextmanager
    def serving(self) -> Iterator[None]:
        """A request has its own deadline. Between requests, the next one's headers are due."""
        self._idle_since = None
        try:
            yield
        finally:
            self._idle_since = self.clock.now()

    def protect(self) -> None:
        """Keep the operator's connection from being pushed out. It is answered in any case."""
        with suppress(LogonError):
            self.admit(is_trusted=True)

    def check_deadlines(self, now: float) -> None:
        if self.output.is_behind or self._is_closing:
            self.output.check_progress(now)
        elif self._idle_since is not None:
            if (now - self._idle_since) * 1000 > self.limits.frame_timeout_ms:
                self.close()
        elif not self._transport.is_reading():
            self.heard_at = now
        elif self.is_pinged and now - self.heard_at > MAX_SILENCE_S:
            self.drop(Drop.TIMED_OUT, f"it answered no ping for {MAX_SILENCE_S:.0f} s")

    def close(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self.output.finish(self._transport.close)

    def is_closing(self) -> bool:
        return self._is_closing or self._transport.is_closing()

    def fell_behind(self) -> None:
        self._handler.pause_writing()

    def caught_up(self) -> None:
        self.heard_at = self.clock.now()  # our pings were queued
        if self._idle_since is not None:
            self._idle_since = self.heard_at
        self._handler.resume_writing()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._idle_since = self.clock.now()
        self._handler = self._make_handler()
        self._handler.connection_made(_HandlerTransport(self, self._transport))

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._handler.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._is_closing:
            self.heard_at = self.clock.now()
            self._handler.data_received(data)

    def eof_received(self) -> bool:
        self._handler.eof_received()
        self.close()
        return self._transport.can_write_eof()


class _HandlerTransport(asyncio.Transport):
    """The socket as aiohttp sees it. What it writes goes through the connection's `Output`."""

    def __init__(self, connection: HttpConnection, transport: asyncio.Transport) -> None:
        super().__init__()
        self.connection = connection
        self._transport = transport

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self.connection.output.write(bytes(data))

    def writelines(self, list_of_data: Iterable[bytes | bytearray | memoryview]) -> None:
        self.write(b"".join(list_of_data))

    def get_write_buffer_size(self) -> int:
        return self.connection.output.charged_bytes

    def close(self) -> None:
        self.connection.close()

    def abort(self) -> None:
        self.connection.abort()

    def is_closing(self) -> bool:
        return self.connection.is_closing()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._transport.get_extra_info(name, default)

    def pause_reading(self) -> None:
        self._transport.pause_reading()

    def resume_reading(self) -> None:
        self._transport.resume_reading()
