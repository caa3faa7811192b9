"""One connection's outgoing messages: their headers, and their order behind a long one."""

import time
from collections.abc import Iterator

from tradehall_server.engine.outbox import Outbox
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.backlog import Steps
from tradehall_server.gateway.fix.encoding import STRAY_BYTES, format_time, seal
from tradehall_server.gateway.fix.session import Outgoing
from tradehall_server.gateway.fix.versions import FIX_42, FIX_43, convert
from tradehall_server.network.drops import Drop

_SUB_ID_TAGS = ("50=", "57=", "142=", "143=")


class Sender:
    """`sub_ids` are header fields for each message that has none of its own."""

    def __init__(
        self, connection: Connection, version: str, own_id: str, peer_id: str, sub_ids: str = ""
    ) -> None:
        self.sent_at = time.monotonic()
        self._connection = connection
        self._outbox = Outbox(connection.sequencer.machine.pending_output, connection.write)
        self._version = version
        self._is_older = version in (FIX_42, FIX_43)
        self._own_id = own_id
        self._peer_id = peer_id
        self._sub_ids = sub_ids
        # New messages wait here while a resend or a long message is written.
        self._is_holding = False
        self._held = bytearray()
        self._charged = 0

    def transmit(self, message: Outgoing) -> None:
        data = seal(self._content(message, "", message.sending_time, ""), self._version)
        limit = self._connection.limits.max_output_bytes
        if not self._is_holding:
            self._write(data)
        elif len(self._held) <= limit:
            self._held += data
            self._charge(len(data))
        else:
            cause = f"over {limit} bytes of output are waiting behind a resend or a snapshot"
            self._connection.drop(Drop.OUTPUT_LIMIT, cause)

    def resend(self, messages: Iterator[Outgoing | None]) -> Steps:
        """Whatever is transmitted from now on follows these."""
        self._is_holding = True
        return self._resend(messages)

    def transmit_long(self, message: Outgoing, count_tag: str, pages: Iterator[list[str]]) -> Steps:
        """A message that ends with a group, whose entries come a page at a time."""
        self._is_holding = True
        parts, count, size, checksum = [], 0, 0, 0
        for page in pages:
            part = self._converted(message.kind, "".join(page))[1].encode(errors=STRAY_BYTES)
            parts.append(part)
            count, size, checksum = count + len(page), size + len(part), checksum + sum(part)
            self._charge(len(part))
            yield None
        message = message._replace(body=f"{message.body}{count_tag}={count}\x01")
        head = self._content(message, "", message.sending_time, "").encode(errors=STRAY_BYTES)
        head = f"8={self._version}\x019={len(head) + size}\x01".encode() + head
        self._write(head)
        parts.reverse()
        while parts:
            self._charge(-len(parts[-1]))
            self._write(parts.pop())
            # A write is quick, and the flush that follows is not.
            yield len(parts) % 32 == 1
        self._write(b"10=%03d\x01" % ((checksum + sum(head)) % 256))
        self.release()

    def release(self) -> None:
        self._is_holding = False
        if self._charged:
            self._charge(-self._charged)
        if self._held:
            self._write(bytes(self._held))
            self._held.clear()

    def _resend(self, messages: Iterator[Outgoing | None]) -> Steps:
        for message in messages:
            if message:
                now = format_time(time.time_ns())
                # The clock may have been set back, and nothing can be resent before it was sent.
                origin = f"122={min(message.sending_time, now)}\x01"
                self._write(seal(self._content(message, "43=Y\x01", now, origin), self._version))
            yield None
        self.release()

    def _content(self, message: Outgoing, poss_dup: str, sending_time: str, origin: str) -> str:
        kind, body = self._converted(message.kind, message.body)
        if self._sub_ids and not body.startswith(_SUB_ID_TAGS):
            body = self._sub_ids + body
        return (
            f"35={kind}\x0134={message.number}\x01{poss_dup}49={self._own_id}\x01"
            f"52={sending_time}\x0156={self._peer_id}\x01{origin}{body}"
        )

    def _converted(self, kind: str, body: str) -> tuple[str, str]:
        return convert(self._version, kind, body) if self._is_older else (kind, body)

    def _charge(self, size: int) -> None:
        self._charged += size
        self._connection.output.charge(size)

    def _write(self, data: bytes) -> None:
        self.sent_at = time.monotonic()
        self._outbox.send_bytes(data)
