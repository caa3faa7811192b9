# mypyc: compile
"""Reads LOBSTER messages that are just as LOBSTER publishes them, with no look at each cell."""

import re
from typing import Final

from mypy_extensions import i64

# line, nanoseconds after midnight, type, order id, size, price, direction
Message = tuple[int, int, int, int, int, int, int]

_PLAIN: Final = re.compile(
    r"(?:\d{1,5}(?:\.\d{1,20})?,[1-5],\d{1,18},[1-9]\d{0,8},[1-9]\d{0,17},-?1\n)++", re.ASCII
)
_ZERO: Final = 48
_POINT: Final = 46
_MINUS: Final = 45


def read_plain(text: str, first_line: int) -> list[Message] | None:
    """None, unless every line is plain."""
    if _PLAIN.fullmatch(text) is None:
        return None
    data = text.encode()
    messages: list[Message] = []
    at: i64 = 0
    while at < len(data):
        time_ns, at = _read_time(data, at)
        kind, at = _read_number(data, at + 1)
        order_id, at = _read_number(data, at + 1)
        size, at = _read_number(data, at + 1)
        price, at = _read_number(data, at + 1)
        direction = -1 if data[at + 1] == _MINUS else 1
        at += len(",1\n") if direction == 1 else len(",-1\n")
        line = first_line + len(messages)
        messages.append(
            (line, int(time_ns), int(kind), int(order_id), int(size), int(price), direction)
        )
    return messages


def _read_number(data: bytes, at: i64) -> tuple[i64, i64]:
    """Its value, and where it ends. Every mark between numbers sorts before the digits."""
    value: i64 = 0
    while data[at] >= _ZERO:
        value = value * 10 + i64(data[at]) - _ZERO
        at += 1
    return value, at


def _read_time(data: bytes, at: i64) -> tuple[i64, i64]:
    """As `_read_number`, to the nearest nanosecond."""
    seconds, at = _read_number(data, at)
    place: i64 = 10_000_000_000  # in tenths of a nanosecond
    tenths = seconds * place
    if data[at] == _POINT:
        at += 1
        while data[at] >= _ZERO:
            place //= 10
            tenths += place * (i64(data[at]) - _ZERO)
            at += 1
    return (tenths + 5) // 10, at
