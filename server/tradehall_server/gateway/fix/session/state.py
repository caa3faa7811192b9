# mypyc: compile
"""The part of a session that outlasts a connection: its numbers, and the messages to resend."""

from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import STRAY_BYTES, Fields, join, now_ms, to_bytes
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.store.fifo import Fifo
from tradehall_server.gateway.fix.store.notes import Saved, Store
from tradehall_server.gateway.fix.store.packing import PageWriter
from tradehall_server.gateway.fix.store.pages import Row, bytes_in_window

# The others are gap-filled: session messages by the standard, and market data because it is stale.
_RESENT_KINDS: Final = frozenset(
    [
        *(kinds.EXECUTION_REPORT, kinds.CANCEL_REJECT, kinds.MASS_CANCEL_REPORT),
        *(kinds.BUSINESS_REJECT, kinds.NEWS),
    ]
)


@final
@mypyc_attr(acyclic=True)
class Outgoing(Row):
    def __init__(self, number: int, kind: str, sent_ms: i64, body: bytes) -> None:
        super().__init__()
        self.number: Final = number
        self.kind: Final = kind
        self.sent_ms: Final = sent_ms
        self.body: Final = body
        # Of one that is kept for resending.
        self.key = 0
        self.is_renumbered = False

    def write(self, out: PageWriter) -> None:
        out.number(self.key)
        out.text(self.kind)
        out.number(self.sent_ms)
        out.body(self.body)


@dataclass
class Counters:
    next_in: int = 1
    next_out: int = 1
    last_forgotten: int = 0  # the newest message that has left the window
    last_serial: int = 0  # for ids, so never reset
    first_in: int = 1  # the number of the Logon with which the venue's record begins
    # A kept message's key is its number plus this. A reset raises it, and so rewrites no message.
    base: int = 0


_COUNTER_NAMES: Final = [field.name for field in fields(Counters)]


