# mypyc: compile
"""The header of one connection's outgoing messages, and its share of their CheckSum."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_protocol.wire.digits import ZERO, write_whole
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import (
    SEPARATOR,
    Timestamps,
    checksum,
    join,
    now_ms,
    to_bytes,
    write_number,
    write_text,
)
from tradehall_server.gateway.fix.session.outgoing import Outgoing

_SUB_ID_TAGS: Final = (b"50=", b"57=", b"142=", b"143=")
_SENDING_TIMES: Final = Timestamps()
_FIRST_SENDING_TIMES: Final = Timestamps()


@final
class _Part:
    """Bytes that many messages share, with their sum."""

    def __init__(self, data: bytes) -> None:
        self.data: Final = data
        self.total: Final = checksum(data, 0, len(data))


_TYPE_AND_NUMBER: Final = _Part(b"35=\x0134=\x01")  # without their values


@final
class Envelope:
    """`sub_ids` are header fields for each message that has none of its own."""

    def __init__(self, version: str, own_id: str, peer_id: str, sub_ids: str) -> None:
        self._opening: Final = _Part(to_bytes(f"8={version}\x019="))
        self._before_time: Final = to_bytes(f"{join([(tags.SENDER_COMP_ID, own_id)])}52=")
        self._after_time: Final = to_bytes(f"\x01{join([(tags.TARGET_COMP_ID, peer_id)])}")
        self._sub_ids: Final = to_bytes(sub_ids)
        # The CompIDs and the SendingTime, for the messages of one millisecond.
        self._route = _Part(b"")
        self._route_ms: i64 = -1

    def write(self, out: BytesWriter, message: Outgoing, is_resent: bool, more: i64 = 0) -> i64:
        """All but the CheckSum, and `more` bytes before it. Returns the sum of what it wrote."""
        kind, body = message.kind, message.body
        route = self._route_again(message.sent_ms) if is_resent else self._route_at(message.sent_ms)
        if len(self._sub_ids) > 0 and not body.startswith(_SUB_ID_TAGS):
            body = self._sub_ids + body
        digits, total = _count_and_add_digits(u64(message.number))
        header: i64 = len(_TYPE_AND_NUMBER.data) + len(kind) + digits + len(route.data)
        length: i64 = header + len(body) + more
        out.write(self._opening.data)
        write_whole(out, u64(length))
        out.append(SEPARATOR)
        write_text(out, tags.MSG_TYPE, kind)
        write_number(out, tags.MSG_SEQ_NUM, message.number)
        out.write(route.data)
        out.write(body)
        total += self._opening.total + _count_and_add_digits(u64(length))[1] + SEPARATOR
        for at in range(len(kind)):
            total += ord(kind[at])
        return total + _TYPE_AND_NUMBER.total + route.total + checksum(body, 0, len(body))

    def _route_at(self, time_ms: i64) -> _Part:
        if time_ms != self._route_ms:
            self._route_ms = time_ms
            self._route = _Part(self._before_time + _SENDING_TIMES.of(time_ms) + self._after_time)
        return self._route

    def _route_again(self, first_ms: i64) -> _Part:
        time_ms = now_ms()
        # The clock may have been set back, and nothing can be resent before it was sent.
        first = _FIRST_SENDING_TIMES.of(min(first_ms, time_ms))
        return _Part(b"43=Y\x01%b122=%b\x01" % (self._route_at(time_ms).data, first))


def _count_and_add_digits(number: u64) -> tuple[i64, i64]:
    """How many bytes the number is written with, and their sum."""
    count: i64 = 1
    total: u64 = 0
    while number >= 10:
        total += number % 10
        number //= 10
        count += 1
    return count, i64(total + number) + count * ZERO
