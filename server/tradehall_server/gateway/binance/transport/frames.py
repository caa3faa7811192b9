# mypyc: compile
"""WebSocket frames (RFC 6455, section 5.2) that hold one whole text, as nearly all do."""

from typing import Final

_WHOLE_TEXT: Final = 0x81
_MASKED: Final = 0x80
_TWO_BYTE_LENGTH: Final = 126
_EIGHT_BYTE_LENGTH: Final = 127


def text_frame(payload: bytes) -> bytes:
    length = len(payload)
    if length < _TWO_BYTE_LENGTH:
        return bytes((_WHOLE_TEXT, length)) + payload
    marker, size = (_TWO_BYTE_LENGTH, 2) if length < 65536 else (_EIGHT_BYTE_LENGTH, 8)
    return bytes((_WHOLE_TEXT, marker)) + length.to_bytes(size, "big") + payload


def payload_span(data: bytes, start: int) -> tuple[int, int]:
    """Of a frame of any kind. It ends beyond the data until the whole frame has come."""
    if start + 2 > len(data):
        return start + 2, start + 2
    length = data[start + 1] & ~_MASKED
    size = 2 if length == _TWO_BYTE_LENGTH else 8 if length == _EIGHT_BYTE_LENGTH else 0
    if size:
        length = int.from_bytes(data[start + 2 : start + 2 + size], "big")
    begin = start + 2 + size + (4 if data[start + 1] & _MASKED else 0)
    return begin, begin + length


def whole_text(data: bytes, start: int, begin: int, end: int) -> str | None:
    """None if the frame is of any other kind, or is faulty."""
    if data[start] != _WHOLE_TEXT or not data[start + 1] & _MASKED:
        return None
    length = end - begin
    mask = (data[begin - 4 : begin] * (length // 4 + 1))[:length]
    plain = int.from_bytes(data[begin:end], "big") ^ int.from_bytes(mask, "big")
    try:
        return plain.to_bytes(length, "big").decode()
    except UnicodeDecodeError:
        return None
