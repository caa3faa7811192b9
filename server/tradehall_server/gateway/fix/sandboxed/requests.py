"""Puts a logged-on client's requests before the rules, and refuses them in FIX's own ways."""

import contextlib
from collections.abc import Callable
from functools import partial

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order import SIDES
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.queries.answers import SUBSCRIBE, UNSUBSCRIBE, Context
from tradehall_server.gateway.fix.requests.application import Requests
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError, refusal
from tradehall_server.gateway.fix.requests.symbols import names_instrument
from tradehall_server.gateway.fix.session.rejects import refuse_request
from tradehall_server.sandbox.interceptor import Interceptor
from tradehall_server.sandbox.rules import On, Request, Rule

_TRADING = {
    kinds.NEW_ORDER: On.NEW,
    kinds.CANCEL: On.CANCEL,
    kinds.REPLACE: On.REPLACE,
    kinds.MASS_CANCEL: On.MASS_CANCEL,
}


class OrderEntryByRules(OrderEntry):
    """Describes a request before it is read, since rules bear on one that FIX itself refuses."""

    def __init__(self, context: Context, interceptor: Interceptor) -> None:
        super().__init__(context, interceptor)
        self._context = context
        self._interceptor = interceptor
        self._queries = context.entrance.queries
        self._is_new = False

    def intercept(self, requests: Requests) -> None:
        """All of the connection's, and not only its orders."""
        requests.must_wait = partial(self._is_held, requests.must_wait)
        for kind, handler in requests.handlers.items():
            requests.handlers[kind] = partial(self._handle_by_rules, handler)

    def _is_held(self, must_wait: Callable[[Message], bool], message: Message) -> bool:
        return self._interceptor.holds(self._describe(message)) or must_wait(message)

    def _handle_by_rules(self, handler: Callable[[Message], None], message: Message) -> None:
        self._is_new = message.kind == kinds.NEW_ORDER
        request, carry_out = self._describe(message), partial(handler, message)
        if message.kind in (kinds.NEW_ORDER, kinds.CANCEL, kinds.REPLACE):
            self._interceptor.handle(self.channel, request, carry_out)
        else:
            self._interceptor.handle(None, request, carry_out, partial(self._refuse, message))

    def _submit(self, request: bytes) -> i64:
        reason = self.channel.submit(request)
        if text := self._interceptor.refusal_text:
            raise RefusalError(text, refusal(Reason(reason)).code if self._is_new else OTHER)
        return reason

    def _refuse(self, message: Message, rule: Rule) -> None:
        if message.kind == kinds.MASS_CANCEL:
            self._mass_cancels.refuse(message, RefusalError(rule.refusal_text))
        elif message.kind == kinds.MARKET_DATA_REQUEST:
            why: Fields = [
                (tags.MD_REQ_ID, message[tags.MD_REQ_ID]),
                (tags.TEXT, rule.refusal_text),
            ]
            self._context.answer(message, kinds.MARKET_DATA_REJECT, why)
        else:
            refuse_request(self._blotter.session, message, rule.refusal_text)

    def _describe(self, message: Message) -> Request | None:
        """None for the end of a subscription, and for what a drop copy may not send."""
        if self._interceptor.is_idle():
            return None
        account = self._context.trading.trader.name or message[tags.SENDER_COMP_ID]
        if on := _TRADING.get(message.kind):
            is_allowed = self._context.blotter is self._context.trading
            return self._describe_in_full(on, account, message) if is_allowed else None
        subscription = message.get(tags.SUBSCRIPTION_REQUEST_TYPE)
        if subscription != SUBSCRIBE:
            return None if subscription == UNSUBSCRIBE else Request(On.QUERY, account)
        return self._describe_in_full(On.SUBSCRIBE, account, message)

    def _describe_in_full(self, on: On, account: str, message: Message) -> Request:
        order = None if on is On.NEW else self._find(message.get(tags.ORIG_CL_ORD_ID, ""))
        instrument = self._queries.instrument(order.listing_id) if order else None
        if order is None and names_instrument(message):
            with contextlib.suppress(RefusalError):
                instrument = self._symbols.book(message).instrument
        ids = (message.get(tag, "") for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID))
        side = SIDES.get(message.get(tags.SIDE, ""))
        symbol = order.symbol if order else message.get(tags.SYMBOL, "")
        order_id = order.order_id if order else None
        return Request(on, account, instrument, side, tuple(ids), symbol, order_id)
