"""The subscribers to indicative prices, who are told of many orders' changes together."""

from collections import OrderedDict
from collections.abc import Callable, Generator

from tradehall_protocol import Phase
from tradehall_server.core.book.book import Book
from tradehall_server.gateway.fix.market_data.snapshots import (
    IMBALANCE,
    INDICATIVE_PRICE,
    NEW,
    Entry,
)
from tradehall_server.gateway.fix.requests.backlog import WAIT
from tradehall_server.gateway.fix.requests.publisher import MESSAGE_WORK, Publisher, Work
from tradehall_server.venue.entrance import Entrance

Subscriber = Callable[[list[Entry]], None]


class Indications:
    def __init__(self, entrance: Entrance, publisher: Publisher) -> None:
        self._entrance = entrance
        self._publisher = publisher
        # These are by listing id.
        self._subscribers: dict[int, dict[Subscriber, None]] = {}
        self._changed: dict[int, Book] = {}
        self._due: OrderedDict[int, Book] = OrderedDict()
        self._throttle = entrance.throttled(self._publish, credit_s=0.002)
        self._prices = entrance.indications
        self._prices.on_found.append(self.changed)

    def add(self, book: Book, subscriber: Subscriber) -> None:
        """It is given the whole indication, soon and after each change, changed or not."""
        self._subscribers.setdefault(book.listing_id, {})[subscriber] = None
        self.changed(book)

    def remove(self, listing_id: int, subscriber: Subscriber) -> None:
        del self._subscribers[listing_id][subscriber]
        if not self._subscribers[listing_id]:
            del self._subscribers[listing_id]

    def find(self, book: Book) -> Generator[bool, None, list[Entry]]:
        """As part of a task. It waits for the throttle, like the updates that follow it."""
        if book.phase != Phase.CALL:
            return []
        found: list[list[Entry]] = []
        self.add(book, found.append)
        try:
            while not found:
                yield WAIT
        finally:
            self.remove(book.listing_id, found.append)
        return found[-1]

    def changed(self, book: Book) -> None:
        if book.listing_id in self._subscribers:
            if not self._changed:
                self._entrance.before_flush(self._throttle.request)
            self._changed[book.listing_id] = book

    def _publish(self) -> None:
        self._due.update(self._changed)
        self._changed.clear()
        self._publisher.request(self._send)

    def _send(self) -> Work:
        while self._due:
            listing_id, book = self._due.popitem(last=False)
            entries = _entries(*self._prices.of(book))
            # One that is still being found counts as changed when it has been.
            is_found = not self._prices.is_finding(book)
            subscribers = list(self._subscribers.get(listing_id, ())) if is_found else []
            yield MESSAGE_WORK
            for subscriber in subscribers:
                if subscriber in self._subscribers.get(listing_id, ()):
                    subscriber(entries)
                yield 3 * MESSAGE_WORK


def _entries(price: int, paired: int, surplus: int) -> list[Entry]:
    entries = [Entry(NEW, INDICATIVE_PRICE, price, paired), Entry(NEW, IMBALANCE, price, surplus)]
    return entries if price else []
