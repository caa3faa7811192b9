"""One connection's output on its way to the socket.

    write → (held until the journal has its commands) → send → (queued while the socket is full)

The transport is given nothing while it still holds something. Its own buffer cannot be measured
under TLS, and takes several times the size of the small writes in it.
"""

import asyncio
import fcntl
import sys
import termios
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Protocol

from tradehall_server.engine.output.postponed import Postponed
from tradehall_server.journal.committer import Committer
from tradehall_server.network.budget import OutputBudget
from tradehall_server.network.drops import Drop
from tradehall_server.venue.config.settings import ServerLimits

_PIECE_BYTES = 64 * 1024
_PIECES_PER_TURN = 16
# Without TLS, a whole turn's answers go in one system call.
_MAX_PLAIN_WRITE_BYTES = 512 * 1024
# What the socket's transport may hold, already encrypted, when the TLS transport says it is full.
_ENCRYPTED_BYTES = 2 * _PIECE_BYTES
# The objects that keep one write waiting for the journal.
_HELD_OVERHEAD_BYTES = 192
_MAX_HELD_BYTES = 16 * 2**20
# A commit sends all that was held for it in one turn, and many can be taking long answers.
_MAX_HELD_ANSWER_BYTES = 256 * 1024
_LARGE_BACKLOG_BYTES = 128 * 1024
_STALLED_S = 0.5


class Recipient(Protocol):
    def fell_behind(self) -> None: ...

    def caught_up(self) -> None: ...

    def drop(self, kind: Drop, cause: str) -> None: ...


