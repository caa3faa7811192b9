"""Times as Python has them, and as the nanoseconds since 1970 that travel."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_datetime(time_ns: int) -> datetime:
    """In UTC, and to the microsecond."""
    return _EPOCH + time_ns // 1000 * _MICROSECOND
