"""Frames to messages and back. A frame is a 16-byte header and one message."""

import struct
from collections.abc import Iterator
from typing import Literal, NamedTuple

from tradehall_protocol.wire.enums import Fault
from tradehall_protocol.wire.header import (
    HEADER_FORMAT,
    HEADER_SIZE,
    LAST_TYPE_WITH_OPTIONAL_SIZE,
    PREFIX_SIZE,
    VERSION,
)
from tradehall_protocol.wire.layout import LAYOUTS, Message

ByteOrder = Literal["big", "little"]

_PREFIX = [struct.Struct(f"{order}{HEADER_FORMAT}H") for order in "><"]


class FrameError(ValueError):
    """The bytes cannot be trusted, and nor can any that follow them."""

    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


class Frame(NamedTuple):
    version: int
    sequence_number: int
    timestamp_ns: int
    message: Message


class Prefix(NamedTuple):
    version: int
    payload_size: int
    sequence_number: int
    timestamp_ns: int
    type: int


def encode(
    message: Message,
    *,
    byte_order: ByteOrder = "big",
    sequence_number: int = 0,
    timestamp_ns: int = 0,
    version: int = VERSION,
) -> bytes:
    """The frame for a message. Raises ValueError, naming the field, if a value does not fit."""
    little = byte_order == "little"
    number = sequence_number & 0xFFFF_FFFF
    return LAYOUTS[message.TYPE].pack(message, little, version, number, timestamp_ns)


def is_little_endian(data: bytes, offset: int) -> bool:
    """Every type is below 256, so the place of its zero byte gives the order away."""
    return data[offset + HEADER_SIZE] != 0 and data[offset + HEADER_SIZE + 1] == 0


def read_prefix(data: bytes, offset: int, little: bool) -> Prefix:
    return Prefix._make(_PREFIX[little].unpack_from(data, offset))


def payload_size(version: int, declared: int, message_type: int) -> int:
    """The bytes that follow a header, or FrameError if the header contradicts itself."""
    if version > VERSION:
        raise FrameError(Fault.UNSUPPORTED_VERSION, f"version {version} is not 0 or {VERSION}")
    layout = LAYOUTS.get(message_type)
    if layout is None:
        if declared < 2:
            raise FrameError(Fault.WRONG_SIZE, f"unknown type {message_type} has no size")
        return declared
    if declared != layout.size and (declared or message_type > LAST_TYPE_WITH_OPTIONAL_SIZE):
        name = layout.kind.__name__
        raise FrameError(Fault.WRONG_SIZE, f"{name} is {layout.size} bytes, not {declared}")
    return layout.size


class Decoder:
    """Turns a stream of bytes into frames, however it was split. Unknown types are skipped.

    With no ``byte_order``, the first frame decides it.
    """

    def __init__(self, byte_order: ByteOrder | None = None) -> None:
        self._little = None if byte_order is None else byte_order == "little"
        self._data = b""
        self._offset = 0

    def feed(self, data: bytes) -> Iterator[Frame]:
        """Add bytes, and iterate over the frames now complete. Raises FrameError at a bad one."""
        self._data = self._data[self._offset :] + data
        self._offset = 0
        return self._frames()

    def _frames(self) -> Iterator[Frame]:
        while len(data := self._data) - (offset := self._offset) >= PREFIX_SIZE:
            if self._little is None:
                self._little = is_little_endian(data, offset)
            little = self._little
            version, declared, number, time_ns, kind = _PREFIX[little].unpack_from(data, offset)
            end = offset + HEADER_SIZE + payload_size(version, declared, kind)
            if end > len(data):
                return
            self._offset = end
            if layout := LAYOUTS.get(kind):
                message = layout.unpack(data, offset + PREFIX_SIZE, little)
                yield Frame(version, number, time_ns, message)


def unread_bytes(decoder: Decoder) -> bytes:
    """What follows the last frame that the decoder yielded."""
    return decoder._data[decoder._offset :]
