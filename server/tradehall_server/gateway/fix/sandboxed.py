"""The FIX port's connections where there are rules or a transcript."""

import contextlib
from collections.abc import Iterator
from functools import partial

from mypy_extensions import i64, u64

from tradehall_protocol import FrameError, Reason
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.gateway.binary.sandboxed import Sandboxed
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order import SIDES, Order
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.port import FixConnection, FixPort
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.refusals import OTHER, RefusalError, refusal
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.sandbox.interception import Interception
from tradehall_server.sandbox.rules import Do, On, Request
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
    def __init__(self, port: FixPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        heard = _FixReader(self.limits.max_frame_bytes)
        self.enter_sandbox(sandbox, heard, _FixReader(_MAX_SENT_BYTES))

    def cut(self) -> None:
        self._owes_logout = False
        super().cut()

    def _order_entry(self, context: Context, sender: Sender) -> OrderEntry:
        return _OrderEntryByRules(context, self, sender)


class _Verdict(ReportSink):
    """Keeps the response to one request."""

    reason = -1

    def respond(self, request_id: u64, reason: i64) -> None:
        self.reason = reason


class _OrderEntryByRules(OrderEntry):
    def __init__(self, context: Context, connection: Sandboxed, sender: Sender) -> None:
        super().__init__(context)
        self._connection = connection
        self._sender = sender
        self._session = context.blotter.session
        self._rules: Interception | None = None  # of the request in hand
        self._is_new = False

    def _handle_once(self, message: Message) -> None:
        on, rulebook = _ON.get(message.kind), self._connection.sandbox.rulebook
        order = self._find(message.get(tags.ORIG_CL_ORD_ID, "")) if on is not On.NEW else None
        if not (on and (chosen := rulebook.choose(self._describe(on, message, order)))):
            super()._handle_once(message)
            return
        rules = Interception(self._connection, self._blotter.trader, chosen)
        if rules.fire(Do.GAP):
            self._session.number(kinds.HEARTBEAT, b"")
        first_number = self._session.counters.next_out
        if not rules.begin(order.order_id if order else None):
            # The request never arrived, so its number is asked for at the next logon.
            self._session.expect(message.number or 0)
            self._connection.cut()
            return
        self._rules, self._is_new = rules, on is On.NEW
        super()._handle_once(message)
        self._rules = None
        rules.end(partial(self._repeat, rules, first_number))

    def _submit(self, request: bytes) -> i64:
        verdict = _Verdict()
        if self._rules is None or not self._rules.submit(request, verdict):
            return super()._submit(request)
        reason = Reason(verdict.reason)
        if (rule := self._rules.rule(Do.REJECT)) and rule.text:
            raise RefusalError(rule.text, refusal(reason).code if self._is_new else OTHER)
        return verdict.reason

    def _describe(self, on: On, message: Message, order: Order | None) -> Request:
        book = self._exchange.listings.find(order.listing_id) if order else None
        if order is None:
            with contextlib.suppress(RefusalError):
                book = self._symbols.book(message)
        ids = (message.get(tag, "") for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID))
        account = self._blotter.trader.name or message[tags.SENDER_COMP_ID]
        side = SIDES.get(message[tags.SIDE])
        symbol = order.symbol if order else message.get(tags.SYMBOL, "")
        return Request(on, account, book.instrument if book else None, side, tuple(ids), symbol)

    def _repeat(self, rules: Interception, first_number: int) -> None:
        if not rules.wants(Do.REPEAT):
            return
        answer = self._session.replay(first_number, self._session.counters.next_out - 1)
        reports = [each for each in answer if each and each.kind != kinds.SEQUENCE_RESET]
        if reports and rules.fire(Do.REPEAT):
            for _ in self._sender.resend(iter(reports)):
                pass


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
