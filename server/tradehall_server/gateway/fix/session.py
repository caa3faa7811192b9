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
    first_in: int = 1  # the number of the Logon with which the venue's record begins


class Session:
    def __init__(self, store: Store, saved: Saved, window: int) -> None:
        # Set while a client is logged on.
        self.transmit: Callable[[Outgoing], None] | None = None
        self.counters = Counters(**saved.get("counters", {}).get(0, {}))
        self._store = store
        self._window = window
        rows = sorted(saved.get("sent", {}).items())
        self._sent = OrderedDict((number, Outgoing(number, *row)) for number, row in rows)
        # The numbers of kept reports that have been written to no connection.
        self._undelivered = set(saved.get("undelivered", {}))

    @property
    def kept_count(self) -> int:
        return len(self._sent)

    @property
    def is_unsynchronised(self) -> bool:
        """The client logged on with numbers that the venue had no record of, and left the gap."""
        return self.counters.next_in == 1 < self.counters.first_in

    def send(self, kind: str, fields: Fields = ()) -> None:
        """Number a message, and transmit it if a client is logged on. Safe within a request."""
        self._send(kind, join(fields))

    def send_anew(self, reports: list[Outgoing]) -> None:
        for report in reports:
            self._send(report.kind, report.body)

    def take_undelivered(self, if_before: int | None = None) -> list[Outgoing]:
        """Withdraw the undelivered reports, for `send_anew`. Their old numbers become gaps.

        With `if_before`, they are withdrawn only if one of them has a lower number than that.
        """
        numbers = sorted(self._undelivered)
        if numbers and if_before is not None and numbers[0] >= if_before:
            return []
        return [self._remove(number) for number in numbers]

    def begin_at(self, number: int) -> None:
        self.counters.first_in = number
        self._save()

    def expect(self, number: int) -> None:
        self.counters.next_in = number
        self._save()

    def new_serial(self) -> int:
        """It is saved with the next message sent, which is the first to show it."""
        self.counters.last_serial += 1
        return self.counters.last_serial

    def reset(self, next_in: int) -> None:
        self.forget_beyond(0)
        self.counters = Counters(next_in=next_in, last_serial=self.counters.last_serial)
        self._save()

    def replay(self, first: int, last: int) -> Iterator[Outgoing]:
        """The kept messages of a range, and gap fills for the rest. Transmit each that is taken."""
        kept = [message for number, message in self._sent.items() if first <= number <= last]
        return self._with_gap_fills(kept, first, last)

    def forget_beyond(self, count: int) -> None:
        while len(self._sent) > count:
            self.counters.last_forgotten = self._remove(next(iter(self._sent))).number

    def _send(self, kind: str, body: str) -> None:
        message = Outgoing(self.counters.next_out, kind, format_time(time.time_ns()), body)
        self.counters.next_out += 1
        if kind in _RESENT_KINDS:
            self._keep(message)
        self._save()
        if self.transmit:
            self.transmit(message)

    def _keep(self, message: Outgoing) -> None:
        self._sent[message.number] = message
        self._store.put("sent", message.number, message[1:])
        if self.transmit is None:
            self._undelivered.add(message.number)
            self._store.put("undelivered", message.number, True)
        self.forget_beyond(self._window)

    def _remove(self, number: int) -> Outgoing:
        self._clear_undelivered(number)
        self._store.delete("sent", number)
        return self._sent.pop(number)

    def _clear_undelivered(self, number: int) -> None:
        if number in self._undelivered:
            self._undelivered.remove(number)
            self._store.delete("undelivered", number)

    def _with_gap_fills(self, kept: list[Outgoing], first: int, last: int) -> Iterator[Outgoing]:
        for message in kept:
            if first < message.number:
                yield _gap_fill(first, message.number)
            self._clear_undelivered(message.number)
            yield message
            first = message.number + 1
        if first <= last:
            yield _gap_fill(first, last + 1)

    def _save(self) -> None:
        self._store.put("counters", 0, vars(self.counters))


def _gap_fill(number: int, next_number: int) -> Outgoing:
    body = join([(tags.NEW_SEQ_NO, next_number), (tags.GAP_FILL_FLAG, "Y")])
    return Outgoing(number, kinds.SEQUENCE_RESET, format_time(time.time_ns()), body)
