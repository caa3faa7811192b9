"""The part of a session that outlasts a connection: its numbers, and the messages to resend."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.encoding import Fields, format_time, join
from tradehall_server.gateway.fix.store import Saved, Store

# The others are gap-filled: session messages by the standard, and market data because it is stale.
_RESENT_KINDS = frozenset(
    [
        *(kinds.EXECUTION_REPORT, kinds.CANCEL_REJECT, kinds.MASS_CANCEL_REPORT),
        *(kinds.BUSINESS_REJECT, kinds.NEWS),
    ]
)


class Outgoing(NamedTuple):
    number: int
    kind: str
    sending_time: str
    body: str


@dataclass
class Counters:
    next_in: int = 1
    next_out: int = 1
    last_forgotten: int = 0  # the newest message that has left the window
    last_serial: int = 0  # for ids, so never reset


class Session:
    def __init__(self, store: Store, saved: Saved, window: int) -> None:
        # Set while a client is logged on.
        self.transmit: Callable[[Outgoing], None] | None = None
        self.counters = Counters(**saved.get("counters", {}).get(0, {}))
        self._store = store
        self._window = window
        rows = sorted(saved.get("sent", {}).items())
        self._sent = OrderedDict((number, Outgoing(number, *row)) for number, row in rows)

    def send(self, kind: str, fields: Fields = ()) -> None:
        """Number a message, and transmit it if anyone is there. Safe within a request."""
        message = Outgoing(self.counters.next_out, kind, format_time(time.time_ns()), join(fields))
        self.counters.next_out += 1
        if kind in _RESENT_KINDS:
            self._sent[message.number] = message
            self._store.put("sent", message.number, message[1:])
            self._forget_beyond(self._window)
        self._save()
        if self.transmit:
            self.transmit(message)

    def expect(self, number: int) -> None:
        self.counters.next_in = number
        self._save()

    def new_serial(self) -> int:
        """It is saved with the next message sent, which is the first to show it."""
        self.counters.last_serial += 1
        return self.counters.last_serial

    def reset(self) -> None:
        self._forget_beyond(0)
        self.counters = Counters(last_serial=self.counters.last_serial)
        self._save()

    def replay(self, first: int, last: int) -> Iterator[Outgoing]:
        """The kept messages of a range, and gap fills for the rest."""
        kept = [message for number, message in self._sent.items() if first <= number <= last]
        return _with_gap_fills(kept, first, last)

    def _forget_beyond(self, count: int) -> None:
        while len(self._sent) > count:
            self.counters.last_forgotten, _ = self._sent.popitem(last=False)
            self._store.delete("sent", self.counters.last_forgotten)

    def _save(self) -> None:
        self._store.put("counters", 0, vars(self.counters))


def _with_gap_fills(kept: list[Outgoing], first: int, last: int) -> Iterator[Outgoing]:
    for message in kept:
        if first < message.number:
            yield _gap_fill(first, message.number)
        yield message
        first = message.number + 1
    if first <= last:
        yield _gap_fill(first, last + 1)


def _gap_fill(number: int, next_number: int) -> Outgoing:
    body = join([(tags.NEW_SEQ_NO, next_number), (tags.GAP_FILL_FLAG, "Y")])
    return Outgoing(number, kinds.SEQUENCE_RESET, format_time(time.time_ns()), body)
