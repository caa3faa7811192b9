# mypyc: compile
"""A client's order requests. What the venue accepts is reported by the blotter; refusals, here."""

from collections.abc import Callable
from contextlib import suppress
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_protocol import Port, Reason, encode
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.engine.state.commands import Refuse
from tradehall_server.gateway.fix.codec import exec_types, kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields, join, to_bytes
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders import terms
from tradehall_server.gateway.fix.orders.blotter import Amendment
from tradehall_server.gateway.fix.orders.execution_reports import NO_ORDER_ID
from tradehall_server.gateway.fix.orders.expiry import Calendar
from tradehall_server.gateway.fix.orders.mass_cancel import MassCancels
from tradehall_server.gateway.fix.orders.order import SIDES, Order
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.echo import parties, return_address
from tradehall_server.gateway.fix.requests.refusals import RefusalError, refusal
from tradehall_server.gateway.fix.requests.symbols import (
    NO_SYMBOL,
    names_instrument,
    symbol_of,
)
from tradehall_server.gateway.fix.session.rejects import refuse_request
from tradehall_server.venue.channel import Rules
from tradehall_server.venue.instrument_rules import with_rule

# An order keeps its SubIDs, routing fields and Parties, so together they have a bound.
MAX_ECHOED_LENGTH: Final = 1024
_PLAIN: Final = PLAIN  # which, being of an interpreted module, would be looked up at each use

# CxlRejReason
_TOO_LATE: Final = 0
_NO_SUCH_ORDER: Final = 1
_DUPLICATE: Final = 6  # an OrdRejReason too
# OrdRejReason
_UNKNOWN_ORDER: Final = 5


