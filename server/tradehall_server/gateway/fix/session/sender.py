# mypyc: compile
"""One connection's outgoing messages: their version, and their order behind a long one."""

import time
from collections.abc import Iterator
from typing import Final, final

from librt.strings import BytesWriter

from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.codec.conversion import Converter
from tradehall_server.gateway.fix.codec.encoding import checksum, join, to_bytes, write_checksum
from tradehall_server.gateway.fix.codec.envelope import Envelope
from tradehall_server.gateway.fix.codec.versions import FIX_42, FIX_43
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.network.drops import Drop


@final
class Sender:
    def __init__(
        self, connection: Connection, version: str, own_id: str, peer_id: str, sub_ids: str = ""
    ) -> None:
        self.sent_at = time.monotonic()
        self._connection: Final = connection
        self._converter: Final = Converter(version) if version in (FIX_42, FIX_43) else None
        self._envelope: Final = Envelope(version, own_id, peer_id, sub_ids)
        # New messages wait here while a resend or a long message is written.
        self._is_holding = False
        self._held = BytesWriter()
        self._charged = 0
        self._outbox = connection.entrance.outbox(self._deliver)

    def transmit(self, message: Outgoing) -> None:
        if not self._is_holding:
            self._write(self._outbox.writer(), message, is_resent=False)
            return
        limit, size = self._connection.limits.max_output_bytes, len(self._held)
        if size <= limit:
            self._write(self._held, message, is_resent=False)
            self._charge(len(self._held) - size)
        else:
            cause = f"over {limit} bytes of output are waiting behind a resend or a snapshot"
            self._connection.drop(Drop.OUTPUT_LIMIT, cause)

    def encode(self, message: Outgoing) -> bytes:
        """For one who writes it out of turn."""
        out = BytesWriter()
        self._write(out, message, is_resent=False)
        return out.getvalue()

    def resend(self, messages: Iterator[Outgoing | None]) -> Steps:
        """Whatever is transmitted from now on follows these."""
        self._is_holding = True
        return self._resend(messages)

    def transmit_long(self, message: Outgoing, count_tag: int, pages: Iterator[list[str]]) -> Steps:
        """A message that ends with a group, whose entries come a page at a time."""
        self._is_holding = True
        parts: list[bytes] = []
        count = size = total = 0
        for page in pages:
            part = self._converted(Outgoing(0, message.kind, 0, to_bytes("".join(page)))).body
            parts.append(part)
            count += len(page)
            size += len(part)
            total += int(checksum(part, 0, len(part)))
            self._charge(len(part))
            yield None
        body = message.body + to_bytes(join([(count_tag, count)]))
        head = self._converted(Outgoing(message.number, message.kind, message.sent_ms, body))
        total += int(self._envelope.write(self._outbox.writer(), head, False, size))
        parts.reverse()
        while parts:
            self._charge(-len(parts[-1]))
            self._outbox.send_bytes(parts.pop())
            # A write is quick, and the flush that follows is not.
            yield len(parts) % 32 == 1
        write_checksum(self._outbox.writer(), total)
        self.release()

    def release(self) -> None:
        self._is_holding = False
        if self._charged:
            self._charge(-self._charged)
        if len(self._held) > 0:
            self._outbox.send_bytes(self._held.getvalue())
            self._held = BytesWriter()

    def _resend(self, messages: Iterator[Outgoing | None]) -> Steps:
        for message in messages:
            if message is not None:
                self._write(self._outbox.writer(), message, is_resent=True)
            yield None
        self.release()

    def _write(self, out: BytesWriter, message: Outgoing, is_resent: bool) -> None:
        write_checksum(out, self._envelope.write(out, self._converted(message), is_resent))

    def _converted(self, message: Outgoing) -> Outgoing:
        if self._converter is None:
            return message
        kind, body = self._converter.convert(message.kind, message.body)
        return Outgoing(message.number, kind, message.sent_ms, body)

    def _charge(self, size: int) -> None:
        self._charged += size
        self._connection.output.charge(size)

    def _deliver(self, data: bytes) -> None:
        self.sent_at = time.monotonic()
        self._connection.write(data)
