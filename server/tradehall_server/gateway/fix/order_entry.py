"""A client's order requests. What the venue accepts is reported by the blotter; refusals, here."""

import dataclasses
import time
from collections.abc import Callable
from functools import partial

from tradehall_protocol import DeleteOrder, MassCancel, Reason, ReplaceOrder
from tradehall_protocol import Message as Request
from tradehall_server.gateway.fix import kinds, tags, terms
from tradehall_server.gateway.fix.blotter import (
    NO_ORDER_ID,
    POST_ONLY,
    SIDES,
    Amendment,
    Blotter,
    ExecType,
)
from tradehall_server.gateway.fix.encoding import Fields
from tradehall_server.gateway.fix.message import Message
from tradehall_server.gateway.fix.orders import Order
from tradehall_server.gateway.fix.rejects import refuse_request
from tradehall_server.gateway.fix.terms import RefusalError, Symbols
from tradehall_server.gateway.fix.unsupported import why_unsupported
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
_NO_SYMBOL = "[N/A]"


class OrderEntry:
    def __init__(self, sequencer: Sequencer, symbols: Symbols, blotter: Blotter) -> None:
        self.handlers: dict[str, Callable[[Message], None]] = {
            kinds.NEW_ORDER: partial(self._handle_once, self._enter),
            kinds.CANCEL: partial(self._handle_once, self._amend),
            kinds.REPLACE: partial(self._handle_once, self._amend),
            kinds.MASS_CANCEL: partial(self._handle_once, self._mass_cancel),
            kinds.ORDER_STATUS: self._report_status,
        }
        self._sequencer = sequencer
        self._symbols = symbols
        self._blotter = blotter
        self._orders = blotter.orders

    def _handle_once(self, handle: Callable[[Message], None], message: Message) -> None:
        """A request that may have been sent before is carried out only if its ClOrdID is new."""
        cl_ord_id, handled = message[tags.CL_ORD_ID], self._blotter.handled
        if message.flag(tags.POSS_RESEND) or message.flag(tags.POSS_DUP_FLAG):
            if order := self._find(cl_ord_id):
                self._send_status(order, ())
                return
            if cl_ord_id in handled:
                text = "a request with this ClOrdID has been handled already"
                refuse_request(self._blotter.session, message, text)
                return
        handled.add(cl_ord_id)
        handle(message)

    def _find(self, cl_ord_id: str) -> Order | None:
        """A client may name an order by a cancel or replace that it does not know was refused."""
        if order_id := self._blotter.handled.refused_for(cl_ord_id):
            return self._orders.by_id.get(order_id)
        return self._orders.by_cl_ord_id.get(cl_ord_id)

    def _enter(self, message: Message) -> None:
        cl_ord_id = message[tags.CL_ORD_ID]
        if self._orders.is_taken(cl_ord_id):
            # The report must not suggest that the open order is the one rejected.
            open_order = self._orders.by_cl_ord_id[cl_ord_id]
            self._refuse_order(dataclasses.replace(open_order, chain=[cl_ord_id]), _duplicate())
            return
        order = _named_in(message, self._blotter.new_order_id())
        self._orders.add(order)
        try:
            terms.read_terms(message, order)
            order.listing_id = self._symbols.book(order.symbol).listing_id
            order.leaves = order.quantity or 0
            if reason := self._submit(terms.entry(order)):
                raise terms.refusal(reason)
        except RefusalError as error:
            order.leaves = 0
            self._refuse_order(order, error)
            self._orders.save(order)

    def _refuse_order(self, order: Order, error: RefusalError) -> None:
        why: Fields = [(tags.ORD_REJ_REASON, error.code), (tags.TEXT, str(error))]
        self._blotter.send_report(order, ExecType.REJECTED, why, time_ns=time.time_ns())

    def _amend(self, message: Message) -> None:
        cl_ord_id, order = message[tags.CL_ORD_ID], self._find(message[tags.ORIG_CL_ORD_ID])
        try:
            if order is None:
                raise RefusalError("no order has this OrigClOrdID", _NO_SUCH_ORDER)
            self._check_amendable(message, order)
            is_replace = message.kind == kinds.REPLACE
            request = _replacement(message, order) if is_replace else DeleteOrder(order.order_id)
            self._blotter.amendment = Amendment(cl_ord_id, is_replace)
            if reason := self._submit(request):
                raise RefusalError(reason.text)
        except RefusalError as error:
            self._blotter.amendment = None
            if order and not self._orders.is_taken(cl_ord_id):
                self._blotter.handled.add(cl_ord_id, order.order_id)
            self._refuse_amendment(message, order, error)

    def _check_amendable(self, message: Message, order: Order) -> None:
        if not order.leaves:
            raise RefusalError("the order is no longer open", _TOO_LATE)
        if self._orders.is_taken(message[tags.CL_ORD_ID]):
            raise _duplicate()
        if message[tags.ORIG_CL_ORD_ID] in set(order.chain) - {order.cl_ord_id}:
            raise RefusalError(f"the order's ClOrdID is now {order.cl_ord_id}")
        if text := self._why_another_order(message, order):
            raise RefusalError(text)

    def _why_another_order(self, message: Message, order: Order) -> str | None:
        """Every field by which a request describes its order must agree with that order."""
        if message.get(tags.ORDER_ID, NO_ORDER_ID) not in (NO_ORDER_ID, str(order.exchange_id)):
            return "OrderID is not the order's"
        if message[tags.SIDE] != order.side:
            return "Side is not the order's"
        if not self._is_on(order, message.get(tags.SYMBOL, order.symbol)):
            return "Symbol is not the order's"
        if order.account and message.get(tags.ACCOUNT, order.account) != order.account:
            return "Account is not the order's"
        return why_unsupported(message)

    def _is_on(self, order: Order, symbol: str) -> bool:
        try:
            return (
                symbol == order.symbol or self._symbols.book(symbol).listing_id == order.listing_id
            )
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
            (tags.TEXT, str(error)),
        ]
        self._blotter.session.send(kinds.CANCEL_REJECT, fields)

    def _report_status(self, message: Message) -> None:
        order = self._find(message[tags.CL_ORD_ID])
        text = self._why_another_order(message, order) if order else "no order has this ClOrdID"
        more: Fields = [(tags.ORD_STATUS_REQ_ID, message.get(tags.ORD_STATUS_REQ_ID))]
        if order is None or text:
            order = _named_in(message)
            more = [*more, (tags.ORD_REJ_REASON, _UNKNOWN_ORDER), (tags.TEXT, text)]
        self._send_status(order, more)

    def _send_status(self, order: Order, more: Fields) -> None:
        now_ns = time.time_ns()
        self._blotter.send_report(order, ExecType.ORDER_STATUS, more, _STATUS_EXEC_ID, now_ns)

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
        if unsupported := why_unsupported(message):
            raise RefusalError(unsupported)
        if scope == _ALL_ORDERS:
            if message.get(tags.SYMBOL, _NO_SYMBOL) != _NO_SYMBOL or tags.SECURITY_ID in message:
                raise RefusalError("MassCancelRequestType 7 (all) cannot name an instrument")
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

    def _submit(self, request: Request) -> Reason:
        # The connection flushes after its turn, so many requests share one write.
        return self._sequencer.submit(self._blotter.trader, request, flush=False)


def _named_in(message: Message, order_id: int = 0) -> Order:
    symbol = message.get(tags.SYMBOL, _NO_SYMBOL)
    return Order(order_id, [message[tags.CL_ORD_ID]], symbol, message[tags.SIDE])


def _duplicate() -> RefusalError:
    return RefusalError("an open order has this ClOrdID", _DUPLICATE)


def _replacement(message: Message, order: Order) -> ReplaceOrder | DeleteOrder:
    fixed = {
        tags.ORD_TYPE: order.order_type,
        tags.TIME_IN_FORCE: order.time_in_force,
        tags.EXEC_INST: POST_ONLY if order.post_only else None,
        tags.ACCOUNT: order.account,
    }
    if any(message.get(tag, value) != value for tag, value in fixed.items()):
        raise RefusalError("only OrderQty and Price can be changed")
    wanted = _named_in(message)
    try:
        terms.read_terms(message, wanted)
    except RefusalError as error:
        raise RefusalError(str(error)) from None
    if not wanted.quantity:
        raise RefusalError(Reason.ZERO_QUANTITY.text)
    if wanted.quantity <= order.filled:
        return DeleteOrder(order.order_id)
    return ReplaceOrder(order.order_id, wanted.quantity - order.filled, wanted.price or 0)
