"""One connection: its logon, its frames and its heartbeats.

Time is counted in ticks of the event loop, never read off a clock. A loop that its owner has
blocked for a minute then wakes to one late tick, not to a server that was silent for a minute.
"""

import asyncio
import os
import select
import socket
import ssl
from collections.abc import Callable
from typing import cast

from tradehall_client._api.errors import DisconnectedError
from tradehall_client._session.polling import Polling
from tradehall_client._session.settings import Settings
from tradehall_protocol import (
    Decoder,
    Fault,
    Heartbeat,
    Hello,
    Logon,
    LogonAccepted,
    Message,
    ProtocolError,
    encode,
    parse_address,
)
from tradehall_protocol.wire.framing import unread_bytes
from tradehall_protocol.wire.session import REVISION
from tradehall_protocol.wire.text import printable

DIRECT_READ_S = 0.002
_TICKS_PER_BEAT = 4
_HEARTBEAT = encode(Heartbeat(0))
_LARGE_READ_BYTES = 65_536
_FAULTS = {fault.value: fault for fault in Fault}
_TEMPORARY_FAULTS = (None, Fault.TIMED_OUT, Fault.TOO_MANY_CONNECTIONS, Fault.LOGON_THROTTLED)


class Connection(asyncio.Protocol):
    """Starts to connect when made. Frames after LogonAccepted are held back until `start`."""

    def __init__(self, address: str, logon: Logon, settings: Settings, greets: bool) -> None:
        self.address = address
        self.greets = greets
        self.revision = 1
        self.acceptance: LogonAccepted | None = None
        self.error: DisconnectedError | None = None
        # Whether connecting again might end differently.
        self.may_retry = True
        self._loop = asyncio.get_running_loop()
        self.answered: asyncio.Future[None] = self._loop.create_future()
        self.dropped = asyncio.Event()
        self._logon = logon
        self._settings = settings
        self._transport: asyncio.Transport | None = None
        self._decoder = Decoder("big")
        self._feed: Callable[[bytes], ProtocolError | None] | None = None
        self._polling: Polling | None = None  # only a socket is worth it
        self._direct: socket.socket | None = None
        self._ticks = 0
        self._heard_at_tick = 0
        self._tick_s = min(settings.heartbeat_s, settings.timeout_s) / _TICKS_PER_BEAT
        self._timer = self._loop.call_later(self._tick_s, self._tick)
        self._opening = self._loop.create_task(self._open())

    def start(self, feed: Callable[[bytes], ProtocolError | None]) -> None:
        """Hand all that arrives to `feed`, which raises ValueError if it makes no sense."""
        self._feed = feed
        self._read(unread_bytes(self._decoder))
        self._resume_reading()

    def hand_over(self, successor: asyncio.Protocol) -> None:
        """In place of `start`: give the logged-on connection to one who reads its own frames."""
        assert self._transport is not None
        self._timer.cancel()
        self._transport.set_protocol(successor)
        successor.connection_made(self._transport)
        successor.data_received(unread_bytes(self._decoder))
        self._resume_reading()

    def write(self, data: bytes) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.write(data)
            if self._polling:
                self._polling.on_write()

    def read_directly(self) -> bool:
        """One read, without the event loop and never through TLS. False if nothing came soon."""
        polling = self._polling
        if polling is None or self._transport is None or self._transport.is_closing():
            return False
        try:
            if self._direct is None:
                self._direct = self._transport.get_extra_info("socket").dup()
            wait_s = 0.0
            while not select.select([self._direct], (), (), wait_s)[0]:
                if wait_s:
                    return False
                wait_s = 0.0 if polling.goes_on() else DIRECT_READ_S
            data = self._direct.recv(_LARGE_READ_BYTES)
        except (OSError, ValueError):  # the second for a descriptor too high for `select`
            return False  # the loop will find the connection's end, if that is the cause
        self.data_received(data)
        polling.goes_on()
        return bool(data)

    def drop(self, cause: str, fault: Fault | None = None) -> None:
        if self.error:
            return
        self.error = DisconnectedError(f"{self.address}: {cause}", fault=fault)
        self.may_retry &= fault in _TEMPORARY_FAULTS
        self._timer.cancel()
        self._opening.cancel()
        if self._direct:
            self._direct.close()
        if self._transport:
            # Closing gracefully would wait on a server that may be frozen.
            self._transport.abort()
        if not self.answered.done():
            self.answered.set_result(None)
        self.dropped.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if transport.get_extra_info("socket"):
            self._polling = Polling(self._loop)
        if self.error is None:
            self.write((encode(Hello(REVISION)) if self.greets else b"") + encode(self._logon))

    def data_received(self, data: bytes) -> None:
        if self._polling:
            self._polling.on_read()
        self._read(data)
        if len(data) >= _LARGE_READ_BYTES and self._feed:
            # Give whoever reads the reports a turn before more arrive.
            self._pause_reading()
            self._loop.call_soon(self._resume_reading)

    def connection_lost(self, error: Exception | None) -> None:
        if self.acceptance:
            self.drop("the connection was lost")
        else:
            self.drop("closed without answering the logon; is it Tradehall, and does it use TLS?")

    async def _open(self) -> None:
        host, port = parse_address(self.address)
        try:
            await self._loop.create_connection(lambda: self, host, port, ssl=self._settings.tls)
        except OSError as error:
            self.drop(_describe(error))
        except ValueError:
            self.drop("not a valid host name")

    def _pause_reading(self) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.pause_reading()

    def _resume_reading(self) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.resume_reading()

    def _read(self, data: bytes) -> None:
        if self.error:
            return
        try:
            if self._feed is None:
                self._read_logon_answer(data)
                return
            self._heard_at_tick = self._ticks
            if farewell := self._feed(data):
                self._drop_at(farewell)
        except ValueError as error:
            self.may_retry = self.acceptance is None
            self.drop(f"does not speak Tradehall's protocol ({error})")

    def _read_logon_answer(self, data: bytes) -> None:
        frames = self._decoder.feed(data)
        while not (self.acceptance or self.error) and (frame := next(frames, None)):
            self._receive_before_logon(frame.message)

    def _receive_before_logon(self, message: Message) -> None:
        if isinstance(message, Hello):
            self.revision = message.revision
        elif isinstance(message, ProtocolError):
            self._drop_at(message)
        elif isinstance(message, LogonAccepted):
            self._heard_at_tick = self._ticks
            self._pause_reading()
            self.acceptance = message
            self.answered.set_result(None)
        else:
            raise ValueError(f"it answered a logon with {type(message).__name__}")

    def _drop_at(self, error: ProtocolError) -> None:
        fault = _FAULTS.get(error.fault)
        name = fault.name.lower().replace("_", " ") if fault else f"fault {error.fault}"
        self.drop(f"{name}: {printable(error.text)}", fault)

    def _tick(self) -> None:
        self._ticks += 1
        timeout_s = self._settings.silence_s if self.acceptance else self._settings.timeout_s
        if (self._ticks - self._heard_at_tick) * self._tick_s >= timeout_s:
            self.drop(f"no answer for {timeout_s:g} s")
            return
        if self.acceptance and self._ticks % _TICKS_PER_BEAT == 0:
            self.write(_HEARTBEAT)
        self._timer = self._loop.call_later(self._tick_s, self._tick)


def _describe(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"the handshake failed; does it use TLS? ({str(error) or 'closed'})"
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return error.strerror or str(error)
