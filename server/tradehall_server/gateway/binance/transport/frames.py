# mypyc: compile
"""WebSocket frames (RFC 6455, section 5.2) that hold one whole text, as nearly all do."""

from typing import Final

from librt.strings import BytesWriter, read_u64_le, write_u64_le
from mypy_extensions import i64

_WHOLE_TEXT: Final = 0x81
_MASKED: Final = 0x80
_TWO_BYTE_LENGTH: Final = 126
_EIGHT_BYTE_LENGTH: Final = 127
_PADDING: Final = bytes(7)  # a text is unmasked eight bytes at a time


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


def whole_text(data: bytes, start: i64, begin: i64, end: i64) -> str | None:
    """None if the frame is of any other kind, or is faulty."""
    if data[start] != _WHOLE_TEXT or not data[start + 1] & _MASKED:
        return None
    mask = read_u64_le(data[begin - 4 : begin] * 2, 0)
    padded, plain = data[begin:end] + _PADDING, BytesWriter()
    for at in range(0, end - begin, 8):
        write_u64_le(plain, read_u64_le(padded, at) ^ mask)
    plain.truncate(end - begin)
    try:
        return plain.getvalue().decode()
    except UnicodeDecodeError:
        return None
