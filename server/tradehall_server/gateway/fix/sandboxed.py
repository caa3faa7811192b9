"""The FIX port's connections where there are rules or a transcript."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from mypy_extensions import i64

from tradehall_protocol import FrameError, Reason
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order import SIDES, Order
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.port import FixConnection, FixPort
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError, refusal
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.sandbox.interceptor import Interceptor
from tradehall_server.sandbox.rules import On, Request
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.sandbox.transcript import HIDDEN

_ON = {kinds.NEW_ORDER: On.NEW, kinds.CANCEL: On.CANCEL, kinds.REPLACE: On.REPLACE}
_KIND_NAMES = {
    code: name.title().replace("_", "") for name, code in vars(kinds).items() if name.isupper()
}
# With SecureData and NewPassword.
_SECRET_TAGS = (tags.PASSWORD, tags.RAW_DATA, 91, 925)
_FRAMING_TAGS = (tags.BEGIN_STRING, tags.BODY_LENGTH, tags.CHECK_SUM)
_MAX_SENT_BYTES = 2**30


class SandboxedFixConnection(Sandboxed, FixConnection):
    impossible = ()

    def __init__(self, port: FixPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        heard = _FixReader(self.limits.max_frame_bytes)
        self.enter_sandbox(sandbox, heard, _FixReader(_MAX_SENT_BYTES))

    def cut(self) -> None:
        self._owes_logout = False
        super().cut()

    def leave_gap(self, request: Request) -> bool:
        self._session.number(kinds.HEARTBEAT, b"")
        return True

    def repeater(self) -> Callable[[], bool]:
        return partial(self._repeat_from, self._session.counters.next_out)

    def lose_request(self) -> None:
        """Its number is asked for at the next logon."""
        self._session.expect(self._session.counters.next_in - 1)
        self.cut()

    def _repeat_from(self, first_number: int) -> bool:
        answer = self._session.replay(first_number, self._session.counters.next_out - 1)
        reports = [each for each in answer if each and each.kind != kinds.SEQUENCE_RESET]
        if reports:
            for _ in self._sender.resend(iter(reports)):
                pass
        return bool(reports)

    def _order_entry(self, context: Context, sender: Sender) -> OrderEntry:
        self._session, self._sender = context.blotter.session, sender
        return _OrderEntryByRules(context, self.interceptor)


class _OrderEntryByRules(OrderEntry):
    """Describes a request before it is read, since rules bear on one that FIX itself refuses."""

    def __init__(self, context: Context, interceptor: Interceptor) -> None:
        super().__init__(context, interceptor)
        self._interceptor = interceptor
        self._queries = context.entrance.queries
        self._is_new = False

    def _handle_once(self, message: Message) -> None:
        on = _ON.get(message.kind)
        self._is_new = on is On.NEW
        order = None if self._is_new else self._find(message.get(tags.ORIG_CL_ORD_ID, ""))
        request = self._describe(on, message, order) if on else None
        self._interceptor.handle(self.channel, request, partial(super()._handle_once, message))

    def _submit(self, request: bytes) -> i64:
        reason = self.channel.submit(request)
        if text := self._interceptor.refusal_text:
            raise RefusalError(text, refusal(Reason(reason)).code if self._is_new else OTHER)
        return reason

    def _describe(self, on: On, message: Message, order: Order | None) -> Request:
        instrument = self._queries.instrument(order.listing_id) if order else None
        if order is None:
            with contextlib.suppress(RefusalError):
                instrument = self._symbols.book(message).instrument
        ids = (message.get(tag, "") for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID))
        account = self._blotter.trader.name or message[tags.SENDER_COMP_ID]
        side = SIDES.get(message[tags.SIDE])
        symbol = order.symbol if order else message.get(tags.SYMBOL, "")
        order_id = order.order_id if order else None
        return Request(on, account, instrument, side, tuple(ids), symbol, order_id)


class _FixReader:
    """Describes messages for a transcript. Garbled bytes may hold a token, and are only counted."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._unread = b""

    def __call__(self, data: bytes) -> Iterator[str]:
        data, offset = self._unread + data, 0
        while True:
            try:
                message, end = cut(data, offset, self._max_bytes)
            except FrameError:
                message, end = None, len(data)
            if end == offset:
                break
            yield _describe_fields(message) if message else f"{end - offset} garbled bytes"
            offset = end
        self._unread = data[offset:]


def _describe_fields(message: Message) -> str:
    written = (
        (message.tag_as_written(at), message.value_at(at)) for at in range(message.field_count)
    )
    shown = (
        f"{tag}={HIDDEN if int(tag) in _SECRET_TAGS else value}"
        for tag, value in written
        if int(tag) not in _FRAMING_TAGS
    )
    return f"{_KIND_NAMES.get(message.kind, 'Unknown')} {'|'.join(shown)}"
