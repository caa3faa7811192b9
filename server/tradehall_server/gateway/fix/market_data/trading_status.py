"""The TradingSessionStatusRequest: the phase of the venue or of an instrument, and its changes.

The message has no Symbol in these versions, so each instrument is a trading session of its own.
"""

from collections import OrderedDict
from typing import NamedTuple

from tradehall_protocol import Phase
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.versions import FIX_42
from tradehall_server.gateway.fix.queries.answers import Context, Subscriptions, report_work
from tradehall_server.gateway.fix.requests.publisher import Publisher, Work
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError
from tradehall_server.gateway.fix.requests.symbols import symbol_of
from tradehall_server.gateway.fix.session.rejects import refuse_request
from tradehall_server.venue.entrance import Entrance

VENUE = "VENUE"  # a TradingSessionID
_HALTED, _REQUEST_REJECTED = 1, 6  # TradSesStatus
_STATUSES: dict[int, int] = {Phase.CONTINUOUS: 2, Phase.CLOSED: 3, Phase.CALL: 4}
_UNKNOWN_SESSION = 1  # TradSesStatusRejReason


class _Query(NamedTuple):
    request: Message
    listing_id: int | None


class StatusChanges(Watcher):
    """For all connections. It is among the matcher's watchers only while one subscribes."""

    def __init__(self, entrance: Entrance, publisher: Publisher) -> None:
        self._entrance = entrance
        self._publisher = publisher
        self._exchange = entrance.exchange
        self._subscribers: dict[SessionStatus, None] = {}
        # Whether each change is the book's own. Changes that wait share a message.
        self._unsent: OrderedDict[Book | None, bool] = OrderedDict()
        self._is_venue_moving = False

    def follow(self, subscriber: "SessionStatus", is_wanted: bool) -> None:
        was_watching = bool(self._subscribers)
        if is_wanted:
            self._subscribers[subscriber] = None
        else:
            self._subscribers.pop(subscriber, None)
        if self._subscribers and not was_watching:
            self._exchange.matcher.watchers.append(self)
        elif was_watching and not self._subscribers:
            self._exchange.matcher.watchers.remove(self)

    def venue_phase_changed(self) -> None:
        self._is_venue_moving = True
        self._entrance.before_flush(self._end_venue_move)
        self._changed(None, is_its_own=True)

    def status_changed(self, book: Book) -> None:
        self._changed(book, is_its_own=True)

    def phase_changed(self, book: Book) -> None:
        follows_venue = self._is_venue_moving and book.phase == self._exchange.listings.phase
        self._changed(book, is_its_own=not follows_venue)

    def _changed(self, book: Book | None, is_its_own: bool) -> None:
        self._unsent[book] = is_its_own or self._unsent.get(book, False)
        self._publisher.request(self._send)

    def _send(self) -> Work:
        while self._unsent:
            book, is_its_own = self._unsent.popitem(last=False)
            for subscriber in list(self._subscribers):
                yield from subscriber.tell_of_change(book, is_its_own)

    def _end_venue_move(self) -> None:
        self._is_venue_moving = False


class SessionStatus:
    def __init__(self, context: Context, changes: StatusChanges) -> None:
        self._context = context
        self._changes = changes
        self._exchange = context.entrance.exchange
        self._subscriptions = Subscriptions[_Query](context, tags.TRAD_SES_REQ_ID)

    def handle(self, request: Message) -> None:
        try:
            if not self._subscriptions.end_if_asked(request):
                self._subscriptions.check(request)
                book = self._find(request.get(tags.TRADING_SESSION_ID, VENUE))
                query = _Query(request, book.listing_id if book else None)
                self._tell(query, book, is_update=False)
                self._subscriptions.add_if_asked(request, query)
        except RefusalError as error:
            self._refuse(request, error)
        self._changes.follow(self, bool(self._subscriptions.by_id))

    def close(self) -> None:
        self._subscriptions.by_id.clear()
        self._changes.follow(self, False)

    def tell_of_change(self, book: Book | None, is_its_own: bool) -> Work:
        """With no book, of the venue's."""
        for query in self._subscriptions.still_among(list(self._subscriptions.by_id.values())):
            if query.listing_id is None:
                is_told, subject = is_its_own, book
            elif book is None:
                is_told = query.listing_id not in self._exchange.books
                subject = self._exchange.listings.find(query.listing_id)
            else:
                is_told, subject = query.listing_id == book.listing_id, book
            if is_told:
                self._tell(query, subject, is_update=True)
            yield report_work(query.request) if is_told else 1

    def _find(self, session_id: str) -> Book | None:
        listing_id = None if session_id == VENUE else self._context.symbols.listing_id(session_id)
        book = None if listing_id is None else self._exchange.listings.find(listing_id)
        if book is None and session_id != VENUE and not self._context.is_lenient:
            text = f"TradingSessionID must be {VENUE} or an instrument"
            raise RefusalError(text, _UNKNOWN_SESSION)
        return book

    def _tell(self, query: _Query, book: Book | None, is_update: bool) -> None:
        request, phase = query.request, book.phase if book else self._exchange.listings.phase
        session_id = request.get(tags.TRADING_SESSION_ID, VENUE)
        if book and query.listing_id is None:
            session_id = symbol_of(self._exchange, book.listing_id)
        fields: Fields = [
            (tags.TRAD_SES_REQ_ID, request[tags.TRAD_SES_REQ_ID]),
            (tags.TRADING_SESSION_ID, session_id),
            (tags.TRADING_SESSION_SUB_ID, Phase(phase).name.lower()),
            (tags.UNSOLICITED_INDICATOR, "Y" if is_update else "N"),
            (tags.TRAD_SES_STATUS, _HALTED if book and book.halted else _STATUSES[phase]),
        ]
        self._context.answer(request, kinds.SESSION_STATUS, fields)

    def _refuse(self, request: Message, error: RefusalError) -> None:
        if self._context.version == FIX_42:
            refuse_request(self._context.blotter.session, request, str(error))
            return
        fields: Fields = [
            (tags.TRAD_SES_REQ_ID, request[tags.TRAD_SES_REQ_ID]),
            (tags.TRADING_SESSION_ID, request.get(tags.TRADING_SESSION_ID, VENUE)),
            (tags.TRAD_SES_STATUS, _REQUEST_REJECTED),
            (tags.TRAD_SES_STATUS_REJ_REASON, None if error.code == OTHER else error.code),
            (tags.TEXT, str(error)),
        ]
        self._context.answer(request, kinds.SESSION_STATUS, fields)
