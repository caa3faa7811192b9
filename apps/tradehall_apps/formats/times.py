"""Times as the output files show them."""

from datetime import datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1)


@lru_cache(maxsize=1)  # the rows of one command share a time
def format_exact_time(time_ns: int) -> str:
    """ISO 8601, in UTC, with nanoseconds."""
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{_format_second(seconds)}.{nanoseconds:09}Z"


@lru_cache(maxsize=1)
def _format_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat()