class Output:
    def __init__(
        self,
        recipient: Recipient,
        budget: OutputBudget,
        limits: ServerLimits,
        committer: Committer | None,
    ) -> None:
        self.recipient = recipient
        self.committer = committer
        self.charged_bytes = 0
        self.has_long_answer = False
        self.is_behind = False
        self.is_discarded = False
        # The recipient is behind once this much is queued.
        self.behind_bytes = min(limits.max_output_bytes, budget.most_bytes) // 16
        self._budget = budget
        self._limits = limits
        self._held: deque[bytes | Postponed] = deque()
        self._held_bytes = 0
        self._queue: deque[bytearray | Postponed] = deque()
        self._postponed: deque[Postponed] = deque()  # held or queued
        self._queued_bytes = 0
        self._bytes_in_transport = 0
        self._added_while_behind = 0
        self._allowed_bytes = 0
        self._is_blocked = False
        self._blocked_at = 0.0
        self._is_finished = False
        self._when_sent: Callable[[], None] | None = None
        self._pieces_sent = 0
        self._progress: tuple[int, int, int] | None = None
        self._moved_at = 0.0

    def attach(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._is_tls = transport.get_extra_info("sslcontext") is not None
        self._max_write_bytes = _PIECE_BYTES if self._is_tls else _MAX_PLAIN_WRITE_BYTES
        transport.set_write_buffer_limits(high=1, low=0)
        self._budget.outputs.add(self)

    def write(self, data: bytes) -> None:
        if self.committer is None:
            self.send(data)
        elif not self.is_discarded:
            size = len(data) + _HELD_OVERHEAD_BYTES
            self._held.append(data)
            self._held_bytes += size
            self.charge(size)
            self.committer.when_durable(self._release)

    def write_postponed(self, postponed: Postponed) -> None:
        if self.is_discarded:
            return
        self._postponed.append(postponed)
        self._budget.charge(postponed.hold())
        if self.committer is None:
            self._enqueue_postponed(postponed)
        elif not self.is_discarded:
            self._held.append(postponed)
            self.committer.when_durable(self._release)

    def send(self, data: bytes) -> None:
        """All that is not postponed passes here, in order, once the peer may be told."""
        if self._is_finished or self._transport.is_closing():
            return
        if self._is_blocked or self._queue or len(data) > self._max_write_bytes:
            self._enqueue(data)
        else:
            self._transport.write(data)
            if self._is_blocked:
                self._charge_for_transport(len(data))

    def send_postponed(self) -> int:
        """Copy and send a piece of what is at the front of the queue. Returns its size."""
        postponed = self._queue[0]
        assert isinstance(postponed, Postponed)
        data, freed = postponed.take(_PIECE_BYTES)
        if postponed.size == 0:
            self._queue.popleft()
            self._postponed.popleft()
        self._queue.extendleft(reversed(_pieces_of(data)))
        self._budget.charge(-freed)
        self.charge(len(data))
        self._drain()
        return len(data)

    def charge(self, size: int) -> None:
        """Count memory against the budget, which may drop anyone. A negative size gives it back."""
        if not self.is_discarded:
            self.charged_bytes += size
            self._budget.charge(size)

    def backlog_bytes(self) -> int:
        return self.charged_bytes + sum(postponed.size for postponed in self._postponed)

    def is_catching_up(self) -> bool:
        return not self._is_blocked or monotonic() - self._blocked_at < _STALLED_S

    def drop(self, kind: Drop, cause: str) -> None:
        self.recipient.drop(kind, cause)

    def allow(self, size: int) -> None:
        """The recipient has asked for this much, which will not count against its backlog."""
        self._allowed_bytes = size

    def should_wait_for_journal(self) -> bool:
        """Whether to take no more requests until what is held has gone."""
        budget = self._budget
        most = _MAX_HELD_ANSWER_BYTES if self.has_long_answer else _MAX_HELD_BYTES
        is_short = self._held_bytes > most or 2 * budget.used_bytes > budget.most_bytes
        return is_short and len(self._held) > 0

    def is_pending(self) -> bool:
        """Even what the kernel holds counts, since a peer that is still sending would reset it."""
        return bool(self._held or self._queue or self._is_blocked or self._bytes_in_kernel())

    def has_backlog(self) -> bool:
        """Whether what is written now would wait behind much that the peer has not taken."""
        return bool(self._queue) or self._is_blocked or self._bytes_in_kernel() > _PIECE_BYTES

    def finish(self, when_sent: Callable[[], None]) -> None:
        """Take nothing more, and call back once the transport has been given everything."""
        self._is_finished, self._when_sent, self._progress = True, when_sent, None
        self._drain()

    def discard(self) -> None:
        self._budget.used_bytes -= self.charged_bytes
        while self._postponed:
            self._budget.used_bytes -= self._postponed.pop().release()
        self._budget.forget(self)
        self.is_discarded = self._is_finished = True
        self.charged_bytes = self._queued_bytes = self._held_bytes = 0
        self._held.clear()
        self._queue.clear()

    def block(self) -> None:
        self._is_blocked, self._blocked_at = True, monotonic()

    def unblock(self) -> None:
        self._is_blocked = False
        self.charge(-self._bytes_in_transport)
        self._bytes_in_transport = 0
        self._drain()

    def check_progress(self, now: float) -> float:
        """Drop a recipient that has stopped reading. Returns the seconds since anything moved."""
        buffered = self._transport.get_write_buffer_size()
        progress = (self._pieces_sent, buffered, self._bytes_in_kernel())
        if progress != self._progress:
            self._progress, self._moved_at = progress, now
        still_s, timeout_ms = now - self._moved_at, self._limits.write_timeout_ms
        if still_s * 1000 > timeout_ms and self.is_pending():
            self.recipient.drop(Drop.WRITE_TIMEOUT, f"it read nothing for {timeout_ms} ms")
        return still_s

    def _release(self) -> None:
        if not self._held:
            return
        data = self._held.popleft()
        if isinstance(data, Postponed):
            self._enqueue_postponed(data)
        else:
            size = len(data) + _HELD_OVERHEAD_BYTES
            self._held_bytes -= size
            self.charged_bytes -= size
            self._budget.used_bytes -= size
            self.send(data)

    def _enqueue(self, data: bytes) -> None:
        self._count_against_limit(len(data))
        self.charge(len(data))
        if self.is_discarded:
            return
        queue = self._queue
        last = queue[-1] if queue else None
        if isinstance(last, bytearray) and len(last) + len(data) <= _PIECE_BYTES:
            last += data
        else:
            queue.extend(_pieces_of(data))
        self._note_queued(len(data), was_idle=last is None)

    def _enqueue_postponed(self, postponed: Postponed) -> None:
        # While its socket has room, the peer is waiting for its turn, and is not to blame.
        if self._is_blocked:
            self._count_against_limit(postponed.size)
        if not (self._is_finished or self._transport.is_closing()):
            self._queue.append(postponed)
            self._note_queued(postponed.size, was_idle=len(self._queue) == 1)

    def _count_against_limit(self, size: int) -> None:
        if self.is_behind:
            limit = self._limits.max_output_bytes
            if min(self._added_while_behind, self._queued_bytes) > limit:
                self.recipient.drop(Drop.OUTPUT_LIMIT, f"over {limit} bytes of output are unread")
            self._added_while_behind += size

    def _note_queued(self, size: int, was_idle: bool) -> None:
        self._queued_bytes += size
        if was_idle:
            self._drain()
        if self._queued_bytes > _LARGE_BACKLOG_BYTES:
            self._budget.backlogged.add(self)
        if self._queued_bytes > self.behind_bytes and not self.is_behind:
            self.is_behind, self._progress = True, None
            # What is held was produced while the peer kept up, and doesn't count against it.
            self._added_while_behind = -self._held_bytes - self._allowed_bytes
            self._allowed_bytes = 0
            self.recipient.fell_behind()

    def _drain(self) -> None:
        for _ in range(_PIECES_PER_TURN):
            if self._is_blocked or not self._queue or self._transport.is_closing():
                break
            piece = self._queue[0]
            if isinstance(piece, Postponed):
                self._budget.give_turn(self)
                break
            self._queue.popleft()
            self._queued_bytes -= len(piece)
            self._pieces_sent += 1
            self.charge(-len(piece))
            self._transport.write(piece)
            if self._is_blocked:
                self._charge_for_transport(len(piece))
        else:
            asyncio.get_running_loop().call_soon(self._drain)
        if self._queued_bytes <= _LARGE_BACKLOG_BYTES:
            self._budget.backlogged.discard(self)
        if self._transport.is_closing():
            return
        if self.is_behind and self._queued_bytes <= self.behind_bytes // 4:
            self.is_behind = False
            self.recipient.caught_up()
        if self._when_sent and not self._queue:
            when_sent, self._when_sent = self._when_sent, None
            when_sent()

    def _charge_for_transport(self, size: int) -> None:
        self._bytes_in_transport = size + (_ENCRYPTED_BYTES if self._is_tls else 0)
        self.charge(self._bytes_in_transport)

    def _bytes_in_kernel(self) -> int:
        """The socket's send queue, or 0 where the system doesn't say.

        This shows a slow reader's progress, as the kernel takes more only by the megabyte.
        """
        socket = self._transport.get_extra_info("socket")
        try:
            queued = fcntl.ioctl(socket, termios.TIOCOUTQ, bytes(4)) if socket else b""
        except (OSError, ValueError):
            return 0
        return int.from_bytes(queued, sys.byteorder)


def _pieces_of(data: bytes) -> list[bytearray]:
    view, starts = memoryview(data), range(0, len(data), _PIECE_BYTES)
    return [bytearray(view[start : start + _PIECE_BYTES]) for start in starts]
