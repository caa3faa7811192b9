"""What the pytest plugin shows beside a failed test."""

import contextlib
import re
from collections import defaultdict

from tradehall_server.operator.transport import OperatorError
from tradehall_server.testing._venue import RunningVenue

_LINES_PER_CONNECTION = 100
_CONNECTIONS = 20
# The SDK follows each request with a heartbeat, and begins by asking for the instruments.
_ROUTINE = re.compile(r"[<>x] (Heartbeat|Hello|InstrumentRow) ")
_KEY = "> from the client, < to it, x never sent, ! an event; routine messages are left out"


def describe_venue(venue: RunningVenue) -> str:
    """Each connection's conversation in turn, and the rules that never fired."""
    conversations: dict[str, list[str]] = defaultdict(list)
    for line in venue.transcript().split("\n")[:-1]:
        time, connection, text = line.split(" ", 2)
        if not _ROUTINE.match(text):
            conversations[connection].append(f"  {time} {text}")
    lines = [_KEY if conversations else "no client connected"]
    if (left_out := len(conversations) - _CONNECTIONS) > 0:
        lines.append(f"({left_out} earlier connections are left out)")
    for connection, said in list(conversations.items())[-_CONNECTIONS:]:
        lines += ["", connection]
        if (left_out := len(said) - _LINES_PER_CONNECTION) > 0:
            lines.append(f"  ({left_out} earlier lines are left out)")
        lines += said[-_LINES_PER_CONNECTION:]
    with contextlib.suppress(OperatorError):  # a killed venue has no rules
        if idle := [f"  {rule!r}" for rule in venue.rules() if not rule.fired]:
            lines += ["", "rules that never fired", *idle]
    return "\n".join(lines)
