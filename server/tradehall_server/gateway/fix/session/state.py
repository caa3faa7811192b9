# mypyc: compile
"""The part of a session that outlasts a connection: its numbers, and the messages to resend."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Final, final

from mypy_extensions import i64

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields, join, now_ms, to_bytes, to_text
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.session.outgoing import Outgoing, read_outgoing
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.store.log import bytes_in_window
from tradehall_server.gateway.fix.store.notes import Saved, Store
from tradehall_server.gateway.fix.store.packing import PageReader

# The others are gap-filled: session messages by the standard, and market data because it is stale.
_RESENT_KINDS: Final = frozenset(
    [
        *(kinds.EXECUTION_REPORT, kinds.CANCEL_REJECT, kinds.MASS_CANCEL_REPORT),
        *(kinds.BUSINESS_REJECT, kinds.NEWS),
    ]
)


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
        self.sender: Sender | None = None
        self.counters = Counters(**saved.get("counters", {}).get(0, {}))
        self._store: Final = store
        self._changes: Final = store.changes
        self._window: Final = window
        # In the order of their keys. One that is renumbered is struck out.
        self._sent: Final = store.open_log("sent")
        # By key, the kept reports that have been written to no connection, with their positions.
        self._undelivered: Final[OrderedDict[int, tuple[int, Outgoing]]] = OrderedDict()
        # New reports wait here for their numbers while the undelivered ones are sent anew.
        self._queued: Final = OrderedDict(sorted(saved.get("queued", {}).items()))
        self.is_renumbering = False
        self._queued_bytes = sum(len(to_bytes(body)) for _, body in self._queued.values())
        self._most_bytes = bytes_in_window(window)
        self._restore(saved)

    @property
    def kept_count(self) -> int:
        return int(self._sent.count) + len(self._queued)

    @property
    def kept_bytes(self) -> int:
        return int(self._sent.text_bytes) + self._queued_bytes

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
        if self.sender is not None:
            self.sender.transmit(message)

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
        base = self.counters.base
        keys = range(max(base + first, self._sent.oldest_key), base + last + 1)
        return self._with_gap_fills(self._sent.pages_of(keys), keys, base, first)

    def forget_beyond(self, count: i64) -> None:
        sent = self._sent
        while sent.count > count or (self.kept_bytes > self._most_bytes and sent.count > 0):
            key = int(sent.forget_oldest())
            self._clear_undelivered(key)
            self.counters.last_forgotten = max(0, key - self.counters.base)
        while self.is_renumbering and (
            len(self._queued) > count or self.kept_bytes > self._most_bytes
        ):
            # It leaves a gap, so that the client asks for it and is told of the loss.
            kind, body = self._take_queued()
            self.counters.last_forgotten = self.number(kind, body).number

    def _restore(self, saved: Saved) -> None:
        read_row = partial(self._restore_sent, saved.get("undelivered", {}))
        self._sent.restore(saved.get("sent", {}), read_row)
        self.is_renumbering = bool(self._queued) or self.has_undelivered(before=1)
        self._store.follow("counters", 0, self._counters_by_name)
        self._most_bytes = max(self._most_bytes, self.kept_bytes)  # what was stored opens whole
        self.forget_beyond(self._window)

    def _restore_sent(self, undelivered: dict[int, bool], row: PageReader) -> int:
        key, message = row.key(), read_outgoing(row, self.counters.base)
        if key in undelivered:
            self._undelivered[key] = int(self._sent.newest), message
        return len(message.body)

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
        row = self._queued[serial] = kind, to_text(body)
        self._queued_bytes += len(body)
        self._store.put("queued", serial, row)
        self.forget_beyond(self._window)

    def _take_queued(self) -> tuple[str, bytes]:
        serial, (kind, text) = self._queued.popitem(last=False)
        self._store.delete("queued", serial)
        body = to_bytes(text)
        self._queued_bytes -= len(body)
        return kind, body

    def _take_undelivered(self) -> tuple[str, bytes]:
        key, (position, message) = next(iter(self._undelivered.items()))
        self._sent.strike(position)
        self._clear_undelivered(key)
        return message.kind, message.body

    def _send_now(self, kind: str, body: bytes) -> None:
        message = self.number(kind, body)
        key = self.counters.base + message.number
        message.write(self._sent.add(key, len(body)), key)
        if self.sender is not None:
            self.sender.transmit(message)
        else:
            self._undelivered[key] = int(self._sent.newest), message
            self._store.put("undelivered", key, True)
        self.forget_beyond(self._window)

    def _clear_undelivered(self, key: int) -> None:
        if self._undelivered and key in self._undelivered:
            del self._undelivered[key]
            self._store.delete("undelivered", key)

    def _with_gap_fills(
        self, pages: Iterator[PageReader], keys: range, base: int, first: int
    ) -> Iterator[Outgoing | None]:
        for page in pages:
            while page.has_more() and (key := page.key()) < keys.stop:
                is_gone = page.is_struck() or (self.is_renumbering and key in self._undelivered)
                message = read_outgoing(page, base)
                if is_gone or key < keys.start:
                    yield None
                    continue
                if first < message.number:
                    yield _gap_fill(first, message.number)
                self._clear_undelivered(key)
                yield message
                first = message.number + 1
        if first < keys.stop - base:
            yield _gap_fill(first, keys.stop - base)


def _gap_fill(number: int, next_number: int) -> Outgoing:
    body = join([(tags.NEW_SEQ_NO, next_number), (tags.GAP_FILL_FLAG, "Y")])
    return Outgoing(number, kinds.SEQUENCE_RESET, now_ms(), to_bytes(body))
