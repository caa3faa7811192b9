# mypyc: compile
"""Integers read and written in place, in either byte order. Compiled, each is one instruction."""

from librt.strings import (
    BytesWriter,
    read_i64_be,
    read_i64_le,
    read_u16_be,
    read_u16_le,
    read_u64_be,
    read_u64_le,
    write_i64_be,
    write_i64_le,
    write_u16_be,
    write_u16_le,
    write_u32_be,
    write_u32_le,
    write_u64_be,
    write_u64_le,
)
from mypy_extensions import i64, u16, u32, u64


def read_u16(data: bytes, offset: i64, little: bool) -> i64:
    return i64(read_u16_le(data, offset) if little else read_u16_be(data, offset))


def read_i64(data: bytes, offset: i64, little: bool) -> i64:
    return read_i64_le(data, offset) if little else read_i64_be(data, offset)


def read_u64(data: bytes, offset: i64, little: bool) -> u64:
    return read_u64_le(data, offset) if little else read_u64_be(data, offset)


def write_u16(out: BytesWriter, value: i64, little: bool) -> None:
    if little:
        write_u16_le(out, u16(value))
    else:
        write_u16_be(out, u16(value))


def write_u32(out: BytesWriter, value: i64, little: bool) -> None:
    if little:
        write_u32_le(out, u32(value))
    else:
        write_u32_be(out, u32(value))


def write_i64(out: BytesWriter, value: i64, little: bool) -> None:
    if little:
        write_i64_le(out, value)
    else:
        write_i64_be(out, value)


def write_u64(out: BytesWriter, value: u64, little: bool) -> None:
    if little:
        write_u64_le(out, value)
    else:
        write_u64_be(out, value)


def read_i128(data: bytes, offset: i64, little: bool) -> int:
    high = read_i64(data, offset + 8 if little else offset, little)
    low = read_i64(data, offset if little else offset + 8, little)
    if high == low >> 63:
        return int(low)
    return int.from_bytes(data[offset : offset + 16], "little" if little else "big", signed=True)


def write_i128(out: BytesWriter, value: int, little: bool) -> None:
    if -(1 << 61) < value < 1 << 61:
        low = i64(value)
        write_i64(out, low if little else low >> 63, little)
        write_i64(out, low >> 63 if little else low, little)
    else:
        # Only a sum over very many of the greatest orders reaches the ends, where it stops.
        value = max(-(1 << 127), min(value, (1 << 127) - 1))
        out.write(value.to_bytes(16, "little" if little else "big", signed=True))
