# mypyc: compile
"""Cuts a stream of bytes into messages, and tells the garbled ones."""

from typing import Final

from mypy_extensions import i64

from tradehall_protocol import Fault, FrameError
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import EQUALS, SEPARATOR, checksum
from tradehall_server.gateway.fix.codec.formats import NOT_A_COUNT, is_at, is_digit, read_count
from tradehall_server.gateway.fix.codec.garbled import skip_message, skip_noise
from tradehall_server.gateway.fix.codec.message import Message, split

# The fields that may hold the separator, by the tag that gives their length.
_DATA_TAGS: Final[dict[int, int]] = {93: 89} | {
    tag: tag + 1 for tag in (90, 95, 212, *range(348, 365, 2), 445, 618, 621)
}
_MAX_BEGIN_STRING_BYTES: Final = 15  # with its tag
_MAX_LENGTH_DIGITS: Final = 18
_TRAILER_BYTES: Final = 7


def cut(data: bytes, offset: i64, max_bytes: i64) -> tuple[Message | None, i64]:
    """The next message, unchecked, or None for garbled bytes; and the offset that follows.

    The offset is unchanged if more bytes are needed. FrameError is for a message that is too long.
    """
    body_end = _find_body_end(data, offset)
    if body_end == NOT_A_COUNT:
        return None, skip_noise(data, offset)
    end = body_end + _TRAILER_BYTES
    if end - offset > max_bytes:
        text = f"a message of {end - offset} bytes is over {max_bytes}"
        raise FrameError(Fault.FRAME_TOO_LARGE, text)
    if not (
        is_at(data, body_end - 1, b"\x0110=")
        and is_at(data, end - 1, b"\x01")
        and read_count(data, end - 4, end - 1) == checksum(data, offset, body_end)
    ):
        return None, skip_message(data, offset, body_end, max_bytes)
    message = split(data[offset:end], _DATA_TAGS)
    if message is None or message.tag_at(2) != tags.MSG_TYPE:
        return None, end
    if message.tag_at(message.field_count - 1) != tags.CHECK_SUM:
        return None, end  # a data field has taken it in
    message.kind = message.value_at(2)
    return message, end


def _find_body_end(data: bytes, offset: i64) -> i64:
    """By the BodyLength. NOT_A_COUNT if that and the BeginString are not whole at this offset."""
    if not is_at(data, offset, b"8=FIX"):
        return NOT_A_COUNT
    size: i64 = len(data)
    at = offset + 5
    while at < size and at - offset < _MAX_BEGIN_STRING_BYTES:
        if data[at] == SEPARATOR or data[at] == EQUALS:
            break
        at += 1
    if not is_at(data, at, b"\x019="):
        return NOT_A_COUNT
    start = at = at + 3
    while at < size and at - start < _MAX_LENGTH_DIGITS and is_digit(data[at]):
        at += 1
    if at == start or not is_at(data, at, b"\x01"):
        return NOT_A_COUNT
    return at + 1 + read_count(data, start, at)
