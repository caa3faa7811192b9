"""Cuts a stream of bytes into messages, and tells the garbled ones.

simplefix checks neither BodyLength nor CheckSum, and reads a message some fifteen times slower
than `str.split`. It is therefore given only those with a data field, which may hold the separator.
"""

import re

from simplefix import FixParser  # type: ignore[import-untyped]
from simplefix.data import RAW_LEN_TAGS  # type: ignore[import-untyped]
from simplefix.errors import ParsingError  # type: ignore[import-untyped]

from tradehall_protocol import Fault, FrameError
from tradehall_server.gateway.fix import tags
from tradehall_server.gateway.fix.encoding import STRAY_BYTES

Pairs = list[tuple[str, str]]

_START = b"8=FIX"
_HEAD = re.compile(rb"8=FIX[^\x01=]{0,10}\x019=([0-9]{1,18})\x01")
_UNFINISHED_HEAD = re.compile(rb"8=FIX[^\x01=]{0,10}(\x01(9(=[0-9]{0,18})?)?)?")
_TRAILER = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_TRAILER_BYTES = len(b"10=000\x01")
_WELL_FORMED = re.compile(r"(?:-?[0-9]{1,9}=[^\x01]*\x01)+")
_FIELD = re.compile(r"([^=]+)=([^\x01]*)\x01")
_DATA_LENGTH_TAGS = frozenset(map(str, RAW_LEN_TAGS))


def cut(data: bytes, offset: int, max_bytes: int) -> tuple[Pairs | None, int]:
    """The next message's fields, or None for garbled bytes, and the offset that follows.

    The offset is unchanged if more bytes are needed. FrameError is for a message that is too long.
    """
    head = _HEAD.match(data, offset)
    if head is None:
        return None, _skip_noise(data, offset)
    body_end = head.end() + int(head[1])
    if (size := body_end + _TRAILER_BYTES - offset) > max_bytes:
        raise FrameError(Fault.FRAME_TOO_LARGE, f"a message of {size} bytes is over {max_bytes}")
    # As in QuickFIX, a BodyLength that reaches into the next message spoils that one too.
    trailer = _TRAILER.search(data, body_end - 1, offset + 2 * max_bytes)
    if trailer is None:
        # Waiting is in vain once this message and a whole other have come.
        is_hopeless = len(data) - offset > 2 * max_bytes or len(_TRAILER.findall(data, offset)) > 1
        return None, _skip_noise(data, offset + 1) if is_hopeless else offset
    if trailer.start() != body_end - 1 or trailer[1] != b"%03d" % (
        sum(data[offset:body_end]) % 256
    ):
        return None, trailer.end()
    pairs = _split(data[offset : trailer.end()])
    return pairs if pairs and pairs[2][0] == tags.MSG_TYPE else None, trailer.end()


def _skip_noise(data: bytes, offset: int) -> int:
    """Where a message may begin, given that no whole head is at this offset."""
    if _UNFINISHED_HEAD.fullmatch(data, offset):
        return offset
    if (start := data.find(_START, offset + 1)) >= 0:
        return start
    tail = range(max(offset, len(data) - len(_START)), len(data) + 1)
    return next(start for start in tail if _START.startswith(data[start:]))


def _split(frame: bytes) -> Pairs | None:
    text = frame.decode(errors=STRAY_BYTES)
    well_formed = _WELL_FORMED.match(text)
    assert well_formed, "the head has been seen"
    pairs: Pairs = _FIELD.findall(text, 0, well_formed.end())
    if not _DATA_LENGTH_TAGS.isdisjoint(dict(pairs)):
        return _split_with_data(frame)
    return pairs if well_formed.end() == len(text) else None


def _split_with_data(frame: bytes) -> Pairs | None:
    parser = FixParser(allow_empty_values=True)
    parser.append_buffer(frame)
    try:
        message = parser.get_message()
    except ParsingError:
        return None
    if message is None or parser.get_buffer():
        return None
    return [(tag.decode(), value.decode(errors=STRAY_BYTES)) for tag, value in message.pairs]