@final
class Session:
    def __init__(self, store: Store, saved: Saved, window: i64) -> None:
        # Set while a client is logged on.
        self.transmit: Callable[[Outgoing], None] | None = None
        self.counters = Counters(**saved.get("counters", {}).get(0, {}))
        self._store: Final = store
        self._changes: Final = store.changes
        self._table: Final = store.open_table("sent", saved)
        self._window: Final = window
        # In the order of their keys. One that is renumbered stays until its turn to go comes.
        self._sent: Final[Fifo[Outgoing]] = Fifo()
        self._sent_count: i64 = 0  # without those
        # By key, the kept reports that have been written to no connection.
        self._undelivered: Final[OrderedDict[int, Outgoing]] = OrderedDict()
        # New reports wait here for their numbers while the undelivered ones are sent anew.
        self._queued: Final = OrderedDict(sorted(saved.get("queued", {}).items()))
        self.is_renumbering = False
        self.kept_bytes = sum(len(to_bytes(body)) for _, body in self._queued.values())
        self._most_bytes = bytes_in_window(window)
        self._restore(saved)

    @property
    def kept_count(self) -> int:
        return int(self._sent_count) + len(self._queued)

    @property
    def is_unsynchronised(self) -> bool:
        """The client logged on with numbers that the venue had no record of, and left the gap."""
        return self.counters.next_in == 1 < self.counters.first_in

    def send(self, kind: str, fields: Fields = (), address: str = "") -> None:
        """Number a message, and transmit it if a client is logged on. Safe within a request."""
        if kind in _RESENT_KINDS:
            self.send_and_keep(kind, to_bytes(address + join(fields)))
        else:
            self.send_once(kind, address + join(fields))

    def send_and_keep(self, kind: str, body: bytes) -> None:
        if self.is_renumbering:
            self._queue(kind, body)
        else:
            self._send_now(kind, body)

    def send_once(self, kind: str, body: str) -> None:
        """It is not kept, so a long answer pushes no report out of the window."""
        message = self.number(kind, to_bytes(body))
        if self.transmit is not None:
            self.transmit(message)

    def number(self, kind: str, body: bytes) -> Outgoing:
        """The caller transmits it."""
        self.counters.next_out += 1
        self._changes.note()
        return Outgoing(self.counters.next_out - 1, kind, now_ms(), body)

    def has_undelivered(self, before: int) -> bool:
        return (
            bool(self._undelivered) and next(iter(self._undelivered)) < self.counters.base + before
        )

    def renumber(self) -> Steps:
        """Send the undelivered reports under new numbers. Their old ones are gaps from now on."""
        self.is_renumbering = True
        return self._send_anew()

    def begin_at(self, number: int) -> None:
        self.counters.first_in = number
        self._changes.note()

    def expect(self, number: int) -> None:
        self.counters.next_in = number
        self._changes.note()

    def new_serial(self) -> int:
        """It is saved with the next message sent, which is the first to show it."""
        self.counters.last_serial += 1
        return self.counters.last_serial

    def reset(self, next_in: int) -> None:
        old = self.counters
        self.counters = Counters(next_in, last_serial=old.last_serial, base=old.base + old.next_out)
        self.is_renumbering = self.is_renumbering or bool(self._undelivered)
        self._changes.note()

    def replay(self, first: int, last: int) -> Iterator[Outgoing | None]:
        """The kept messages of a range, and gap fills for the rest. Transmit each that is taken.

        None is a step that found nothing to send.
        """
        kept, base, key = self._sent.as_list(), self.counters.base, attrgetter("key")
        start = bisect_left(kept, base + first, key=key)
        stop = bisect_right(kept, base + last, key=key)
        return self._with_gap_fills(kept[start:stop], first, last)

    def forget_beyond(self, count: i64) -> None:
        while self._sent_count > count or (
            self.kept_bytes > self._most_bytes and self._sent_count > 0
        ):
            message = self._sent.take_oldest()
            if not message.is_renumbered:
                self._sent_count -= 1
                self.kept_bytes -= len(message.body)
                self._table.forget(message)
                self._clear_undelivered(message)
                self.counters.last_forgotten = max(0, message.key - self.counters.base)
        while len(self._queued) > count or self.kept_bytes > self._most_bytes:
            # It leaves a gap, so that the client asks for it and is told of the loss.
            kind, body = self._take_queued()
            self.counters.last_forgotten = self.number(kind, body).number

    def _restore(self, saved: Saved) -> None:
        undelivered = saved.get("undelivered", {})
        for key, (kind, sent_ms, body) in sorted(saved.get("sent", {}).items()):
            message = Outgoing(key - self.counters.base, kind, sent_ms, body)
            self._keep(message)
            self._table.restore(key, message)
            if key in undelivered:
                self._undelivered[key] = message
        self.is_renumbering = bool(self._queued) or self.has_undelivered(before=1)
        self._store.follow("counters", 0, self._counters_by_name)
        self._most_bytes = max(self._most_bytes, self.kept_bytes)  # what was stored opens whole
        self.forget_beyond(self._window)

    def _counters_by_name(self) -> dict[str, int]:
        return {name: getattr(self.counters, name) for name in _COUNTER_NAMES}

    def _send_anew(self) -> Steps:
        while self._undelivered or self._queued:
            kind, body = self._take_undelivered() if self._undelivered else self._take_queued()
            self._send_now(kind, body)
            yield None
        self.is_renumbering = False

    def _queue(self, kind: str, body: bytes) -> None:
        serial = self.new_serial()
        row = self._queued[serial] = kind, body.decode("utf-8", STRAY_BYTES)
        self.kept_bytes += len(body)
        self._store.put("queued", serial, row)
        self.forget_beyond(self._window)

    def _take_queued(self) -> tuple[str, bytes]:
        serial, (kind, text) = self._queued.popitem(last=False)
        self._store.delete("queued", serial)
        body = to_bytes(text)
        self.kept_bytes -= len(body)
        return kind, body

    def _take_undelivered(self) -> tuple[str, bytes]:
        message = next(iter(self._undelivered.values()))
        message.is_renumbered = True
        self._sent_count -= 1
        self.kept_bytes -= len(message.body)
        self._table.delete(message)
        self._clear_undelivered(message)
        return message.kind, message.body

    def _send_now(self, kind: str, body: bytes) -> None:
        message = self.number(kind, body)
        self._keep(message)
        self._table.save(message)
        if self.transmit is not None:
            self.transmit(message)
        else:
            self._undelivered[message.key] = message
            self._store.put("undelivered", message.key, True)
        self.forget_beyond(self._window)

    def _keep(self, message: Outgoing) -> None:
        message.key = self.counters.base + message.number
        self._sent.append(message)
        self._sent_count += 1
        self.kept_bytes += len(message.body)

    def _clear_undelivered(self, message: Outgoing) -> None:
        if self._undelivered and message.key in self._undelivered:
            del self._undelivered[message.key]
            self._store.delete("undelivered", message.key)

    def _with_gap_fills(
        self, kept: list[Outgoing], first: int, last: int
    ) -> Iterator[Outgoing | None]:
        for message in kept:
            if message.is_renumbered or (self.is_renumbering and message.key in self._undelivered):
                yield None
                continue
            if first < message.number:
                yield _gap_fill(first, message.number)
            self._clear_undelivered(message)
            yield message
            first = message.number + 1
        if first <= last:
            yield _gap_fill(first, last + 1)


def _gap_fill(number: int, next_number: int) -> Outgoing:
    body = join([(tags.NEW_SEQ_NO, next_number), (tags.GAP_FILL_FLAG, "Y")])
    return Outgoing(number, kinds.SEQUENCE_RESET, now_ms(), to_bytes(body))
