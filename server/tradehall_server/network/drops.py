"""Why the server cuts a peer off."""

from enum import StrEnum, auto


class Drop(StrEnum):
    """Labels of the metric of dropped clients. So is any protocol fault's name, in lower case."""

    OUTPUT_LIMIT = auto()
    OUTPUT_BUDGET = auto()
    WRITE_TIMEOUT = auto()
    TIMED_OUT = auto()
    TOO_MANY_CONNECTIONS = auto()
