# mypyc: compile
"""A frame's prefix: its 16-byte header, and the type with which every message starts."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_protocol.wire.fields import (
    read_i64,
    read_u16,
    write_i64,
    write_u16,
    write_u64,
)

VERSION: Final = 1
HEADER_FORMAT: Final = "HHIQ"  # version, payload size, sequence number, timestamp
HEADER_SIZE: Final = 16
PREFIX_SIZE: Final = HEADER_SIZE + 2
# Clients of the first four types may leave the payload size at 0.
LAST_TYPE_WITH_OPTIONAL_SIZE: Final = 4


def read_version(data: bytes, frame: i64, little: bool) -> i64:
    return read_u16(data, frame, little)


def read_payload_size(data: bytes, frame: i64, little: bool) -> i64:
    return read_u16(data, frame + 2, little)


def read_timestamp(data: bytes, frame: i64, little: bool) -> i64:
    return read_i64(data, frame + 8, little)


def read_type(data: bytes, frame: i64, little: bool) -> i64:
    return read_u16(data, frame + HEADER_SIZE, little)


def write_prefix(
    out: BytesWriter, little: bool, version: i64, number: i64, time_ns: i64, kind: i64, size: i64
) -> None:
    # Each write checks for room, so three small fields go as one.
    wrapped = u64(number & 0xFFFF_FFFF)
    if little:
        write_u64(out, u64(version | size << 16) | wrapped << 32, True)
    else:
        write_u64(out, u64(version << 48 | size << 32) | wrapped, False)
    write_i64(out, time_ns, little)
    write_u16(out, kind, little)
