"""One connection's MarketDataRequests."""

from tradehall_server.core.book.book import Book
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.market_data.snapshots import (
    BID,
    IMBALANCE,
    INDICATIVE_PRICE,
    OFFER,
    TRADE,
)
from tradehall_server.gateway.fix.market_data.subscription import Refreshes, Subscription
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.queries.answers import SUBSCRIBE, UNSUBSCRIBE, Context
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.gateway.fix.requests.symbols import NO_SYMBOL, symbol_of
from tradehall_server.gateway.fix.requests.unsupported import why_unsupported
from tradehall_server.gateway.fix.session.sender import Sender

MAX_SUBSCRIPTIONS = 1000
# A view of limited depth is compared level by level after each order.
MAX_DEPTH = 100

_ENTRY_TYPES = {BID, OFFER, TRADE, INDICATIVE_PRICE, IMBALANCE}
_FULL_REFRESH, _INCREMENTAL = 0, 1  # MDUpdateType
# MDReqRejReason
_UNKNOWN_SYMBOL = 0
_DUPLICATE_ID = 1
_NO_BANDWIDTH = 2
_UNSUPPORTED_DEPTH = 5
_UNSUPPORTED_AGGREGATION = 7
_UNSUPPORTED_ENTRY_TYPE = 8


class MarketData:
    def __init__(self, context: Context, views: Views, sender: Sender) -> None:
        self._context = context
        self._views = views
        self._sender = sender
        self._refreshes = Refreshes(context)
        self._requests: dict[str, list[Subscription]] = {}

    def handle(self, message: Message) -> Steps:
        request_id = message[tags.MD_REQ_ID]
        try:
            if message[tags.SUBSCRIPTION_REQUEST_TYPE] == UNSUBSCRIBE:
                self._unsubscribe(request_id)
            else:
                yield from self._serve(request_id, message)
        except RefusalError as error:
            fields: Fields = [
                (tags.MD_REQ_ID, request_id),
                (tags.MD_REQ_REJ_REASON, error.code),
                (tags.TEXT, str(error)),
            ]
            self._context.answer(message, kinds.MARKET_DATA_REJECT, fields)

    def close(self) -> None:
        for request_id in list(self._requests):
            self._unsubscribe(request_id)

    def _serve(self, request_id: str, message: Message) -> Steps:
        if text := why_unsupported(message):
            raise RefusalError(text, None)
        books = self._books(message)
        depth, entry_types = _read_scope(message, self._context.is_lenient)
        if request_id in self._requests:
            raise RefusalError("a subscription has this MDReqID", _DUPLICATE_ID)
        subscribes = message[tags.SUBSCRIPTION_REQUEST_TYPE] == SUBSCRIBE
        if subscribes and len(books) + sum(map(len, self._requests.values())) > MAX_SUBSCRIPTIONS:
            raise RefusalError(f"the limit is {MAX_SUBSCRIPTIONS} subscriptions", _NO_BANDWIDTH)
        is_full = int(message.get(tags.MD_UPDATE_TYPE) or _INCREMENTAL) == _FULL_REFRESH
        context, refreshes = self._context, self._refreshes if is_full else None
        for symbol, book in books.values():
            subscription = Subscription(
                context, self._sender, message, symbol, book, depth, entry_types, refreshes
            )
            yield from subscription.find_indication(self._views)
            yield from subscription.wait_to_read()
            if subscribes:
                subscription.start(self._views)
                self._requests.setdefault(request_id, []).append(subscription)
            yield from subscription.send_snapshot()

    def _books(self, message: Message) -> dict[int, tuple[str, Book]]:
        """By listing id, so that each is served once however often it is named."""
        books = {}
        names = (tags.SYMBOL, tags.SECURITY_ID, tags.SECURITY_ID_SOURCE)
        for entry in message.entries(tags.NO_RELATED_SYM, *names):
            symbol = entry.get(tags.SYMBOL, NO_SYMBOL)
            try:
                book = self._context.symbols.book(entry)
            except RefusalError as error:
                name = entry.get(tags.SECURITY_ID, symbol) if symbol == NO_SYMBOL else symbol
                raise RefusalError(f"{name}: {error}", _UNKNOWN_SYMBOL) from None
            if symbol == NO_SYMBOL:
                symbol = symbol_of(self._context.entrance.exchange, book.listing_id)
            books[book.listing_id] = symbol, book
        if not books:
            raise RefusalError("the request has no Symbol", _UNKNOWN_SYMBOL)
        return books

    def _unsubscribe(self, request_id: str) -> None:
        if request_id not in self._requests:
            raise RefusalError("no subscription has this MDReqID", None)
        for subscription in self._requests.pop(request_id):
            subscription.stop(self._views)


def _read_scope(message: Message, is_lenient: bool) -> tuple[int, frozenset[str]]:
    depth = int(message[tags.MARKET_DEPTH])
    if not 0 <= depth <= MAX_DEPTH:
        raise RefusalError(f"MarketDepth must be 0 (all) to {MAX_DEPTH}", _UNSUPPORTED_DEPTH)
    if message.get(tags.AGGREGATED_BOOK) == "N":
        raise RefusalError("books are shown by price level", _UNSUPPORTED_AGGREGATION)
    entry_types = frozenset(message.every(tags.MD_ENTRY_TYPE))
    if is_lenient:
        entry_types &= _ENTRY_TYPES
    if not entry_types or not entry_types <= _ENTRY_TYPES:
        text = "MDEntryType must be 0 (bid), 1 (offer), 2 (trade), 4 (indicative) or A (imbalance)"
        raise RefusalError(text, _UNSUPPORTED_ENTRY_TYPE)
    return depth, entry_types
