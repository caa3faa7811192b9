"""One connection's MarketDataRequests, and the messages that answer them."""

from dataclasses import dataclass

from tradehall_protocol import format_price
from tradehall_server.core.book import Book
from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.encoding import Fields
from tradehall_server.gateway.fix.message import Message
from tradehall_server.gateway.fix.session import Session
from tradehall_server.gateway.fix.terms import RefusalError, Symbols
from tradehall_server.gateway.fix.unsupported import why_unsupported
from tradehall_server.gateway.fix.views import BID, OFFER, TRADE, Entry, Views, snapshot

MAX_SUBSCRIPTIONS = 1000
# A view of limited depth is compared level by level after each order.
MAX_DEPTH = 100

_SUBSCRIBE, _UNSUBSCRIBE = "1", "2"
_INCREMENTAL = 1
# MDReqRejReason
_UNKNOWN_SYMBOL = 0
_DUPLICATE_ID = 1
_NO_BANDWIDTH = 2
_UNSUPPORTED_DEPTH = 5
_UNSUPPORTED_UPDATE_TYPE = 6
_UNSUPPORTED_AGGREGATION = 7
_UNSUPPORTED_ENTRY_TYPE = 8


@dataclass(eq=False, slots=True)
class _Subscription:
    """What one request wants of one book."""

    session: Session
    request_id: str
    symbol: str
    listing_id: int
    depth: int
    entry_types: set[str]

    def send_snapshot(self, book: Book) -> None:
        entries = [entry for entry in snapshot(book, self.depth) if entry.kind in self.entry_types]
        fields = [*self._head(self.symbol, entries)]
        for entry in entries:
            fields += [(tags.MD_ENTRY_TYPE, entry.kind), *_figures(entry)]
        self.session.send(kinds.MARKET_DATA_SNAPSHOT, fields)

    def send_increment(self, changes: list[Entry]) -> None:
        entries = [entry for entry in changes if entry.kind in self.entry_types]
        if not entries:
            return
        fields = [*self._head(None, entries)]
        for entry in entries:
            fields += [
                (tags.MD_UPDATE_ACTION, entry.action),
                (tags.MD_ENTRY_TYPE, entry.kind),
                (tags.MD_ENTRY_ID, entry.trade_id),
                (tags.SYMBOL, self.symbol),
                *_figures(entry),
            ]
        self.session.send(kinds.MARKET_DATA_INCREMENT, fields)

    def _head(self, symbol: str | None, entries: list[Entry]) -> Fields:
        return [
            (tags.MD_REQ_ID, self.request_id),
            (tags.SYMBOL, symbol),
            (tags.NO_MD_ENTRIES, len(entries)),
        ]


class MarketData:
    def __init__(self, views: Views, symbols: Symbols, session: Session) -> None:
        self._views = views
        self._symbols = symbols
        self._session = session
        self._requests: dict[str, list[_Subscription]] = {}

    def handle(self, message: Message) -> None:
        request_id = message[tags.MD_REQ_ID]
        try:
            if message[tags.SUBSCRIPTION_REQUEST_TYPE] == _UNSUBSCRIBE:
                self._unsubscribe(request_id)
            else:
                self._serve(request_id, message)
        except RefusalError as error:
            fields: Fields = [
                (tags.MD_REQ_ID, request_id),
                (tags.MD_REQ_REJ_REASON, error.code),
                (tags.TEXT, str(error)),
            ]
            self._session.send(kinds.MARKET_DATA_REJECT, fields)

    def close(self) -> None:
        for request_id in list(self._requests):
            self._unsubscribe(request_id)

    def _serve(self, request_id: str, message: Message) -> None:
        if text := why_unsupported(message):
            raise RefusalError(text, None)
        books = self._books(message)
        depth, entry_types = _read_scope(message)
        if request_id in self._requests:
            raise RefusalError("a subscription has this MDReqID", _DUPLICATE_ID)
        subscribes = message[tags.SUBSCRIPTION_REQUEST_TYPE] == _SUBSCRIBE
        if subscribes:
            self._check_subscription(message, len(books))
        for listing_id, (symbol, book) in books.items():
            subscription = _Subscription(
                self._session, request_id, symbol, listing_id, depth, entry_types
            )
            subscription.send_snapshot(book)
            if subscribes:
                self._views.add(book, depth, subscription.send_increment)
                self._requests.setdefault(request_id, []).append(subscription)

    def _books(self, message: Message) -> dict[int, tuple[str, Book]]:
        """By listing id, so that each is served once however often it is named."""
        books = {}
        for symbol in message.every(tags.SYMBOL):
            try:
                book = self._symbols.book(symbol)
            except RefusalError as error:
                raise RefusalError(f"{symbol}: {error}", _UNKNOWN_SYMBOL) from None
            books[book.listing_id] = symbol, book
        if not books:
            raise RefusalError("the request has no Symbol", _UNKNOWN_SYMBOL)
        return books

    def _check_subscription(self, message: Message, count: int) -> None:
        if int(message.get(tags.MD_UPDATE_TYPE, _INCREMENTAL)) != _INCREMENTAL:
            raise RefusalError("MDUpdateType must be 1 (incremental)", _UNSUPPORTED_UPDATE_TYPE)
        if count + sum(map(len, self._requests.values())) > MAX_SUBSCRIPTIONS:
            raise RefusalError(f"the limit is {MAX_SUBSCRIPTIONS} subscriptions", _NO_BANDWIDTH)

    def _unsubscribe(self, request_id: str) -> None:
        if request_id not in self._requests:
            raise RefusalError("no subscription has this MDReqID", None)
        for subscription in self._requests.pop(request_id):
            self._views.remove(
                subscription.listing_id, subscription.depth, subscription.send_increment
            )


def _read_scope(message: Message) -> tuple[int, set[str]]:
    depth = int(message[tags.MARKET_DEPTH])
    if not 0 <= depth <= MAX_DEPTH:
        raise RefusalError(f"MarketDepth must be 0 (all) to {MAX_DEPTH}", _UNSUPPORTED_DEPTH)
    if message.get(tags.AGGREGATED_BOOK) == "N":
        raise RefusalError("books are shown by price level", _UNSUPPORTED_AGGREGATION)
    entry_types = set(message.every(tags.MD_ENTRY_TYPE))
    if not entry_types or not entry_types <= {BID, OFFER, TRADE}:
        text = "MDEntryType must be 0 (bid), 1 (offer) or 2 (trade)"
        raise RefusalError(text, _UNSUPPORTED_ENTRY_TYPE)
    return depth, entry_types


def _figures(entry: Entry) -> Fields:
    return [
        (tags.MD_ENTRY_PX, format_price(entry.price)),
        (tags.MD_ENTRY_SIZE, entry.quantity),
        (tags.NUMBER_OF_ORDERS, entry.orders),
    ]
