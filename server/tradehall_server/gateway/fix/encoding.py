"""Outgoing messages as bytes, and FIX's timestamps."""

import calendar
import time
from collections.abc import Iterable
from functools import lru_cache

from tradehall_server.gateway.fix.versions import FIX_44

# With this, whatever bytes a client sends in a field come back to it unchanged.
STRAY_BYTES = "surrogateescape"

# A field whose value is None is left out.
Fields = Iterable[tuple[str, str | int | None]]


def join(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields if value is not None])


def seal(content: str, version: str = FIX_44) -> bytes:
    """Put BeginString, BodyLength and CheckSum around the other fields."""
    body = content.encode(errors=STRAY_BYTES)
    data = f"8={version}\x019={len(body)}\x01".encode() + body
    return b"%b10=%03d\x01" % (data, sum(data) % 256)


def format_time(time_ns: int) -> str:
    seconds, milliseconds = divmod(time_ns // 1_000_000, 1000)
    return f"{_format_seconds(seconds)}.{milliseconds:03}"


def parse_time_ns(text: str) -> int:
    """Since the epoch, from a well-formed UTCTimestamp."""
    seconds = _parse_minute(text[:14]) + int(text[15:17])
    return seconds * 10**9 + int(text[18:27].ljust(9, "0"))


def span_of_date(date: str) -> range:
    """The nanoseconds of a well-formed date, in UTC."""
    start = parse_time_ns(f"{date}-00:00:00")
    return range(start, start + 86_400 * 10**9)


@lru_cache(maxsize=4)
def _format_seconds(seconds: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds))


@lru_cache(maxsize=16)
def _parse_minute(text: str) -> int:
    parts = (text[:4], text[4:6], text[6:8], text[9:11], text[12:], "0")
    return calendar.timegm(tuple(map(int, parts)))
