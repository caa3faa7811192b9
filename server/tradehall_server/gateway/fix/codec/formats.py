# mypyc: compile
"""FIX's types of value, checked and read in place. A value is `data[start:end]`, and not empty."""

from typing import Final, final

from librt.strings import read_u32_le, read_u64_le
from mypy_extensions import i64, u64

TEXT: Final = 0
INT: Final = 1
COUNT: Final = 2
DECIMAL: Final = 3
CHAR: Final = 4
FLAG: Final = 5
DATE: Final = 6
TIMESTAMP: Final = 7

NOT_A_COUNT: Final = -1

_MAX_DIGITS: Final = 18
_MAX_SCALED: Final = 100_000_000_000_000_000  # so that one more digit still fits
_DATE_LENGTH: Final = 8
_MINUTE_LENGTH: Final = 14  # of YYYYMMDD-HH:MM
_SECONDS_LENGTH: Final = 17
_MAX_FRACTION_DIGITS: Final = 12
_MINUS: Final = 0x2D
_POINT: Final = 0x2E
_ZERO: Final = 0x30
_COLON: Final = 0x3A


@final
class _Minute:
    """The start of a timestamp, which is seldom another than that of the one before."""

    def __init__(self) -> None:
        self.since_epoch: i64 = 0
        self._is_well_formed = False
        self._words: tuple[u64, u64] = (0, 0)

    def read(self, data: bytes, start: i64) -> bool:
        """Returns whether it is well formed."""
        head, tail = read_u64_le(data, start), read_u64_le(data, start + _MINUTE_LENGTH - 8)
        if head != self._words[0] or tail != self._words[1]:
            self._words = head, tail
            self._read_anew(data, start)
        return self._is_well_formed

    def _read_anew(self, data: bytes, start: i64) -> None:
        year, hour = read_count(data, start, start + 4), _pair(data, start + 9)
        days = _days_since_epoch(year, _pair(data, start + 4), _pair(data, start + 6))
        self.since_epoch = (24 * days + hour) * 60 + _pair(data, start + 12)
        self._is_well_formed = (
            _is_date(data, start)
            and data[start + 8] == _MINUS
            and _is_within(hour, 0, 23)
            and data[start + 11] == _COLON
            and _is_within(_pair(data, start + 12), 0, 59)
        )


_MINUTE: Final = _Minute()


def is_well_formed(form: i64, data: bytes, start: i64, end: i64) -> bool:
    if form == TEXT:
        return True
    if form == CHAR:
        return end - start == 1 and _is_within(data[start], ord("!"), ord("~"))
    if form == FLAG:
        return end - start == 1 and (data[start] == ord("Y") or data[start] == ord("N"))
    if form == DATE:
        return end - start == _DATE_LENGTH and _is_date(data, start)
    if form == TIMESTAMP:
        return _is_timestamp(data, start, end)
    if form != COUNT and data[start] == _MINUS:
        start += 1
    if form == DECIMAL:
        return _is_unsigned_decimal(data, start, end)
    return read_count(data, start, end) != NOT_A_COUNT


def is_digit(byte: i64) -> bool:
    return _is_within(byte, _ZERO, _ZERO + 9)


def is_at(data: bytes, start: i64, expected: bytes) -> bool:
    size: i64 = len(expected)
    if start + size > len(data):
        return False
    matched: i64 = 0
    while matched + 4 <= size and read_u32_le(data, start + matched) == read_u32_le(
        expected, matched
    ):
        matched += 4
    while matched < size and data[start + matched] == expected[matched]:
        matched += 1
    return matched == size


def read_count(data: bytes, start: i64, end: i64) -> i64:
    """One to 18 digits, or else NOT_A_COUNT."""
    if not _is_within(end - start, 1, _MAX_DIGITS):
        return NOT_A_COUNT
    count: i64 = 0
    for at in range(start, end):
        byte: i64 = data[at]
        if not is_digit(byte):
            return NOT_A_COUNT
        count = 10 * count + byte - _ZERO
    return count


def read_scaled(data: bytes, start: i64, end: i64, decimals: i64) -> i64:
    """A well-formed decimal, as a count of its last permitted decimal place.

    NOT_A_COUNT is for one that has a sign, is finer than that, or comes to over 18 digits.
    """
    count: i64 = 0
    is_fraction = False
    for at in range(start, end):
        byte: i64 = data[at]
        if byte == _POINT:
            is_fraction = True
        elif is_fraction and decimals == 0:
            if byte != _ZERO:
                return NOT_A_COUNT
        elif byte == _MINUS or count >= _MAX_SCALED:
            return NOT_A_COUNT
        else:
            count = 10 * count + byte - _ZERO
            if is_fraction:
                decimals -= 1
    while decimals > 0:
        if count >= _MAX_SCALED:
            return NOT_A_COUNT
        count *= 10
        decimals -= 1
    return count


def read_time_ms(data: bytes, start: i64, end: i64) -> i64:
    """A well-formed UTCTimestamp, in whole milliseconds since the epoch."""
    _MINUTE.read(data, start)
    time = 60 * _MINUTE.since_epoch + _pair(data, start + 15)
    fraction = start + _SECONDS_LENGTH + 1
    for at in range(fraction, fraction + 3):
        time *= 10
        if at < end:
            time += data[at] - _ZERO
    return time


def _days_since_epoch(year: i64, month: i64, day: i64) -> i64:
    # Years are counted from March, so that a leap day is the last of its year.
    if month <= 2:
        year -= 1
        month += 12
    leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * (month - 3) + 2) // 5 + day - 719_469


def _is_unsigned_decimal(data: bytes, start: i64, end: i64) -> bool:
    points: i64 = 0
    for at in range(start, end):
        if data[at] == _POINT:
            points += 1
        elif not is_digit(data[at]):
            return False
    return points <= 1 and end - start > points


def _is_date(data: bytes, start: i64) -> bool:
    return (
        read_count(data, start, start + 4) > 0
        and _is_within(_pair(data, start + 4), 1, 12)
        and _is_within(_pair(data, start + 6), 1, 31)
    )


def _is_timestamp(data: bytes, start: i64, end: i64) -> bool:
    point = start + _SECONDS_LENGTH
    if end != point and not (
        _is_within(end - point - 1, 1, _MAX_FRACTION_DIGITS)
        and data[point] == _POINT
        and read_count(data, point + 1, end) != NOT_A_COUNT
    ):
        return False
    return (
        _MINUTE.read(data, start)
        and data[start + _MINUTE_LENGTH] == _COLON
        and _is_within(_pair(data, start + 15), 0, 60)
    )


def _is_within(number: i64, least: i64, most: i64) -> bool:
    return number >= least and number <= most  # a chained comparison would leave native integers


def _pair(data: bytes, at: i64) -> i64:
    tens: i64 = data[at]
    units: i64 = data[at + 1]
    if not (is_digit(tens) and is_digit(units)):
        return NOT_A_COUNT
    return 10 * tens + units - 11 * _ZERO
