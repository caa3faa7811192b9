"""The OrderMassCancelRequest, whose orders the core may cancel over many turns."""

from tradehall_protocol import MassCancel, Reason, Status, encode
from tradehall_protocol.wire.replies import Report
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.order import SIDES
from tradehall_server.gateway.fix.orders.terms import SIDE_RULE
from tradehall_server.gateway.fix.requests.backlog import WAIT, Backlog, Steps
from tradehall_server.gateway.fix.requests.echo import return_address
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError
from tradehall_server.gateway.fix.requests.symbols import Symbols, names_instrument
from tradehall_server.gateway.fix.requests.unsupported import why_unsupported
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.queries import Queries

# Of a trader with more open orders, the affected ones are counted as they are cancelled.
MAX_COUNTED_AT_ONCE = 2000

_ONE_SECURITY, _ALL_ORDERS = "1", "7"  # MassCancelRequestType
_SCOPE_UNSUPPORTED, _UNKNOWN_SECURITY = 0, 1  # MassCancelRejectReason


class MassCancels:
    def __init__(
        self,
        queries: Queries,
        channel: Channel,
        symbols: Symbols,
        blotter: Blotter,
        backlog: Backlog,
    ) -> None:
        self._queries = queries
        self._channel = channel
        self._symbols = symbols
        self._blotter = blotter
        self._backlog = backlog
        self._cancelled = 0

    def handle(self, message: Message) -> None:
        try:
            request = self.read(message)
        except RefusalError as error:
            self.refuse(message, error)
            return
        # The core refuses nothing that has got this far.
        if (count := self._count_at_once(request)) is None:
            task = self._cancel_and_count(message, request)
        else:
            self._accept(message, count)
            task = self._cancel(request)
        next(task)  # the request is carried out in the turn that uses up its number
        self._backlog.add(task)

    def refuse(self, message: Message, error: RefusalError) -> None:
        # The field is one character, so engines reject the standard's own 99.
        code = None if error.code == OTHER else error.code
        why: Fields = [(tags.MASS_CANCEL_REJECT_REASON, code), (tags.TEXT, str(error))]
        self._answer(message, "0", why)

    def _count_at_once(self, request: MassCancel) -> int | None:
        count = self._channel.open_order_count()
        if request.all_listings and not request.side:
            return count
        if count > MAX_COUNTED_AT_ONCE:
            return None
        return self._queries.count_covered(self._channel, request)

    def _cancel(self, request: MassCancel) -> Steps:
        self._channel.submit(encode(request))
        yield None
        while self._channel.is_busy():
            yield WAIT

    def _cancel_and_count(self, message: Message, request: MassCancel) -> Steps:
        self._cancelled, count = 0, None
        self._blotter.listeners.append(self._count)
        try:
            yield from self._cancel(request)
            count = self._cancelled
        finally:
            # If the client leaves first, the report is kept for it without a count.
            self._blotter.listeners.remove(self._count)
            self._accept(message, count)

    def _count(self, report: Report) -> None:
        is_asked_for = report.reason in (Reason.NONE, Reason.CANCELLED_BY_OTHER_LEG)
        if report.status == Status.CANCELLED and is_asked_for:
            self._cancelled += 1

    def read(self, message: Message) -> MassCancel:
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        if scope not in (_ONE_SECURITY, _ALL_ORDERS):
            text = "MassCancelRequestType must be 1 (one symbol) or 7 (all)"
            raise RefusalError(text, _SCOPE_UNSUPPORTED)
        if tags.SIDE in message and message[tags.SIDE] not in SIDES:
            raise RefusalError(SIDE_RULE)
        side = SIDES[message[tags.SIDE]] if tags.SIDE in message else 0
        if unsupported := why_unsupported(message):
            raise RefusalError(unsupported)
        if scope == _ALL_ORDERS:
            if names_instrument(message):
                raise RefusalError("MassCancelRequestType 7 (all) cannot name an instrument")
            return MassCancel(0, all_listings=1, side=side)
        try:
            book = self._symbols.book(message)
        except RefusalError as error:
            raise RefusalError(str(error), _UNKNOWN_SECURITY) from None
        return MassCancel(0, book.listing_id, all_listings=0, side=side)

    def _accept(self, message: Message, count: int | None) -> None:
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        self._answer(message, scope, [(tags.TOTAL_AFFECTED_ORDERS, count)])

    def _answer(self, message: Message, response: str, more: Fields) -> None:
        echoed = (tags.CL_ORD_ID, tags.MASS_CANCEL_REQUEST_TYPE, tags.SYMBOL, tags.SIDE)
        fields: Fields = [
            (tags.ORDER_ID, self._blotter.new_id()),
            *((tag, message.get(tag)) for tag in echoed),
            (tags.MASS_CANCEL_RESPONSE, response),
            *more,
        ]
        self._blotter.session.send(kinds.MASS_CANCEL_REPORT, fields, return_address(message))
