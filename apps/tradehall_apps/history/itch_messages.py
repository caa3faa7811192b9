# mypyc: compile
"""From the bytes of an ITCH 5.0 file to its messages.

Each follows a length of two bytes. Some files leave that 0, so the type must give the size.
"""

from collections.abc import Iterable, Iterator
from typing import Final

from mypy_extensions import i64

from tradehall_apps.formats.chunks import UnreadableError
from tradehall_apps.formats.kinds import ITCH_SIZES

_SIZES: Final = bytes(ITCH_SIZES.get(kind, 0) for kind in range(256))
_LENGTH_BYTES: Final = 2
_HEADER_BYTES: Final = 11  # the type, the stock locate, a tracking number and the time


def split_messages(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Those of each read. All that are ahead of a fault are yielded before it is raised."""
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        messages, end, fault = _split(data)
        yield messages
        if fault:
            raise UnreadableError(fault)
        rest = data[end:]
    if rest.strip(b"\0"):  # a length of 0 may mark the end
        raise UnreadableError("the file is cut short")


def locate_of(message: bytes) -> int:
    """The number of its stock, on that day."""
    return message[1] << 8 | message[2]


def time_of(message: bytes) -> int:
    """Nanoseconds after midnight."""
    return int.from_bytes(message[5:_HEADER_BYTES], "big")


def _split(data: bytes) -> tuple[list[bytes], int, str]:
    """The whole messages, where they end, and what is wrong there, if anything."""
    messages: list[bytes] = []
    at: i64 = 0
    while at + _LENGTH_BYTES < len(data):
        start = at + _LENGTH_BYTES
        length: i64 = data[at] << 8 | data[at + 1]
        size: i64 = _SIZES[data[start]]
        if size == 0 and length < _HEADER_BYTES:
            return messages, at, f"ITCH 5.0 has no message of type {chr(data[start])!a}"
        if size != 0 and length not in (0, size):
            fault = f"it has {length} bytes, and in ITCH 5.0 a type {chr(data[start])} has {size}"
            return messages, at, fault
        end = start + max(length, size)
        if end > len(data):
            break
        messages.append(data[start:end])
        at = end
    return messages, at, ""
