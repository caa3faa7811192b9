"""One connection's outgoing messages: their headers, and their order during a resend."""

import time
from collections.abc import Iterator
from itertools import islice

from tradehall_server.engine.outbox import Outbox
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.encoding import format_time, seal
from tradehall_server.gateway.fix.session import Outgoing
from tradehall_server.network.drops import Drop

_RESENT_PER_TURN = 500


class Sender:
    def __init__(self, connection: Connection, own_id: str, peer_id: str) -> None:
        self.sent_at = time.monotonic()
        self._connection = connection
        self._outbox = Outbox(connection.sequencer.machine.pending_output, connection.write)
        self._own_id = own_id
        self._peer_id = peer_id
        self._resending: Iterator[Outgoing] | None = None
        self._held = bytearray()  # new messages, which wait for the resend to end

    @property
    def is_resending(self) -> bool:
        return self._resending is not None

    def transmit(self, message: Outgoing) -> None:
        data = self._encode(message, "", message.sending_time, "")
        limit = self._connection.limits.max_output_bytes
        if self._resending is None:
            self._write(data)
        elif len(self._held) <= limit:
            self._held += data
            self._connection.output.charge(len(data))
        else:
            cause = f"over {limit} bytes of output are waiting behind a resend"
            self._connection.drop(Drop.OUTPUT_LIMIT, cause)

    def begin_resend(self, messages: Iterator[Outgoing]) -> None:
        self._resending = messages

    def resend_some(self) -> None:
        """A turn's worth, so that a long resend stalls nobody and waits for a slow reader."""
        messages = list(islice(self._resending or (), _RESENT_PER_TURN))
        now = format_time(time.time_ns())
        for message in messages:
            # The clock may have been set back, and nothing can be resent before it was sent.
            origin = f"122={min(message.sending_time, now)}\x01"
            self._write(self._encode(message, "43=Y\x01", now, origin))
        if len(messages) < _RESENT_PER_TURN:
            self.end_resend()

    def end_resend(self) -> None:
        self._resending = None
        if self._held:
            self._connection.output.charge(-len(self._held))
            self._write(bytes(self._held))
            self._held.clear()

    def _encode(self, message: Outgoing, poss_dup: str, sending_time: str, origin: str) -> bytes:
        return seal(
            f"35={message.kind}\x0134={message.number}\x01{poss_dup}49={self._own_id}\x01"
            f"52={sending_time}\x0156={self._peer_id}\x01{origin}{message.body}"
        )

    def _write(self, data: bytes) -> None:
        self.sent_at = time.monotonic()
        self._outbox.send_bytes(data)
