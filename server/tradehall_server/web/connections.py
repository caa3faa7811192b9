"""Stands between each socket and aiohttp, which bounds neither connections nor a stalled reader."""

import asyncio
import json
from collections.abc import Callable
from typing import cast

import structlog

from tradehall_server.venue.config import ServerLimits

log = structlog.get_logger()

_LINGER_S = 0.5


class HttpConnections:
    def __init__(self, make_handler: Callable[[], asyncio.Protocol], limits: ServerLimits) -> None:
        self.make_handler = make_handler
        self.limits = limits
        self.open: set[asyncio.Transport] = set()

    def accept(self) -> asyncio.Protocol:
        return _HttpConnection(self)


class _HttpConnection(asyncio.Protocol):
    def __init__(self, connections: HttpConnections) -> None:
        self._connections = connections
        self._handler = asyncio.Protocol()  # ignores everything, until the connection is admitted
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._connections.open) >= self._connections.limits.max_web_connections:
            self._turn_away()
            return
        self._connections.open.add(self._transport)
        self._handler = self._connections.make_handler()
        self._handler.connection_made(transport)
        # Any output that the kernel won't take starts the clock.
        self._transport.set_write_buffer_limits(high=1, low=0)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.open.discard(self._transport)
        self._cancel_deadline()
        self._handler.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._handler.data_received(data)

    def eof_received(self) -> bool | None:
        return self._handler.eof_received()

    def pause_writing(self) -> None:
        timeout_s = self._connections.limits.write_timeout_ms / 1000
        self._deadline = asyncio.get_running_loop().call_later(timeout_s, self._drop)
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._cancel_deadline()
        self._handler.resume_writing()

    def _cancel_deadline(self) -> None:
        if self._deadline:
            self._deadline.cancel()

    def _drop(self) -> None:
        timeout_ms = self._connections.limits.write_timeout_ms
        log.warning("dropped", kind="http", cause=f"its output was unread for {timeout_ms} ms")
        self._transport.abort()

    def _turn_away(self) -> None:
        most = self._connections.limits.max_web_connections
        body = json.dumps({"error": f"too many web connections; the limit is {most}"})
        self._transport.write(
            "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )
        # Closing with the request unread would send a reset, which can overtake the answer.
        self._deadline = asyncio.get_running_loop().call_later(_LINGER_S, self._transport.abort)
