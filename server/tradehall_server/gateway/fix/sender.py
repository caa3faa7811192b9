"""One connection's outgoing messages: their headers, and their order behind a long one."""

import time
from collections.abc import Iterator
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradehall_server.engine.outbox import Outbox
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix import tags
from tradehall_server.gateway.fix.backlog import Steps
from tradehall_server.gateway.fix.conversion import Converter
from tradehall_server.gateway.fix.encoding import (
    Timestamps,
    checksum,
    join,
    now_ms,
    to_bytes,
    write_bytes,
    write_checksum,
    write_number,
    write_opening,
    write_sealed,
    write_text,
)
from tradehall_server.gateway.fix.session import Outgoing
from tradehall_server.gateway.fix.versions import FIX_42, FIX_43
from tradehall_server.network.drops import Drop

_SUB_ID_TAGS: Final = (b"50=", b"57=", b"142=", b"143=")
_SENDING_TIMES: Final = Timestamps()
_FIRST_SENDING_TIMES: Final = Timestamps()


@final
class Sender:
    """`sub_ids` are header fields for each message that has none of its own."""

    def __init__(
        self, connection: Connection, version: str, own_id: str, peer_id: str, sub_ids: str = ""
    ) -> None:
        self.sent_at = time.monotonic()
        self._connection: Final = connection
        self._version: Final = to_bytes(version)
        self._converter: Final = Converter(version) if version in (FIX_42, FIX_43) else None
        self._own_id: Final = to_bytes(own_id)
        self._peer_id: Final = to_bytes(peer_id)
        self._sub_ids: Final = to_bytes(sub_ids)
        self._content: Final = BytesWriter()
        # New messages wait here while a resend or a long message is written.
        self._is_holding = False
        self._held = BytesWriter()
        self._charged = 0
        self._outbox = Outbox(connection.sequencer.machine.pending_output, self._deliver)

    def transmit(self, message: Outgoing) -> None:
        content = self._with_header(message, is_resent=False)
        if not self._is_holding:
            write_sealed(self._outbox.writer(), self._version, content)
            return
        limit, size = self._connection.limits.max_output_bytes, len(self._held)
        if size <= limit:
            write_sealed(self._held, self._version, content)
            self._charge(len(self._held) - size)
        else:
            cause = f"over {limit} bytes of output are waiting behind a resend or a snapshot"
            self._connection.drop(Drop.OUTPUT_LIMIT, cause)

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
            part = self._converted(message.kind, to_bytes("".join(page)))[1]
            parts.append(part)
            count += len(page)
            size += len(part)
            total += int(checksum(part, 0, len(part)))
            self._charge(len(part))
            yield None
        body = message.body + to_bytes(join([(count_tag, count)]))
        total += self._begin_long(
            Outgoing(message.number, message.kind, message.sent_ms, body), size
        )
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

    def _begin_long(self, message: Outgoing, size_of_rest: i64) -> int:
        """Returns its share of the CheckSum."""
        head, out = self._with_header(message, is_resent=False), self._outbox.writer()
        total = write_opening(out, self._version, len(head) + size_of_rest)
        out.write(head)
        return total + checksum(head, 0, len(head))

    def _resend(self, messages: Iterator[Outgoing | None]) -> Steps:
        for message in messages:
            if message is not None:
                content = self._with_header(message, is_resent=True)
                write_sealed(self._outbox.writer(), self._version, content)
            yield None
        self.release()

    def _with_header(self, message: Outgoing, is_resent: bool) -> bytes:
        kind, body = self._converted(message.kind, message.body)
        sending_ms = now_ms() if is_resent else message.sent_ms
        out = self._content
        out.truncate(0)
        write_text(out, tags.MSG_TYPE, kind)
        write_number(out, tags.MSG_SEQ_NUM, message.number)
        if is_resent:
            write_text(out, tags.POSS_DUP_FLAG, "Y")
        write_bytes(out, tags.SENDER_COMP_ID, self._own_id)
        write_bytes(out, tags.SENDING_TIME, _SENDING_TIMES.of(sending_ms))
        write_bytes(out, tags.TARGET_COMP_ID, self._peer_id)
        if is_resent:
            # The clock may have been set back, and nothing can be resent before it was sent.
            first_ms = min(message.sent_ms, sending_ms)
            write_bytes(out, tags.ORIG_SENDING_TIME, _FIRST_SENDING_TIMES.of(first_ms))
        if len(self._sub_ids) > 0 and not body.startswith(_SUB_ID_TAGS):
            out.write(self._sub_ids)
        out.write(body)
        return out.getvalue()

    def _converted(self, kind: str, body: bytes) -> tuple[str, bytes]:
        return (kind, body) if self._converter is None else self._converter.convert(kind, body)

    def _charge(self, size: int) -> None:
        self._charged += size
        self._connection.output.charge(size)

    def _deliver(self, data: bytes) -> None:
        self.sent_at = time.monotonic()
        self._connection.write(data)
