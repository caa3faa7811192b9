"""What one MarketDataRequest wants of one book, and the messages that give it."""

import asyncio
from collections.abc import Iterator
from contextlib import closing
from itertools import chain

from tradehall_protocol import Scale
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import join, to_bytes
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.market_data.snapshots import (
    CHANGE,
    DELETE,
    IMBALANCE,
    INDICATIVE_PRICE,
    LEVELS_PER_PAGE,
    NEW,
    TRADE,
    Entry,
    Snapshot,
)
from tradehall_server.gateway.fix.market_data.updates import (
    ENTRY_WORK,
    MAX_TRADES_IN_REFRESH,
    Update,
    figures,
)
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.backlog import WAIT, Steps
from tradehall_server.gateway.fix.requests.echo import return_address
from tradehall_server.gateway.fix.requests.publisher import MESSAGE_WORK, Work
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.network.drops import Drop

MAX_DEEP_SNAPSHOTS = 8
# After its full refreshes a connection rests, so that it gets to read its client's requests.
_REFRESH_REST_S = 0.005
_SUBSCRIPTION_BYTES = 4096  # with a feed and an unused book of its own
_BYTES_PER_WORK = 256


class Refreshes:
    """One connection's subscriptions that are due a full refresh. Changes meanwhile share one."""

    def __init__(self, context: Context) -> None:
        self.due: dict[Subscription, None] = {}
        self._backlog = context.backlog
        self._is_planned = False

    def add(self, subscription: "Subscription") -> None:
        self.due[subscription] = None
        if not self._is_planned:
            self._plan()

    def _plan(self) -> None:
        self._is_planned = bool(self.due)
        if self.due:
            self._backlog.add_and_wake(self._send())

    def _send(self) -> Steps:
        for subscription in list(self.due):
            yield from subscription.wait_to_read()
            del self.due[subscription]
            yield from subscription.send_snapshot()
        asyncio.get_running_loop().call_later(_REFRESH_REST_S, self._plan)


class Subscription:
    """With `refreshes` its updates are full refreshes, and otherwise incremental."""

    def __init__(
        self,
        context: Context,
        sender: Sender,
        request: Message,
        symbol: str,
        book: Book,
        depth: int,
        entry_types: frozenset[str],
        refreshes: Refreshes | None,
    ) -> None:
        self._context = context
        self._exchange = context.entrance.exchange
        self._session = context.blotter.session
        self._sender = sender
        request_id = join([(tags.MD_REQ_ID, request[tags.MD_REQ_ID])])
        self._head = to_bytes(return_address(request) + request_id)
        self._symbol = symbol
        self._listing_id = book.listing_id
        self._first_book = book
        self._depth = depth
        self._entry_types = entry_types
        self._refreshes = refreshes
        self._wants_indications = not entry_types.isdisjoint([INDICATIVE_PRICE, IMBALANCE])
        self._indication: list[Entry] = []
        self._trades: list[Entry] = []  # since the last refresh

    @property
    def memory_bytes(self) -> int:
        return _SUBSCRIPTION_BYTES + len(self._head)

    def find_indication(self, views: Views) -> Steps:
        if self._wants_indications:
            self._indication = self._wanted((yield from views.indications.find(self._book)))

    def start(self, views: Views) -> None:
        self._context.connection.output.charge(self.memory_bytes)
        views.add(self._book, self._depth, self)
        if self._wants_indications:
            views.indications.add(self._book, self._indicate)

    def stop(self, views: Views) -> None:
        self._context.connection.output.charge(-self.memory_bytes)
        views.remove(self._listing_id, self._depth, self)
        if self._wants_indications:
            views.indications.remove(self._listing_id, self._indicate)
        if self._refreshes:
            self._refreshes.due.pop(self, None)

    def wait_to_read(self) -> Steps:
        """Each change to any book visits each snapshot that is being read, so those are few."""
        watchers = self._exchange.matcher.order_watchers
        while self._is_deep() and (
            sum(isinstance(each, Snapshot) for each in watchers) >= MAX_DEEP_SNAPSHOTS
        ):
            yield WAIT

    def send_snapshot(self) -> Steps:
        """It is of the moment of its first step, however many turns it takes to write."""
        book = self._book
        last_price = [Entry(NEW, TRADE, book.last_price)] if book.last_price else []
        last_page = self._wanted([*(self._trades or last_price), *self._indication])
        self._trades = []
        head = self._head + to_bytes(join([(tags.SYMBOL, self._symbol)]))
        message = self._session.number(kinds.MARKET_DATA_SNAPSHOT, head)
        snapshot = Snapshot(self._exchange.matcher, book, self._depth)
        with closing(snapshot.pages(self._entry_types)) as levels:
            pages = _written(chain(levels, [last_page]), book.scale)
            steps = self._sender.transmit_long(message, tags.NO_MD_ENTRIES, pages)

            def read() -> Work:
                while snapshot.is_reading:
                    next(steps)
                    yield LEVELS_PER_PAGE * ENTRY_WORK

            next(steps)
            if self._is_deep():
                # A connection's own turns stop while its client is behind.
                self._context.publisher.request(read)
            else:
                list(read())
            while snapshot.is_reading:
                yield WAIT
            yield from steps

    def update(self, update: Update) -> int:
        if self._context.connection.output.is_discarded:
            return 1
        if self._refreshes:
            entry_types, trades = update.summary()
            if trades and TRADE in self._entry_types:
                self._trades = (self._trades + trades)[-MAX_TRADES_IN_REFRESH:]
            if not self._entry_types.isdisjoint(entry_types):
                self._refreshes.add(self)
            return MESSAGE_WORK
        if body := update.body(self._entry_types, to_bytes(self._symbol)):
            body = self._head + body
            self._sender.transmit(self._session.number(kinds.MARKET_DATA_INCREMENT, body))
        return MESSAGE_WORK + len(body) // _BYTES_PER_WORK + update.take_work()

    def drop(self) -> None:
        cause = "its book changed faster than all that book's FIX subscribers could be told"
        self._context.connection.drop(Drop.OUTPUT_BUDGET, cause)

    @property
    def _book(self) -> Book:
        """A listing that nobody has used yet gets another book with its first order."""
        return self._exchange.books.get(self._listing_id, self._first_book)

    def _is_deep(self) -> bool:
        return not self._depth and any(
            len(ladder.levels_below(NEVER, LEVELS_PER_PAGE)) == LEVELS_PER_PAGE
            for ladder in (self._book.bids, self._book.asks)
        )

    def _wanted(self, entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.kind in self._entry_types]

    def _indicate(self, latest: list[Entry]) -> None:
        earlier, self._indication = self._indication, self._wanted(latest)
        action = CHANGE if earlier else NEW
        changes = [each._replace(action=action) for each in self._indication if each not in earlier]
        deletions = [Entry(DELETE, each.kind, each.price) for each in earlier]
        self.update(Update(changes if latest else deletions, self._book.scale))


def _written(pages: Iterator[list[Entry]], scale: Scale) -> Iterator[list[str]]:
    for page in pages:
        yield [join([(tags.MD_ENTRY_TYPE, entry.kind), *figures(entry, scale)]) for entry in page]
