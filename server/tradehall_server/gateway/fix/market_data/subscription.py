"""What one MarketDataRequest wants of one book, and the messages that give it."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from itertools import chain

from tradehall_protocol import format_price
from tradehall_server.core.book.book import Book
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields, join, to_bytes
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.market_data.snapshots import (
    CHANGE,
    DELETE,
    IMBALANCE,
    INDICATIVE_PRICE,
    NEW,
    TRADE,
    Entry,
    Snapshot,
)
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.echo import return_address
from tradehall_server.gateway.fix.session.sender import Sender

MAX_TRADES_IN_REFRESH = 100
# After its full refreshes a connection rests, so that it gets to read its client's requests.
_REFRESH_REST_S = 0.005
_THEORETICAL = "5"  # OpenCloseSettlFlag
_MORE_BUYERS, _MORE_SELLERS = "P", "Q"  # TradeCondition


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
        entry_types: set[str],
        refreshes: Refreshes | None,
    ) -> None:
        self._exchange = context.sequencer.exchange
        self._session = context.blotter.session
        self._sender = sender
        self._head = return_address(request) + join([(tags.MD_REQ_ID, request[tags.MD_REQ_ID])])
        self._symbol = symbol
        self._book = book
        self._depth = depth
        self._entry_types = entry_types
        self._refreshes = refreshes
        self._wants_indications = not entry_types.isdisjoint([INDICATIVE_PRICE, IMBALANCE])
        self._indication: list[Entry] = []
        self._trades: deque[Entry] = deque(maxlen=MAX_TRADES_IN_REFRESH)  # since the last refresh

    def find_indication(self, views: Views) -> Steps:
        if self._wants_indications:
            self._indication = self._wanted((yield from views.find_indication(self._book)))

    def start(self, views: Views) -> None:
        views.add(self._book, self._depth, self._update)
        if self._wants_indications:
            views.add_for_indications(self._book.listing_id, self._indicate)
            views.phase_changed(self._book)  # the book may have changed since it was found

    def stop(self, views: Views) -> None:
        views.remove(self._book.listing_id, self._depth, self._update)
        if self._wants_indications:
            views.remove_for_indications(self._book.listing_id, self._indicate)
        if self._refreshes:
            self._refreshes.due.pop(self, None)

    def send_snapshot(self) -> Steps:
        """It is of the moment of its first step, however many turns it takes to write."""
        # A listing that nobody has used yet gets another book with its first order.
        book = self._exchange.books.get(self._book.listing_id, self._book)
        last_price = [Entry(NEW, TRADE, book.last_price)] if book.last_price else []
        last_page = self._wanted([*(self._trades or last_price), *self._indication])
        self._trades.clear()
        head = self._head + join([(tags.SYMBOL, self._symbol)])
        message = self._session.number(kinds.MARKET_DATA_SNAPSHOT, to_bytes(head))
        snapshot = Snapshot(self._exchange.matcher, book, self._depth)
        with closing(snapshot.pages(self._entry_types)) as levels:
            pages = _written(chain(levels, [last_page]))
            yield from self._sender.transmit_long(message, tags.NO_MD_ENTRIES, pages)

    def _wanted(self, entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.kind in self._entry_types]

    def _indicate(self, latest: list[Entry]) -> None:
        earlier, self._indication = self._indication, self._wanted(latest)
        action = CHANGE if earlier else NEW
        changes = [each._replace(action=action) for each in self._indication if each not in earlier]
        self._update(changes if latest else [Entry(DELETE, e.kind, e.price) for e in earlier])

    def _update(self, changes: list[Entry]) -> None:
        if not (entries := self._wanted(changes)):
            return
        if self._refreshes:
            self._trades += [each for each in entries if (each.kind, each.action) == (TRADE, NEW)]
            self._refreshes.add(self)
            return
        fields: list[tuple[int, str | int | None]] = [(tags.NO_MD_ENTRIES, len(entries))]
        for entry in entries:
            fields += [
                (tags.MD_UPDATE_ACTION, entry.action),
                (tags.MD_ENTRY_TYPE, entry.kind),
                (tags.MD_ENTRY_ID, entry.trade_id),
                (tags.SYMBOL, self._symbol),
                *_figures(entry),
            ]
        self._session.send(kinds.MARKET_DATA_INCREMENT, fields, self._head)


def _written(pages: Iterator[list[Entry]]) -> Iterator[list[str]]:
    for page in pages:
        yield [join([(tags.MD_ENTRY_TYPE, entry.kind), *_figures(entry)]) for entry in page]


def _figures(entry: Entry) -> Fields:
    quantity, side = entry.quantity, None
    if entry.kind == IMBALANCE and quantity:
        quantity, side = abs(quantity), _MORE_BUYERS if quantity > 0 else _MORE_SELLERS
    return [
        (tags.MD_ENTRY_PX, format_price(entry.price)),
        (tags.MD_ENTRY_SIZE, quantity),
        (tags.TRADE_CONDITION, side),
        (tags.OPEN_CLOSE_SETTL_FLAG, _THEORETICAL if entry.kind == INDICATIVE_PRICE else None),
        (tags.NUMBER_OF_ORDERS, entry.orders),
    ]
