"""What every connection shares: fair turns, held output, back-pressure and deadlines.

Input. A subclass's `consume` handles up to a turn's worth. If more is waiting, reading stops and
the rest follows after every other connection has had its turn.

Output. `write` holds bytes until the commands before them are durable. While the peer is behind
in reading we stop reading from it, so its own requests can never pile up output without bound.
It is dropped only if it stands still, or if others' doings add too much to its backlog.
"""

import asyncio
import contextlib
import fcntl
import sys
import termios
import time
from collections.abc import Callable
from functools import partial
from socket import SO_KEEPALIVE, SOL_SOCKET
from typing import cast

import structlog

from tradehall_protocol import Fault
from tradehall_server.venue.sequencer import Sequencer

log = structlog.get_logger()

TURN_BYTES = 64 * 1024
MAX_HELD_BYTES = 16 * 2**20
SWEEP_INTERVAL_S = 0.1
# How long a closing connection goes on discarding input. Closing with input unread sends a reset,
# which can overtake our last frames.
LINGER_S = 1.0


class Connections:
    """All the open connections of a server."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.open: set[Connection] = set()

    async def sweep(self) -> None:
        """One timer for all deadlines, so that a read never has to set or cancel one."""
        while True:
            await asyncio.sleep(SWEEP_INTERVAL_S * (1 + len(self.open) / 1000))
            now = time.monotonic()
            for connection in list(self.open):
                connection.check_deadlines(now)


class Connection(asyncio.Protocol):
    kind = "connection"  # for the log and the metrics

    def __init__(self, sequencer: Sequencer, connections: Connections) -> None:
        self.sequencer = sequencer
        self.limits = sequencer.config.limits
        self.host = ""
        self.peer = ""
        self.closing = False
        # Set by `consume` when it stops for fairness, and not for want of bytes.
        self.has_more = False
        self.opened_at = self.heard_at = time.monotonic()
        self._connections = connections
        self._committer = sequencer.committer
        self._unread = b""
        self._frame_began_at = 0.0
        self._reading = True
        self._turn_is_due = False
        self._peer_is_done = False
        self._peer_is_behind = False
        self._held_bytes = 0
        self._written_bytes = 0
        self._written_when_behind = 0
        self._progress = (0, 0)
        self._sent_at = self.opened_at
        self._shut = False

    def opened(self) -> None:
        """The connection is admitted."""

    def consume(self, data: bytes) -> int:
        """Handle whole frames from the front, and return how many bytes they took."""
        raise NotImplementedError

    def explain(self, fault: Fault, text: str) -> None:
        """Tell the peer why it is being closed, if the protocol can."""

    def tick(self, now: float) -> None:
        """Check the session's own deadlines. Not called while we are the one not reading."""

    def left(self) -> None:
        """Called once, when nothing more will be consumed."""

    def write(self, data: bytes) -> None:
        if self._committer is None:
            self._send(data)
        else:
            self._held_bytes += len(data)
            self._committer.when_durable(partial(self._release, data))

    def fail(self, fault: Fault, text: str) -> None:
        if not self.closing:
            log.warning("fault", kind=self.kind, peer=self.peer, fault=fault.name, cause=text)
            self.explain(fault, text)
            self.close()

    def check_logon_deadline(self, now: float) -> None:
        if (now - self.opened_at) * 1000 > self.limits.logon_timeout_ms:
            self.fail(Fault.TIMED_OUT, f"no logon within {self.limits.logon_timeout_ms} ms")

    def close(self) -> None:
        """End the session now, and the socket once its output has gone."""
        if self._end_session():
            self.sequencer.when_durable(self._shut_down)

    def drop(self, cause: str) -> None:
        """Cut the peer off. The session ends from the event loop, never inside a request."""
        if not self._transport.is_closing():
            log.warning("dropped", kind=self.kind, peer=self.peer, cause=cause)
            self.abort()

    def abort(self) -> None:
        self._transport.abort()

    def has_output(self) -> bool:
        """Even what the kernel holds counts, since a peer that is still sending would reset it."""
        buffered = self._held_bytes + self._transport.get_write_buffer_size()
        return buffered > 0 or _bytes_in_kernel(self._transport) > 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.host, port = (transport.get_extra_info("peername") or ("unknown", 0))[:2]
        self.peer = f"{self.host}:{port}"
        self._transport.set_write_buffer_limits(high=self.limits.max_output_bytes // 16)
        if len(self._connections.open) >= self._connections.most:
            self._committer = (
                None  # the refusal depends on no command, and must leave before the close
            )
            self.fail(Fault.TOO_MANY_CONNECTIONS, f"the limit is {self._connections.most}")
            self._transport.close()
            return
        self._connections.open.add(self)
        # Without heartbeats, only TCP can notice that a silent peer is gone.
        with contextlib.suppress(OSError):
            transport.get_extra_info("socket").setsockopt(SOL_SOCKET, SO_KEEPALIVE, 1)
        log.info("connected", kind=self.kind, peer=self.peer)
        self.opened()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end_session()
        if self in self._connections.open:
            self._connections.open.remove(self)
            log.info("disconnected", kind=self.kind, peer=self.peer)

    def data_received(self, data: bytes) -> None:
        if self.closing:
            return
        self.heard_at = time.monotonic()
        if self._unread:
            self._unread += data
        else:
            self._unread = data
            self._frame_began_at = self.heard_at
        if self._reading:
            self._take_turn()

    def eof_received(self) -> bool:
        self._peer_is_done = True
        if self._shut:
            return False
        if self._reading:
            self.close()
        # Stay open for the answers that are still due. TLS has no half-closed state.
        return self._transport.can_write_eof()

    def pause_writing(self) -> None:
        self._peer_is_behind = True
        # All this was produced while the peer was keeping up, and doesn't count against it.
        self._written_when_behind = self._written_bytes + self._held_bytes
        self._sent_at = time.monotonic()
        self._set_reading(False)

    def resume_writing(self) -> None:
        self._peer_is_behind = False
        self._schedule_turn(asyncio.get_running_loop().call_soon)

    def check_deadlines(self, now: float) -> None:
        if self._peer_is_behind or self._shut:
            self._check_output(now)
        elif self._reading and not self.closing:
            waited_ms = (now - self._frame_began_at) * 1000
            if self._unread and waited_ms > self.limits.frame_timeout_ms:
                self.fail(Fault.TIMED_OUT, f"a frame took over {self.limits.frame_timeout_ms} ms")
            else:
                self.tick(now)

    def _take_turn(self) -> None:
        self.has_more = False
        used = self.consume(self._unread)
        self._unread = self._unread[used:]
        self.sequencer.flush()
        if used:
            self._frame_began_at = self.heard_at
        committer = self.sequencer.committer
        if committer and (committer.congested or self._held_bytes > MAX_HELD_BYTES):
            self._schedule_turn(self._after_commit)
        elif self.has_more:
            self._schedule_turn(asyncio.get_running_loop().call_soon)
        elif self._peer_is_done:
            self.close()
        elif not self._reading and not self._peer_is_behind:
            self._set_reading(True)

    def _after_commit(self, callback: Callable[[], None]) -> None:
        self.sequencer.when_durable(partial(asyncio.get_running_loop().call_soon, callback))

    def _schedule_turn(self, schedule: Callable[[Callable[[], None]], object]) -> None:
        self._set_reading(False)
        if not self._turn_is_due:
            self._turn_is_due = True
            schedule(self._take_due_turn)

    def _take_due_turn(self) -> None:
        self._turn_is_due = False
        if not (self.closing or self._peer_is_behind or self._transport.is_closing()):
            # The peer is not to blame for the time that we did not read.
            self.heard_at = self._frame_began_at = time.monotonic()
            try:
                self._take_turn()
            except Exception:
                # As asyncio does for `data_received`. Nothing would ever read it or time it out.
                self.abort()
                raise

    def _set_reading(self, reading: bool) -> None:
        if reading == self._reading or self._transport.is_closing():
            return
        if reading:
            self._transport.resume_reading()
        elif self.closing:
            return
        else:
            self._transport.pause_reading()
        self._reading = reading

    def _release(self, data: bytes) -> None:
        self._held_bytes -= len(data)
        self._send(data)

    def _send(self, data: bytes) -> None:
        if self._shut or self._transport.is_closing():
            return
        if self._peer_is_behind:
            added = self._written_bytes - self._written_when_behind
            if min(added, self._transport.get_write_buffer_size()) > self.limits.max_output_bytes:
                self.drop(f"over {self.limits.max_output_bytes} bytes of output are unread")
                return
        self._written_bytes += len(data)
        self._transport.write(data)

    def _check_output(self, now: float) -> None:
        buffered = self._transport.get_write_buffer_size()
        in_kernel = _bytes_in_kernel(self._transport)
        unsent, progress = buffered + in_kernel, (self._written_bytes - buffered, in_kernel)
        if progress != self._progress:
            self._progress, self._sent_at = progress, now
        elif unsent == 0 and self._shut and now - self._sent_at > LINGER_S:
            self._transport.abort()
        elif unsent and (now - self._sent_at) * 1000 > self.limits.write_timeout_ms:
            self.drop(f"it read nothing for {self.limits.write_timeout_ms} ms")

    def _end_session(self) -> bool:
        if self.closing:
            return False
        self.closing = True
        self._unread = b""
        self.sequencer.flush()
        self.left()
        self.sequencer.flush()
        return True

    def _shut_down(self) -> None:
        self._shut = True
        self._sent_at = time.monotonic()
        if self._transport.is_closing():
            return
        if self._peer_is_done or not self._transport.can_write_eof():
            self._transport.close()
        else:
            self._set_reading(True)
            self._transport.write_eof()


def _bytes_in_kernel(transport: asyncio.Transport) -> int:
    """The socket's send queue, or 0 where the system doesn't say.

    This shows a slow reader's progress. The transport's own count moves by megabytes at a time,
    and under TLS leaves out what is already encrypted.
    """
    socket = transport.get_extra_info("socket")
    try:
        queued = fcntl.ioctl(socket, termios.TIOCOUTQ, bytes(4)) if socket else b""
    except (OSError, ValueError):
        return 0
    return int.from_bytes(queued, sys.byteorder)