@mypyc_attr(allow_interpreted_subclasses=True)
class OrderEntry:
    def __init__(self, context: Context, rules: Rules | None = None) -> None:
        entrance, symbols, blotter = context.entrance, context.symbols, context.blotter
        changes = (kinds.NEW_ORDER, kinds.CANCEL, kinds.REPLACE, kinds.MASS_CANCEL)
        self.handlers: dict[str, Callable[[Message], None]] = {
            **dict.fromkeys(changes, self._handle_once),
            kinds.ORDER_STATUS: self._report_status,
        }
        self.channel: Final = entrance.channel_for(blotter.trader, rules, Port.FIX)
        self._mass_cancels = MassCancels(
            entrance.queries, self.channel, symbols, blotter, context.backlog
        )
        self._entrance: Final = entrance
        self._exchange: Final = entrance.exchange
        self._symbols: Final = symbols
        self._calendar: Final = Calendar(entrance)
        self._blotter: Final = blotter
        self._orders: Final = blotter.orders
        self._is_lenient: Final = context.is_lenient

    def must_wait(self, message: Message) -> bool:
        """Whether the core would first have to carry out much of its backlog."""
        if self.channel.is_busy():
            return True
        try:
            frame = self._frame_of(message)
        except RefusalError:
            return False  # it will be refused without the core
        return frame is not None and self.channel.must_wait(frame)

    def _frame_of(self, message: Message) -> bytes | None:
        if message.kind == kinds.NEW_ORDER:
            return self._read(message, _named_in(message))
        if message.kind == kinds.MASS_CANCEL:
            return encode(self._mass_cancels.read(message))
        is_amendment = message.kind in (kinds.REPLACE, kinds.CANCEL)
        order = self._find(message[tags.ORIG_CL_ORD_ID]) if is_amendment else None
        return self._amendment(message, order) if order else None

    def _handle_once(self, message: Message) -> None:
        """A request that may have been sent before is carried out only if its ClOrdID is new."""
        cl_ord_id, handled = message[tags.CL_ORD_ID], self._blotter.handled
        if message.flag(tags.POSS_RESEND) or message.flag(tags.POSS_DUP_FLAG):
            if order := self._find(cl_ord_id):
                self._send_status(message, order, ())
                return
            if cl_ord_id in handled:
                text = "a request with this ClOrdID has been handled already"
                refuse_request(self._blotter.session, message, text)
                return
        handled.add(cl_ord_id)
        self.channel.label(cl_ord_id)
        if message.kind == kinds.NEW_ORDER:
            self._enter(message, cl_ord_id)
        elif message.kind == kinds.MASS_CANCEL:
            self._mass_cancels.handle(message)
        else:
            self._amend(message, cl_ord_id)

    @final
    def _find(self, cl_ord_id: str) -> Order | None:
        """A client may name an order by a cancel or replace that it does not know was refused."""
        if order_id := self._blotter.handled.refused_for(cl_ord_id):
            return self._orders.get(order_id)
        return self._orders.named(cl_ord_id)

    @final
    def _enter(self, message: Message, cl_ord_id: str) -> None:
        if holder := self._orders.open_named(cl_ord_id):
            self._refuse_duplicate(message, cl_ord_id, holder)
            return
        symbol, side = message.get(tags.SYMBOL, NO_SYMBOL), message[tags.SIDE]
        order = Order(self._blotter.new_order_id(), cl_ord_id, symbol, side)
        self._orders.add(order)
        try:
            request = self._read_or_record(message, order)
            order.leaves = 1 if order.quantity is None else order.quantity  # until it has one
            if reason := self._submit(request):
                raise refusal(Reason(reason), self.channel.why_refused(Reason(reason)))
            if not order.exchange_id:
                self._orders.save(order)  # its first report will come in a later turn
        except RefusalError as error:
            order.leaves = 0
            self._refuse_order(order, error)
            self._orders.save(order)

    @final
    def _read_or_record(self, message: Message, order: Order) -> bytes:
        try:
            return self._read(message, order)
        except RefusalError as error:
            self._record_refusal(order, error.reason or Reason.REFUSED_BY_PORT)
            raise

    def _record_refusal(self, order: Order, reason: Reason) -> None:
        """The core never sees an order that is refused here, so it must be told."""
        frame, origin = terms.refused_entry(order), (int(Port.FIX), order.cl_ord_id or "", "", "")
        trader_id = int(self.channel.trader.trader_id)
        self._entrance.arrange(Refuse(trader_id, False, frame.hex(), int(reason), origin))

    @final
    def _read(self, message: Message, order: Order) -> bytes:
        order.address, order.parties = _echoed(message)
        if tags.SECURITY_ID in message:
            ids = (tags.SECURITY_ID, tags.SECURITY_ID_SOURCE)
            order.security_id = join([(tag, message.get(tag)) for tag in ids])
        try:
            book = self._symbols.book(message)
        except RefusalError:
            with suppress(RefusalError):  # for the echo. Only its book could judge its digits
                terms.read_terms(message, order, self._is_lenient)
            raise
        order.listing_id = book.listing_id
        if book.is_pair or not (book.scale is _PLAIN or book.scale.is_plain):
            order.take_digits(book.instrument)
        terms.read_terms(message, order, self._is_lenient)
        if order.symbol == NO_SYMBOL:
            order.symbol = symbol_of(self._exchange, book.listing_id)
        return terms.entry(order, book, self._calendar)

    def _refuse_order(self, order: Order, error: RefusalError) -> None:
        why: Fields = [(tags.ORD_REJ_REASON, error.code), (tags.TEXT, self._explain(error, order))]
        self._blotter.send_report(order, exec_types.REJECTED, why)

    def _explain(self, error: RefusalError, order: Order) -> str:
        book = self._exchange.books.get(order.listing_id)
        return str(error) if book is None else with_rule(str(error), error.reason, book.instrument)

    def _refuse_duplicate(self, message: Message, cl_ord_id: str, order: Order) -> None:
        """The report shows the open order, so as not to suggest that it is the one rejected."""
        copy = _named_in(message)
        copy.order_id = self._blotter.new_order_id()
        with suppress(RefusalError):
            self._read(message, copy)
        self._record_refusal(copy, Reason.DUPLICATE_ORDER_ID)
        own_id, own_address = order.cl_ord_id, order.address
        order.cl_ord_id, order.address = cl_ord_id, return_address(message)
        self._refuse_order(order, _duplicate())
        order.cl_ord_id, order.address = own_id, own_address

    def _amend(self, message: Message, cl_ord_id: str) -> None:
        order = self._find(message[tags.ORIG_CL_ORD_ID])
        try:
            if order is None:
                raise RefusalError("no order has this OrigClOrdID", _NO_SUCH_ORDER)
            self._check_amendable(message, order)
            is_replace, request = message.kind == kinds.REPLACE, self._amendment(message, order)
            self._blotter.amendment = Amendment(order, cl_ord_id, is_replace, _echoed(message))
            if reason := self._submit(request):
                # It may have expired just now.
                why = self.channel.why_refused(Reason(reason))
                raise RefusalError(why, reason=Reason(reason)) if order.leaves else _too_late()
        except RefusalError as error:
            self._blotter.amendment = None
            if order and not self._orders.open_named(cl_ord_id):
                self._blotter.handled.note_refusal(order.order_id)
            self._refuse_amendment(message, order, error)

    def _amendment(self, message: Message, order: Order) -> bytes:
        if message.kind == kinds.CANCEL:
            return terms.deletion(order)
        try:
            return terms.replacement(message, order, self._is_lenient)
        except RefusalError as error:
            raise RefusalError(
                str(error), reason=error.reason
            ) from None  # its code is not a CxlRejReason

    def _check_amendable(self, message: Message, order: Order) -> None:
        if not order.leaves:
            raise _too_late()
        if self._orders.open_named(message[tags.CL_ORD_ID]):
            raise _duplicate()
        original = message[tags.ORIG_CL_ORD_ID]
        if original != order.cl_ord_id and original in order.former_ids:
            raise RefusalError(f"the order's ClOrdID is now {order.cl_ord_id}")
        if text := self._why_another_order(message, order):
            raise RefusalError(text)

    def _why_another_order(self, message: Message, order: Order) -> str | None:
        """Every field by which a request describes its order must agree with that order."""
        order_id, side = message.get(tags.ORDER_ID, NO_ORDER_ID), message[tags.SIDE]
        if order_id != NO_ORDER_ID and order_id != str(order.exchange_id):
            return "OrderID is not the order's"
        if side != order.side and SIDES.get(side, 0) != SIDES.get(order.side):
            return "Side is not the order's"
        if names_instrument(message) and not self._is_on(order, message):
            return "Symbol is not the order's"
        if order.account and message.get(tags.ACCOUNT, order.account) != order.account:
            return "Account is not the order's"
        return terms.find_unsupported_field(message)

    def _is_on(self, order: Order, message: Message) -> bool:
        if message.get(tags.SYMBOL) == order.symbol:
            return not self._symbols.names_two(message)
        try:
            return self._symbols.book(message).listing_id == order.listing_id
        except RefusalError:
            return False

    def _refuse_amendment(self, message: Message, order: Order | None, error: RefusalError) -> None:
        original = order.cl_ord_id if order else message[tags.ORIG_CL_ORD_ID]
        order = order or _named_in(message)
        fields: Fields = [
            (tags.ORDER_ID, order.exchange_id or NO_ORDER_ID),
            (tags.CL_ORD_ID, message[tags.CL_ORD_ID]),
            (tags.ORIG_CL_ORD_ID, original),
            (tags.ORD_STATUS, order.status),
            (tags.CXL_REJ_RESPONSE_TO, 1 if message.kind == kinds.CANCEL else 2),
            (tags.CXL_REJ_REASON, error.code),
            (tags.TEXT, self._explain(error, order)),
        ]
        self._blotter.session.send(kinds.CANCEL_REJECT, fields, return_address(message))

    def _report_status(self, message: Message) -> None:
        order = self._find(message[tags.CL_ORD_ID])
        text = self._why_another_order(message, order) if order else "no order has this ClOrdID"
        more: Fields = [(tags.ORD_STATUS_REQ_ID, message.get(tags.ORD_STATUS_REQ_ID))]
        if order is None or text:
            order = _named_in(message)
            more = [*more, (tags.ORD_REJ_REASON, _UNKNOWN_ORDER), (tags.TEXT, text)]
        self._send_status(message, order, more)

    def _send_status(self, request: Message, order: Order, more: Fields) -> None:
        body = (return_address(request) or order.address) + self._blotter.status_of(order, more)
        self._blotter.session.send_and_keep(kinds.EXECUTION_REPORT, to_bytes(body))

    def _submit(self, request: bytes) -> i64:
        """The connection reads the clock before its turn and flushes after it."""
        return self.channel.submit(request)


def _named_in(message: Message) -> Order:
    symbol = message.get(tags.SYMBOL, NO_SYMBOL)
    return Order(0, message[tags.CL_ORD_ID], symbol, message[tags.SIDE])


def _duplicate() -> RefusalError:
    return RefusalError("an open order has this ClOrdID", _DUPLICATE)


def _too_late() -> RefusalError:
    return RefusalError("the order is no longer open", _TOO_LATE)


def _echoed(message: Message) -> tuple[str, str]:
    address, group = return_address(message), parties(message)
    if len(address) + len(group) > MAX_ECHOED_LENGTH:
        raise RefusalError(f"the SubIDs and Parties are over {MAX_ECHOED_LENGTH} characters")
    return address, group
