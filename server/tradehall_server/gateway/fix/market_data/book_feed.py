"""One book's subscribers, and the changes that they have yet to be sent.

Changes gather until they are cut, which is after each order while the publisher keeps up. A cut
goes to those who subscribed before it, so a snapshot and its updates neither overlap nor part.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

from tradehall_protocol import Scale
from tradehall_server.core.book.book import Book
from tradehall_server.gateway.fix.market_data.snapshots import (
    BID,
    CHANGE,
    DELETE,
    NEW,
    OFFER,
    Entry,
)
from tradehall_server.gateway.fix.market_data.updates import Update
from tradehall_server.gateway.fix.requests.publisher import Work

MAX_ENTRIES_IN_UPDATE = 1000

# A level's place is its entry type and price, and its size is its quantity and count of orders.
_Place = tuple[str, int]
_Size = tuple[int, int]
_Levels = dict[_Place, _Size]
_Best = list[list[tuple[_Place, _Size]]]  # of each side
_GONE = (0, 0)


class Subscriber(Protocol):
    def update(self, update: Update) -> int:
        """Returns the work that it took."""

    def drop(self) -> None: ...


class Waiting:
    """A count of the trades and levels that all feeds hold for their subscribers."""

    entries = 0


class _Cut(NamedTuple):
    serial: int
    trades: list[Entry]
    before: _Levels
    after: _Levels
    best_before: _Best
    best_after: _Best
    entry_count: int
    scale: Scale


class BookFeed:
    def __init__(self, book: Book, waiting: Waiting) -> None:
        self.book = book
        self.scale = book.scale  # of its changes, which may outlast the instrument's digits
        # By depth, with the serial of the first cut that each is to be sent.
        self.subscribers: dict[int, dict[Subscriber, int]] = {}
        self.waiting_count = 0
        self.trades: list[Entry] = []
        self.before: _Levels = {}
        self.after: _Levels = {}
        self._waiting = waiting
        self._cuts: deque[_Cut] = deque()
        self._uncut_count = 0
        self._serial = 0
        self._depth = 0  # the greatest limited depth that was ever asked for
        self._best: _Best = []

    def add(self, depth: int, subscriber: Subscriber) -> None:
        self._cut()
        self.subscribers.setdefault(depth, {})[subscriber] = self._serial
        if depth > self._depth:
            self._depth = depth
            self._best = self._best_levels()

    def remove(self, depth: int, subscriber: Subscriber) -> None:
        del self.subscribers[depth][subscriber]
        if not self.subscribers[depth]:
            del self.subscribers[depth]

    def count_change(self) -> None:
        self.scale = self.book.scale
        self._uncut_count += 1
        self._count(1)

    def clear(self) -> None:
        self._cut()
        self._cuts.clear()
        self._count(-self.waiting_count)

    def send(self) -> Work:
        """A job for the publisher."""
        while self._cuts or self._cut():
            cut = self._cuts.popleft()
            self._count(-cut.entry_count)
            yield 1 + self._depth
            yield from self._send(cut)

    def _send(self, cut: _Cut) -> Work:
        for depth, subscribers in list(self.subscribers.items()):
            entries = _entries(cut, depth)
            while subscribers and (page := list(islice(entries, MAX_ENTRIES_IN_UPDATE))):
                update = Update(page, cut.scale)
                for subscriber in list(subscribers):
                    is_owed = subscribers.get(subscriber, self._serial) <= cut.serial
                    yield subscriber.update(update) if is_owed else 1
                yield len(page)
            yield depth

    def _cut(self) -> bool:
        if not self._uncut_count:
            return False
        best = self._best_levels() if self.after else self._best
        best_count = sum(map(len, best))
        self._count(best_count)
        count = self._uncut_count + best_count
        changes = (self.trades, self.before, self.after)
        self._cuts.append(_Cut(self._serial, *changes, self._best, best, count, self.scale))
        self.trades, self.before, self.after, self._best = [], {}, {}, best
        self._uncut_count = 0
        self._serial += 1
        return True

    def _count(self, entries: int) -> None:
        self.waiting_count += entries
        self._waiting.entries += entries

    def _best_levels(self) -> _Best:
        return [
            [
                ((kind, level.price), (level.quantity, level.count))
                for level in islice(ladder.levels(), self._depth)
            ]
            for kind, ladder in ((BID, self.book.bids), (OFFER, self.book.asks))
        ]


def _entries(cut: _Cut, depth: int) -> Iterator[Entry]:
    yield from cut.trades
    before, after = cut.before, cut.after
    if depth and after:
        before, shown = (
            {place: size for side in best for place, size in side[:depth]}
            for best in (cut.best_before, cut.best_after)
        )
        # Departures first, so that the subscriber never holds more levels than it asked for.
        after = {place: _GONE for place in before if place not in shown} | shown
    for place, size in after.items():
        earlier = before.get(place, _GONE)
        if size == _GONE != earlier:
            yield Entry(DELETE, *place)
        elif size != earlier:
            yield Entry(NEW if earlier == _GONE else CHANGE, *place, *size)
