"""Where to go on reading, when the bytes at hand are not a whole and sound message.

Each function returns the offset that it was given if more bytes are needed.
"""

import re

_START = b"8=FIX"
_UNFINISHED_HEAD = re.compile(rb"8=FIX[^\x01=]{0,10}(\x01(9(=[0-9]{0,18})?)?)?")
_TRAILER = re.compile(rb"\x0110=([^\x01]{0,8})\x01")


def skip_noise(data: bytes, offset: int) -> int:
    """Where a message may begin, given that no whole head is at this offset."""
    if offset == len(data) or _UNFINISHED_HEAD.fullmatch(data, offset):
        return offset
    if (start := data.find(_START, offset + 1)) >= 0:
        return start
    tail = range(max(offset, len(data) - len(_START)), len(data) + 1)
    return next(start for start in tail if _START.startswith(data[start:]))


def skip_message(data: bytes, offset: int, body_end: int, max_bytes: int) -> int:
    """For one that has a head, but not the right CheckSum where its BodyLength says."""
    # As in QuickFIX, a BodyLength that reaches into the next message spoils that one too.
    if trailer := _TRAILER.search(data, body_end - 1, offset + 2 * max_bytes):
        return trailer.end()
    # Waiting is in vain once this message and a whole other have come.
    is_hopeless = len(data) - offset > 2 * max_bytes or len(_TRAILER.findall(data, offset)) > 1
    return skip_noise(data, offset + 1) if is_hopeless else offset
