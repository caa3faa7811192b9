# mypyc: compile
"""Outgoing fields as bytes, and FIX's timestamps.

`join` is the handy way to make a message. One that is sent for each order is written field by field
instead, which makes no objects.
"""

import time
from collections.abc import Iterable
from typing import Final, final

from librt.strings import BytesWriter, read_u64_le, write_u16_be, write_u32_be
from librt.time import time as real_time_s
from mypy_extensions import i64, u8, u16, u32, u64

from tradehall_protocol.wire.digits import (
    ZERO,
    decimal_text,
    write_decimal,
    write_pair,
    write_whole,
)
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.formats import read_time_ms

SEPARATOR: Final = 0x01
EQUALS: Final = 0x3D
# With this, whatever bytes a client sends in a field come back to it unchanged.
STRAY_BYTES: Final = "surrogateescape"
MAX_NATIVE: Final = 1_000_000_000_000_000_000  # up to this, an int can be worked on as a u64

# A field whose value is None is left out.
Fields = Iterable[tuple[int, str | int | None]]

_PRICE_SCALE: Final = 10_000
_FEW_CHARACTERS: Final = 12  # which are quicker to copy one by one than to encode
_EVEN_BYTES: Final = 0x00FF_00FF_00FF_00FF


def join(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields if value is not None])


def to_bytes(text: str) -> bytes:
    return text.encode() if text.isascii() else text.encode("utf-8", STRAY_BYTES)


def to_text(data: bytes) -> str:
    try:
        return data.decode()  # which is several times quicker than with a handler
    except UnicodeDecodeError:
        return data.decode("utf-8", STRAY_BYTES)


def begin_field(out: BytesWriter, tag: i64) -> None:
    """For a tag of up to three digits."""
    number = u64(tag)
    ending = (ZERO + number % 10) << 8 | EQUALS
    if number >= 100:
        hundreds, tens = ZERO + number // 100, ZERO + number // 10 % 10
        write_u32_be(out, u32(hundreds << 24 | tens << 16 | ending))
        return
    if number >= 10:
        out.append(u8(ZERO + number // 10))
    write_u16_be(out, u16(ending))


def write_joined(out: BytesWriter, text: str) -> None:
    length: i64 = len(text)
    if length > _FEW_CHARACTERS or not text.isascii():
        out.write(to_bytes(text))
    else:
        for at in range(length):
            out.append(u8(ord(text[at])))


def write_digits(out: BytesWriter, number: int) -> None:
    if number >= 0 and number <= MAX_NATIVE:
        write_whole(out, u64(number))
    else:
        out.write(str(number).encode())


def write_bytes(out: BytesWriter, tag: i64, value: bytes) -> None:
    begin_field(out, tag)
    out.write(value)
    out.append(SEPARATOR)


def write_text(out: BytesWriter, tag: i64, text: str | None) -> None:
    if text is not None:
        begin_field(out, tag)
        _end_with_text(out, text)


def _end_with_text(out: BytesWriter, text: str) -> None:
    if len(text) == 1 and text.isascii():
        _end_with(out, ord(text[0]))
    else:
        write_joined(out, text)
        out.append(SEPARATOR)


def write_number(out: BytesWriter, tag: i64, number: int) -> None:
    begin_field(out, tag)
    _end_with_number(out, number)


def _end_with_number(out: BytesWriter, number: int) -> None:
    if number >= 0 and number <= 9:
        _end_with(out, ZERO + number)
    else:
        write_digits(out, number)
        out.append(SEPARATOR)


def write_price(out: BytesWriter, tag: i64, price: int) -> None:
    """A wire price or amount, with two decimals or more."""
    begin_field(out, tag)
    _end_with_price(out, price)


def _end_with_price(out: BytesWriter, price: int) -> None:
    if price >= 0 and price <= MAX_NATIVE:
        write_decimal(out, u64(price), _PRICE_SCALE)
    else:
        out.write(decimal_text(price, _PRICE_SCALE).encode())
    out.append(SEPARATOR)


def _end_with(out: BytesWriter, character: i64) -> None:
    write_u16_be(out, u16(character << 8 | SEPARATOR))


def checksum(data: bytes, start: i64, end: i64) -> i64:
    """The sum of the bytes, modulo 256. It takes eight at a time, into four sums of 16 bits."""
    if end - start < 8:
        return sum(data[start:end]) & 0xFF
    last = end - 8
    # The last word overlaps the one before it.
    word = read_u64_le(data, last) >> u64(8 * ((start - end) & 7))
    sums: u64 = 0
    while True:
        sums = (sums + (word & _EVEN_BYTES) + (word >> 8 & _EVEN_BYTES)) & _EVEN_BYTES
        if start >= last:
            return i64(sums + (sums >> 16) + (sums >> 32) + (sums >> 48)) & 0xFF
        word = read_u64_le(data, start)
        start += 8


def write_checksum(out: BytesWriter, total: i64) -> None:
    value = u64(total & 0xFF)
    begin_field(out, tags.CHECK_SUM)
    out.append(u8(ZERO + value // 100))
    write_pair(out, value % 100)
    out.append(SEPARATOR)


def now_ms() -> i64:
    """By the machine's clock, which is that of SendingTime whatever the venue's says."""
    return i64(real_time_s() * 1000)


@final
class Timestamps:
    """One clock's times as text. The messages of a millisecond share theirs."""

    def __init__(self) -> None:
        self._time_ms: i64 = -1
        self._text = b""

    def of(self, time_ms: i64) -> bytes:
        if time_ms != self._time_ms:
            if time_ms // 1000 != self._time_ms // 1000:
                self._text = format_time(int(time_ms) * NS_PER_MS).encode()
            else:
                self._text = b"%b%03d" % (self._text[:-3], time_ms % 1000)
            self._time_ms = time_ms
        return self._text


def format_time(time_ns: int) -> str:
    seconds, milliseconds = divmod(time_ns // NS_PER_MS, 1000)
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds)) + f".{milliseconds:03}"


def parse_time_ns(text: str) -> int:
    """Since the epoch, from a well-formed UTCTimestamp."""
    time_ms = int(read_time_ms(text.encode(), 0, len(text)))
    return time_ms * NS_PER_MS + int(text[21:27].ljust(6, "0"))


def span_of_date(date: str) -> range:
    """The nanoseconds of a well-formed date, in UTC."""
    start = parse_time_ns(f"{date}-00:00:00")
    return range(start, start + 86_400 * 10**9)
