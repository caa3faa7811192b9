"""What the trading, feed and FIX connections share: fair turns, back-pressure and deadlines.

Input. A subclass's `consume` handles up to a turn's worth. If more is waiting, reading stops and
the rest follows after every other connection has had its turn.

Output. `write` holds bytes until the commands before them are durable. While the peer is behind
in reading we stop reading from it, so its own requests can never pile up output without bound.
It is dropped only if it stands still, or if others' doings add too much to its backlog.
"""

import asyncio
from collections.abc import Callable
from functools import partial

import structlog

from tradehall_protocol import Fault
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.network.turns import COSTLY_TURN_S
from tradehall_server.venue.channel import Rules
from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()

TURN_BYTES = 64 * 1024
# How long a closing connection goes on discarding input. Closing with input unread sends a reset,
# which can overtake our last frames.
LINGER_S = 1.0


class Connection(Peer):
    takes_logons = True
    rules: Rules | None = None  # for its channel, in a sandbox

    def __init__(self, entrance: Entrance, connections: Connections) -> None:
        super().__init__(connections, connections.gateway_admission, entrance.committer)
        self.entrance = entrance
        self.write = self.output.write
        self.closing = False
        # Set by `consume` when it stops for fairness, and not for want of bytes.
        self.has_more = False
        self._was_opened = False
        self._unread = b""
        self._frame_began_at = 0.0
        self._reading = True
        self._turn_is_due = False
        self._last_turn_s = 0.0
        self._peer_is_done = False
        self._peer_is_behind = False
        self._shut = False

    def opened(self) -> None:
        """The connection is ready to be written to."""

    def consume(self, data: bytes) -> int:
        """Handle whole frames from the front, and return how many bytes they took."""
        raise NotImplementedError

    def explain(self, fault: Fault, text: str) -> None:
        """Tell the peer why it is being closed, if the protocol can."""

    def tick(self, now: float) -> None:
        """Check the session's own deadlines. Not called while we are the one not reading."""

    def left(self) -> None:
        """Called once, when nothing more will be consumed."""

    def fail(self, fault: Fault, text: str) -> None:
        if not self.closing:
            self.log_fault(self.kind, fault, text)
            self.connections.dropped[fault.name.lower()] += 1
            self.explain(fault, text)
            self.close()

    def check_logon_deadline(self, now: float) -> None:
        if (now - self.opened_at) * 1000 > self.limits.logon_timeout_ms:
            self.fail(Fault.TIMED_OUT, f"no logon within {self.limits.logon_timeout_ms} ms")

    def close(self) -> None:
        """End the session now, and the socket once its output has gone."""
        if self._end_session():
            self.entrance.when_durable(self._shut_down)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        may_be_account = self.takes_logons and self.entrance.queries.has_accounts()
        if self.admission.is_waiting(self) and not may_be_account:
            # The refusal depends on no command, and must leave before the close.
            self.output.committer = None
            self.fail(Fault.TOO_MANY_CONNECTIONS, self.admission.refusal)
            self.output.finish(self._transport.close)
        elif not self.output.is_discarded:
            self._was_opened = True
            log.info("connected", kind=self.kind, peer=self.peer)
            self.opened()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._end_session()
        if self._was_opened:
            log.info("disconnected", kind=self.kind, peer=self.peer)

    def data_received(self, data: bytes) -> None:
        if self.closing:
            return
        self.heard_at = self.clock.now()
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
            self.output.finish(self._close_socket)
        elif self._reading:
            self.close()
        # Stay open for the answers that are still due. TLS has no half-closed state.
        return self._transport.can_write_eof()

    def fell_behind(self) -> None:
        self._peer_is_behind = True
        self._set_reading(False)

    def caught_up(self) -> None:
        self._peer_is_behind = False
        self._schedule_turn(self._in_order)

    def check_deadlines(self, now: float) -> None:
        if self._peer_is_behind or self._shut:
            still_s = self.output.check_progress(now)
            if self._shut and still_s > LINGER_S and not self.output.is_pending():
                self.abort()
        elif self._reading and not self.closing:
            waited_ms = (now - self._frame_began_at) * 1000
            if self._unread and waited_ms > self.limits.frame_timeout_ms:
                self.fail(Fault.TIMED_OUT, f"a frame took over {self.limits.frame_timeout_ms} ms")
            elif self.admission.is_waiting(self):
                self._check_wait(now)
            else:
                self.tick(now)

    def _check_wait(self, now: float) -> None:
        if (now - self.opened_at) * 1000 > self.limits.logon_timeout_ms:
            self.fail(Fault.TOO_MANY_CONNECTIONS, self.admission.refusal)

    def _take_turn(self) -> None:
        self.has_more = False
        monotonic = self.entrance.scheduler.monotonic
        started = monotonic()
        try:
            used = self.consume(self._unread)
        finally:
            self.entrance.flush()  # even a failed turn's commands need their notes
        self._last_turn_s = monotonic() - started
        self._unread = self._unread[used:]
        if used:
            self._frame_began_at = self.heard_at
        committer = self.entrance.committer
        # Retrying a held request at once would keep the interpreter from the journal's thread.
        is_held = self.has_more and not used
        if committer and (is_held or committer.congested or self.output.should_wait_for_journal()):
            self._schedule_turn(self._after_commit)
        elif self.has_more or (used and self._last_turn_s >= COSTLY_TURN_S):
            self._schedule_turn(self._in_order)
        elif self._peer_is_done:
            self.close()
        elif not self._reading and not self._peer_is_behind:
            self._set_reading(True)

    def _after_commit(self, callback: Callable[[], None]) -> None:
        self.entrance.when_durable(partial(self._in_order, callback))

    def _in_order(self, callback: Callable[[], None]) -> None:
        self.connections.turns.add(self._last_turn_s, callback)

    def _schedule_turn(self, schedule: Callable[[Callable[[], None]], object]) -> None:
        self._set_reading(False)
        if not self._turn_is_due:
            self._turn_is_due = True
            schedule(self._take_due_turn)

    def _take_due_turn(self) -> None:
        self._turn_is_due = False
        if not (self.closing or self._peer_is_behind or self._transport.is_closing()):
            # The peer is not to blame for the time that we did not read.
            self.heard_at = self._frame_began_at = self.clock.now()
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

    def _end_session(self) -> bool:
        if self.closing:
            return False
        self.closing = True
        self._unread = b""
        self.entrance.flush()
        self.left()
        self.entrance.flush()
        return True

    def _shut_down(self) -> None:
        self._shut = True
        self._set_reading(not self._peer_is_done)
        self.output.finish(self._close_socket)

    def _close_socket(self) -> None:
        if self._peer_is_done or not self._transport.can_write_eof():
            self._transport.close()
        else:
            self._transport.write_eof()
