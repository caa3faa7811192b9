"""Times as the output files show them."""

from functools import lru_cache

from tradehall_protocol.wire.times import to_datetime


@lru_cache(maxsize=1)  # the rows of one command share a time
def format_exact_time(time_ns: int) -> str:
    """ISO 8601, in UTC, with nanoseconds."""
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{_format_second(seconds)}.{nanoseconds:09}Z"


@lru_cache(maxsize=1)
def _format_second(seconds: int) -> str:
    return to_datetime(seconds * 10**9).replace(tzinfo=None).isoformat()
