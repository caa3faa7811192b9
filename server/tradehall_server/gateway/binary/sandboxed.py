"""The trading port's connections where there are rules or a transcript."""

from functools import partial

from tradehall_protocol import (
    Done,
    Fault,
    Hello,
    Logon,
    Message,
    Reason,
    Scale,
    Subscribe,
    SubscribeConflated,
    encode,
)
from tradehall_server.engine.state.commands import BeginSession
from tradehall_server.gateway.binary.connection import BinaryConnection, TradingPort
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.sandbox.binary_text import BinaryReader
from tradehall_server.sandbox.output import SignOfLife
from tradehall_server.sandbox.rules import On, Request, Rule
from tradehall_server.sandbox.sandbox import Sandbox

_TEXT_BYTES = 128  # of a ProtocolError


class SandboxedBinaryConnection(Sandboxed, BinaryConnection):
    def __init__(self, port: TradingPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        reader = partial(BinaryReader, sandbox.transcript.shows_bytes, scale_of=self._scale_of)
        self.enter_sandbox(sandbox, reader(is_of_client=True), reader(is_of_client=False))
        self._outbox.deliver = self.write
        self._latest_scale = Scale()
        self._is_new_session = False  # while its logon is in hand

    def is_of(self, trader: int | str) -> bool:
        channel = self._channel
        return not self.closing and channel is not None and channel.trader.trader_id == trader

    def leave_gap(self, request: Request) -> bool:
        instrument = request.instrument
        return instrument is not None and self.entrance.depth.skip_sequence(instrument.listing_id)

    def forget_session(self) -> bool:
        """As if another program had logged on since."""
        account = self.entrance.queries.account(self.account)
        if account is None or self._is_new_session:
            return False
        other_id = (self.entrance.account_stream(self.account).session_id + 1) % 2**64
        self.entrance.execute(BeginSession(account.trader_id, other_id))
        return True

    def sign_of_life(self) -> SignOfLife | None:
        """Not a Heartbeat, which would say that all before it has been answered."""
        if self._outbox.revision < 2 or not self._heartbeat_ms:
            return None
        return SignOfLife(self._heartbeat_ms / 2000, self._encode_hello)

    def show_life(self) -> None:
        self._outbox.send(Hello(self._outbox.revision))

    def _encode_hello(self) -> bytes:
        return encode(
            Hello(self._outbox.revision),
            byte_order="little" if self._outbox.little else "big",
            timestamp_ns=self.entrance.clock.read(),
            version=self._outbox.version,
        )

    def _scale_of(self, message: Message) -> Scale:
        """One that names no listing or open order, such as a view's row, follows one that does."""
        queries, channel = self.entrance.queries, self._channel
        if hasattr(message, "listing_id"):
            instrument = queries.instrument(message.listing_id)
            self._latest_scale = instrument.scale if instrument else Scale()
        elif channel and hasattr(message, "order_id"):
            order = queries.open_order(channel, message.order_id)
            return order.instrument.scale if order else self._latest_scale
        return self._latest_scale

    def _take(self, message: Message) -> bool:
        request = self._describe(message)
        if self.interceptor.holds(request):
            self.has_more = True
            return False
        if hasattr(message, "request_id"):
            refuse = partial(self._refuse_question, message.request_id)
            self.interceptor.handle(None, request, partial(self._handle, message), refuse)
        else:
            self._handle(message)
        return not self.closing

    def _accept_logon(self, logon: Logon) -> None:
        """Only one who has proved who it is meets the rules."""
        self._is_new_session = logon.resume_from == 0
        accept = partial(super()._accept_logon, logon)
        self.interceptor.handle(None, self._describe(logon), accept, self._refuse_logon)
        self._is_new_session = False

    def _refuse_logon(self, rule: Rule) -> None:
        self.fail(Fault.LOGON_REFUSED, rule.refusal_text[:_TEXT_BYTES])

    def _refuse_question(self, request_id: int, rule: Rule) -> None:
        self.entrance.read_clock()
        self._outbox.send(Done(request_id, rule.reason or Reason.REFUSED_BY_RULE))

    def _describe(self, message: Message) -> Request | None:
        """The end of a subscription meets no rule."""
        match message:
            case Logon(name):
                return Request(On.LOGON, name)
            case Subscribe(_, listing, wanted) | SubscribeConflated(_, listing, wanted):
                instrument = self.entrance.queries.instrument(listing)
                request = Request(On.SUBSCRIBE, self.account, instrument, symbol=str(listing))
                return request if wanted else None
        return Request(On.QUERY, self.account) if hasattr(message, "request_id") else None
