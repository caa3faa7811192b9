"""A connection's output, which rules can hold back or send a byte at a time. Order is kept."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tradehall_server.engine.output.postponed import Postponed
from tradehall_server.network.drops import Drop
from tradehall_server.network.output import Output
from tradehall_server.network.peer import Peer
from tradehall_server.sandbox.transcript import Conversation

FOR_EVER = math.inf
_PIECE_OVERHEAD_BYTES = 192


class SignOfLife(NamedTuple):
    """A message that takes no number, and so may overtake those that wait behind a delay."""

    interval_s: float
    encode: Callable[[], bytes]


@dataclass(slots=True)
class _Piece:
    data: bytearray
    due_at: float
    byte_interval_s: float  # 0 sends it whole
    sign: SignOfLife | None


class FaultyOutput(Output):
    """Call `hold`, `delay` and `split` through `when_durable`, to keep their place in order."""

    def __init__(self, peer: Peer, conversation: Conversation) -> None:
        super().__init__(peer, peer.connections.budget, peer.limits, peer.output.committer)
        self._conversation = conversation
        self._monotonic = peer.clock.monotonic
        self._waiting: deque[_Piece] = deque()
        self._waiting_bytes = 0
        self._held_until = 0.0
        self._delayed_until = 0.0
        self._sign: SignOfLife | None = None
        self._byte_interval_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._when_idle: Callable[[], None] | None = None

    @property
    def is_holding(self) -> bool:
        return bool(self._waiting) or self._held_until > self._monotonic()

    @property
    def is_delaying(self) -> bool:
        return self._delayed_until > self._monotonic()

    def hold(self, seconds: float) -> None:
        self._held_until = max(self._held_until, self._monotonic() + seconds)
        self._sign = None

    def delay(self, sign: SignOfLife | None, seconds: float) -> None:
        """As `hold`, but the peer is shown that the connection is alive."""
        self.hold(seconds)
        self._sign, self._delayed_until = (
            sign,
            max(self._delayed_until, self._monotonic() + seconds),
        )

    def split(self, byte_interval_s: float) -> None:
        self._byte_interval_s = byte_interval_s

    def write_postponed(self, postponed: Postponed) -> None:
        """The rules and the transcript need the bytes."""
        if not self.is_discarded:
            self.write(postponed.whole())

    def send(self, data: bytes) -> None:
        if self.is_discarded or self._when_idle:
            return
        if self._held_until == FOR_EVER:
            self._conversation.withheld(data)
        elif self._waiting or self._byte_interval_s or self._held_until > self._monotonic():
            self._postpone(data)
        else:
            self._send_now(data)

    def is_pending(self) -> bool:
        return bool(self._waiting) or super().is_pending()

    def check_progress(self, now: float) -> float:
        """A peer is not to blame for what the sandbox holds back."""
        return 0.0 if self._waiting and not self.is_behind else super().check_progress(now)

    def finish(self, when_sent: Callable[[], None]) -> None:
        if self._waiting:
            self._when_idle = when_sent
        else:
            super().finish(when_sent)

    def discard(self) -> None:
        while self._waiting:
            self._conversation.withheld(bytes(self._waiting.popleft().data))
        if self._timer:
            self._timer.cancel()
        super().discard()

    def _send_now(self, data: bytes) -> None:
        self._conversation.sent(data)
        super().send(data)

    def _postpone(self, data: bytes) -> None:
        piece = _Piece(bytearray(data), self._held_until, self._byte_interval_s, self._sign)
        self._waiting.append(piece)
        self._count(len(data) + _PIECE_OVERHEAD_BYTES)
        if self._waiting_bytes > (limit := self._limits.max_output_bytes):
            self.recipient.drop(Drop.OUTPUT_LIMIT, f"over {limit} bytes wait behind a rule")
        elif self._timer is None:
            self._send_due()

    def _send_due(self) -> None:
        self._timer = None
        while self._waiting and self._waiting[0].due_at <= self._monotonic():
            piece = self._waiting[0]
            data = bytes(piece.data[: 1 if piece.byte_interval_s else None])
            del piece.data[: len(data)]
            self._count(-len(data))
            if not piece.data:
                self._waiting.popleft()
                self._count(-_PIECE_OVERHEAD_BYTES)
            self._send_now(data)
            if piece.byte_interval_s and self._waiting:
                self._send_due_in(piece.byte_interval_s)
                return
        if self._waiting:
            self._wait_for(self._waiting[0])
        elif self._when_idle:
            super().finish(self._when_idle)

    def _wait_for(self, piece: _Piece) -> None:
        wait_s = piece.due_at - self._monotonic()
        if piece.sign and piece.sign.interval_s < wait_s:
            self._send_due_in(piece.sign.interval_s, piece.sign)
        else:
            self._send_due_in(wait_s)

    def _send_due_in(self, seconds: float, sign: SignOfLife | None = None) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self._wake, sign)

    def _wake(self, sign: SignOfLife | None) -> None:
        if sign:
            self._send_now(sign.encode())
        self._send_due()

    def _count(self, size: int) -> None:
        self._waiting_bytes += size
        self.charge(size)
