# mypyc: compile
"""Reads LOBSTER messages that are just as LOBSTER publishes them, with no look at each cell."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

COMMA: Final = 44
MINUS: Final = 45
NEWLINE: Final = 10
_POINT: Final = 46
_ZERO: Final = 48
_NINE: Final = 57
NO_NUMBER: Final = -1


@final
@mypyc_attr(acyclic=True)
class Message:
    def __init__(
        self,
        line: int,
        time_ns: int,
        kind: int,
        order_id: int,
        size: int,
        price: int,
        direction: int,
    ) -> None:
        self.line: Final = line
        self.time_ns: Final = time_ns  # after midnight
        self.kind: Final = kind
        self.order_id: Final = order_id
        self.size: Final = size
        self.price: Final = price
        self.direction: Final = direction


@final
class Cells:
    """Walks through lines of whole numbers, each of which ends in a newline."""

    def __init__(self, text: str) -> None:
        self._data: Final = text.encode()
        self._at: i64 = 0

    def has_more(self) -> bool:
        return self._at < len(self._data)

    def skip(self, mark: i64) -> bool:
        if self._data[self._at] != mark:
            return False
        self._at += 1
        return True

    def number(self, most_digits: i64, end: i64) -> i64:
        """NO_NUMBER, unless digits and then this mark come next. It never leaves a line early."""
        value = self._digits(most_digits)
        return value if value != NO_NUMBER and self.skip(end) else i64(NO_NUMBER)

    def time_ns(self) -> i64:
        """As `number`, for seconds with any decimals, to the nearest nanosecond."""
        seconds = self._digits(5)
        place: i64 = 10_000_000_000  # in tenths of a nanosecond
        tenths = seconds * place
        if self.skip(_POINT):
            data, at = self._data, self._at
            while _ZERO <= (character := i64(data[at])) <= _NINE:
                place //= 10
                tenths += place * (character - _ZERO)
                at += 1
            self._at = at
        return (tenths + 5) // 10 if seconds != NO_NUMBER and self.skip(COMMA) else i64(NO_NUMBER)

    def _digits(self, most: i64) -> i64:
        data, at = self._data, self._at
        end = at + most
        value: i64 = 0
        while _ZERO <= (character := i64(data[at])) <= _NINE and at < end:
            value = value * 10 + character - _ZERO
            at += 1
        if at == self._at:
            return NO_NUMBER
        self._at = at
        return value


def read_plain(text: str, first_line: int) -> list[Message] | None:
    """None, unless every line is plain."""
    cells = Cells(text)
    messages: list[Message] = []
    while cells.has_more():
        time_ns = cells.time_ns()
        kind = cells.number(1, COMMA)
        order_id = cells.number(18, COMMA)
        size = cells.number(9, COMMA)
        price = cells.number(18, COMMA)
        direction = -1 if cells.skip(MINUS) else 1
        is_plain = time_ns >= 0 and 1 <= kind <= 5 and order_id >= 0 and size > 0 and price > 0
        if not is_plain or cells.number(1, NEWLINE) != 1:
            return None
        line = first_line + len(messages)
        messages.append(Message(line, time_ns, kind, order_id, size, price, direction))
    return messages


def first_out_of_turn(messages: list[Message], latest_ns: int) -> Message | None:
    for message in messages:
        if message.time_ns < latest_ns:
            return message
        latest_ns = message.time_ns
    return None
