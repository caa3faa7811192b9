"""A client's order requests. What the venue accepts is reported by the blotter; refusals, here."""

import time
from collections.abc import Callable

from tradehall_protocol import DeleteOrder, MassCancel, Reason, ReplaceOrder
from tradehall_protocol import Message as Request
from tradehall_server.gateway.fix import kinds, tags, terms
from tradehall_server.gateway.fix.blotter import NO_ORDER_ID, SIDES, Blotter, ExecType
from tradehall_server.gateway.fix.encoding import Fields
from tradehall_server.gateway.fix.message import Message
from tradehall_server.gateway.fix.orders import Order
from tradehall_server.gateway.fix.terms import RefusalError, Symbols
from tradehall_server.venue.sequencer import Sequencer

# CxlRejReason
_TOO_LATE = 0
_NO_SUCH_ORDER = 1
_DUPLICATE = 6  # an OrdRejReason too
# OrdRejReason
_UNKNOWN_ORDER = 5
# MassCancelRequestType, and MassCancelRejectReason
_ONE_SECURITY, _ALL_ORDERS = "1", "7"
_SCOPE_UNSUPPORTED, _UNKNOWN_SECURITY = 0, 1

_STATUS_EXEC_ID = "0"  # as the standard has it


class OrderEntry:
    def __init__(self, sequencer: Sequencer, symbols: Symbols, blotter: Blotter) -> None:
        self.handlers: dict[str, Callable[[Message], None]] = {
            kinds.NEW_ORDER: self._enter,
            kinds.CANCEL: self._amend,
            kinds.REPLACE: self._amend,
            kinds.ORDER_STATUS: self._report_status,
            kinds.MASS_CANCEL: self._mass_cancel,
        }
        self._sequencer = sequencer
        self._symbols = symbols
        self._blotter = blotter
        self._orders = blotter.orders

    def _enter(self, message: Message) -> None:
        if self._was_handled(message):
            return
        order = _named_in(message, self._blotter.new_order_id())
        is_duplicate = self._orders.is_taken(message[tags.CL_ORD_ID])
        if not is_duplicate:
            self._orders.add(order)
        try:
            terms.read_terms(message, order)
            if is_duplicate:
                raise _duplicate()
            order.listing_id = self._symbols.book(order.symbol).listing_id
            order.leaves = order.quantity or 0
            if reason := self._submit(terms.entry(order)):
                raise terms.refusal(reason)
        except RefusalError as error:
            order.leaves = 0
            why: Fields = [(tags.ORD_REJ_REASON, error.code), (tags.TEXT, str(error))]
            self._blotter.send_report(order, ExecType.REJECTED, why, time_ns=time.time_ns())
            if not is_duplicate:
                self._orders.save(order)

    def _amend(self, message: Message) -> None:
        if self._was_handled(message):
            return
        order = self._orders.by_cl_ord_id.get(message[tags.ORIG_CL_ORD_ID])
        try:
            if order is None:
                raise RefusalError("no order has this OrigClOrdID", _NO_SUCH_ORDER)
            self._check_amendable(message, order)
            is_cancel = message.kind == kinds.CANCEL
            request = DeleteOrder(order.order_id) if is_cancel else _replacement(message, order)
            self._blotter.amending_as = message[tags.CL_ORD_ID]
            if reason := self._submit(request):
                raise RefusalError(reason.text)
        except RefusalError as error:
            self._blotter.amending_as = None
            self._refuse_amendment(message, order, error)

    def _check_amendable(self, message: Message, order: Order) -> None:
        if not order.leaves:
            raise RefusalError("the order is no longer open", _TOO_LATE)
        if self._orders.is_taken(message[tags.CL_ORD_ID]):
            raise _duplicate()
        if message[tags.ORIG_CL_ORD_ID] != order.cl_ord_id:
            raise RefusalError(f"the order's ClOrdID is now {order.cl_ord_id}")
        if message[tags.SIDE] != order.side:
            raise RefusalError("Side is not the order's")
        if not self._is_on(order, message.get(tags.SYMBOL, order.symbol)):
            raise RefusalError("Symbol is not the order's")

    def _is_on(self, order: Order, symbol: str) -> bool:
        try:
            return (
                symbol == order.symbol or self._symbols.book(symbol).listing_id == order.listing_id
            )
        except RefusalError:
            return False

    def _refuse_amendment(self, message: Message, order: Order | None, error: RefusalError) -> None:
        order = order or _named_in(message)
        fields: Fields = [
            (tags.ORDER_ID, order.exchange_id or NO_ORDER_ID),
            (tags.CL_ORD_ID, message[tags.CL_ORD_ID]),
            (tags.ORIG_CL_ORD_ID, message[tags.ORIG_CL_ORD_ID]),
            (tags.ORD_STATUS, order.status),
            (tags.CXL_REJ_RESPONSE_TO, 1 if message.kind == kinds.CANCEL else 2),
            (tags.CXL_REJ_REASON, error.code),
            (tags.TEXT, str(error)),
        ]
        self._blotter.session.send(kinds.CANCEL_REJECT, fields)

    def _report_status(self, message: Message) -> None:
        order = self._orders.by_cl_ord_id.get(message[tags.CL_ORD_ID])
        more: Fields = [(tags.ORD_STATUS_REQ_ID, message.get(tags.ORD_STATUS_REQ_ID))]
        if order is None:
            order = _named_in(message)
            text = "no order has this ClOrdID"
            more = [*more, (tags.ORD_REJ_REASON, _UNKNOWN_ORDER), (tags.TEXT, text)]
        self._blotter.send_report(
            order, ExecType.ORDER_STATUS, more, _STATUS_EXEC_ID, time.time_ns()
        )

    def _mass_cancel(self, message: Message) -> None:
        try:
            request = self._read_mass_cancel(message)
        except RefusalError as error:
            why: Fields = [(tags.MASS_CANCEL_REJECT_REASON, error.code), (tags.TEXT, str(error))]
            self._answer_mass_cancel(message, "0", why)
            return
        # The answer goes ahead of the reports. The core refuses nothing that has got this far.
        trader = self._blotter.trader
        affected = trader.orders_on(request.listing_id, bool(request.all_listings), request.side)
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        self._answer_mass_cancel(message, scope, [(tags.TOTAL_AFFECTED_ORDERS, len(affected))])
        self._submit(request)

    def _read_mass_cancel(self, message: Message) -> MassCancel:
        scope = message[tags.MASS_CANCEL_REQUEST_TYPE]
        if scope not in (_ONE_SECURITY, _ALL_ORDERS):
            text = "MassCancelRequestType must be 1 (one symbol) or 7 (all)"
            raise RefusalError(text, _SCOPE_UNSUPPORTED)
        if tags.SIDE in message and message[tags.SIDE] not in SIDES:
            raise RefusalError(terms.SIDE_RULE)
        side = SIDES[message[tags.SIDE]] if tags.SIDE in message else 0
        if scope == _ALL_ORDERS:
            return MassCancel(0, all_listings=1, side=side)
        try:
            book = self._symbols.book(message.get(tags.SYMBOL, ""))
        except RefusalError as error:
            raise RefusalError(str(error), _UNKNOWN_SECURITY) from None
        return MassCancel(0, book.listing_id, all_listings=0, side=side)

    def _answer_mass_cancel(self, message: Message, response: str, more: Fields) -> None:
        echoed = (tags.CL_ORD_ID, tags.MASS_CANCEL_REQUEST_TYPE, tags.SYMBOL, tags.SIDE)
        fields: Fields = [
            (tags.ORDER_ID, self._blotter.new_id()),
            *((tag, message.get(tag)) for tag in echoed),
            (tags.MASS_CANCEL_RESPONSE, response),
            *more,
        ]
        self._blotter.session.send(kinds.MASS_CANCEL_REPORT, fields)

    def _was_handled(self, message: Message) -> bool:
        is_known = message[tags.CL_ORD_ID] in self._orders.by_cl_ord_id
        return is_known and message.flag(tags.POSS_RESEND)

    def _submit(self, request: Request) -> Reason:
        # The connection flushes after its turn, so many requests share one write.
        return self._sequencer.submit(self._blotter.trader, request, flush=False)


def _named_in(message: Message, order_id: int = 0) -> Order:
    symbol = message.get(tags.SYMBOL, "[N/A]")
    return Order(order_id, [message[tags.CL_ORD_ID]], symbol, message[tags.SIDE])


def _duplicate() -> RefusalError:
    return RefusalError("an open order has this ClOrdID", _DUPLICATE)


def _replacement(message: Message, order: Order) -> ReplaceOrder:
    wanted = _named_in(message)
    try:
        terms.read_terms(message, wanted)
    except RefusalError as error:
        raise RefusalError(str(error)) from None
    if not terms.rests(wanted) or wanted.post_only > order.post_only:
        raise RefusalError("only OrderQty and Price can be changed")
    leaves = (wanted.quantity or 0) - order.filled
    if leaves <= 0:
        raise RefusalError(f"OrderQty must be above the {order.filled} that is filled")
    return ReplaceOrder(order.order_id, leaves, wanted.price or 0)
