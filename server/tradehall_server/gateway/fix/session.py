"""The part of a session that outlasts a connection: its numbers, and the messages to resend."""

import time
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.backlog import Steps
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
    # A kept message's key is its number plus this. A reset raises it, and so rewrites no message.
    base: int = 0


class Session:
    def __init__(self, store: Store, saved: Saved, window: int) -> None:
        # Set while a client is logged on.
        self.transmit: Callable[[Outgoing], None] | None = None
        self.counters = Counters(**saved.get("counters", {}).get(0, {}))
        self._store = store
        self._window = window
        rows = sorted(saved.get("sent", {}).items())
        base = self.counters.base
        self._sent = OrderedDict((key, Outgoing(key - base, *row)) for key, row in rows)
        # The keys of kept reports that have been written to no connection.
        self._undelivered = OrderedDict.fromkeys(sorted(saved.get("undelivered", {})))
        # New reports wait here for their numbers while the undelivered ones are sent anew.
        self._queued = OrderedDict(sorted(saved.get("queued", {}).items()))
        self.is_renumbering = bool(self._queued) or self.has_undelivered(before=1)

    @property
    def kept_count(self) -> int:
        return len(self._sent) + len(self._queued)

    @property
    def is_unsynchronised(self) -> bool:
        """The client logged on with numbers that the venue had no record of, and left the gap."""
        return self.counters.next_in == 1 < self.counters.first_in

    def send(self, kind: str, fields: Fields = (), address: str = "") -> None:
        """Number a message, and transmit it if a client is logged on. Safe within a request."""
        self.send_body(kind, address + join(fields))

    def send_body(self, kind: str, body: str) -> None:
        if kind not in _RESENT_KINDS:
            self.send_once(kind, body)
        elif self.is_renumbering:
            self._queue(kind, body)
        else:
            self._send_and_keep(kind, body)

    def send_once(self, kind: str, body: str) -> None:
        """It is not kept, so a long answer pushes no report out of the window."""
        message = self.number(kind, body)
        if self.transmit:
            self.transmit(message)

    def number(self, kind: str, body: str) -> Outgoing:
        """The caller transmits it."""
        self.counters.next_out += 1
        self._save()
        return Outgoing(self.counters.next_out - 1, kind, format_time(time.time_ns()), body)

    def has_undelivered(self, before: int) -> bool:
        oldest = next(iter(self._undelivered), None)
        return oldest is not None and oldest < self.counters.base + before

    def renumber(self) -> Steps:
        """Send the undelivered reports under new numbers. Their old ones are gaps from now on."""
        self.is_renumbering = True
        return self._send_anew()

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
        old = self.counters
        self.counters = Counters(next_in, last_serial=old.last_serial, base=old.base + old.next_out)
        self.is_renumbering = self.is_renumbering or bool(self._undelivered)
        self._save()

    def replay(self, first: int, last: int) -> Iterator[Outgoing | None]:
        """The kept messages of a range, and gap fills for the rest. Transmit each that is taken.

        None is a step that found nothing to send.
        """
        # The plain dict's views are in the same order, and are copied ten times as fast.
        keys, base = list(dict.keys(self._sent)), self.counters.base
        span = slice(bisect_left(keys, base + first), bisect_right(keys, base + last))
        return self._with_gap_fills(list(dict.values(self._sent))[span], first, last)

    def forget_beyond(self, count: int) -> None:
        while len(self._sent) > count:
            key = next(iter(self._sent))
            self._remove(key)
            self.counters.last_forgotten = max(0, key - self.counters.base)
        while len(self._queued) > count:
            # It leaves a gap, so that the client asks for it and is told of the loss.
            self.counters.last_forgotten = self.number(*self._take_queued()).number

    def _send_anew(self) -> Steps:
        while self._undelivered or self._queued:
            if self._undelivered:
                report = self._remove(next(iter(self._undelivered)))
                self._send_and_keep(report.kind, report.body)
            else:
                self._send_and_keep(*self._take_queued())
            yield None
        self.is_renumbering = False

    def _queue(self, kind: str, body: str) -> None:
        serial = self.new_serial()
        self._queued[serial] = kind, body
        self._store.put("queued", serial, (kind, body))
        self._save()
        self.forget_beyond(self._window)

    def _take_queued(self) -> tuple[str, str]:
        serial, (kind, body) = self._queued.popitem(last=False)
        self._store.delete("queued", serial)
        return kind, body

    def _send_and_keep(self, kind: str, body: str) -> None:
        message = self.number(kind, body)
        key = self.counters.base + message.number
        self._sent[key] = message
        self._store.put("sent", key, message[1:])
        if self.transmit:
            self.transmit(message)
        else:
            self._undelivered[key] = None
            self._store.put("undelivered", key, True)
        self.forget_beyond(self._window)

    def _remove(self, key: int) -> Outgoing:
        self._clear_undelivered(key)
        self._store.delete("sent", key)
        return self._sent.pop(key)

    def _clear_undelivered(self, key: int) -> None:
        if key in self._undelivered:
            del self._undelivered[key]
            self._store.delete("undelivered", key)

    def _with_gap_fills(
        self, kept: list[Outgoing], first: int, last: int
    ) -> Iterator[Outgoing | None]:
        for message in kept:
            key = self.counters.base + message.number
            if self.is_renumbering and key in self._undelivered:
                yield None
                continue
            if first < message.number:
                yield _gap_fill(first, message.number)
            self._clear_undelivered(key)
            yield message
            first = message.number + 1
        if first <= last:
            yield _gap_fill(first, last + 1)

    def _save(self) -> None:
        self._store.put("counters", 0, vars(self.counters))


def _gap_fill(number: int, next_number: int) -> Outgoing:
    body = join([(tags.NEW_SEQ_NO, next_number), (tags.GAP_FILL_FLAG, "Y")])
    return Outgoing(number, kinds.SEQUENCE_RESET, format_time(time.time_ns()), body)
