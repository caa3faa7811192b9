"""The trading port's connections where there are rules or a transcript, and what FIX's share."""

import asyncio
from collections.abc import Callable
from functools import partial

from tradehall_protocol import (
    DeleteOrder,
    Message,
    ModifyOrderQuantity,
    ReplaceOrder,
    ReplaceStopOrder,
    encode,
)
from tradehall_protocol.wire.framing import read_prefix
from tradehall_protocol.wire.header import HEADER_SIZE, LAST_TYPE_WITH_OPTIONAL_SIZE, PREFIX_SIZE
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.requests import request_size
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.sandbox_commands import read_entry
from tradehall_server.gateway.binary.connection import BinaryConnection, TradingPort
from tradehall_server.gateway.connection import Connection
from tradehall_server.sandbox.binary_text import BinaryReader
from tradehall_server.sandbox.interception import Interception
from tradehall_server.sandbox.output import FOR_EVER, FaultyOutput
from tradehall_server.sandbox.rules import Do, On, Request
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.sandbox.transcript import Conversation, Reader

_Change = DeleteOrder | ModifyOrderQuantity | ReplaceOrder | ReplaceStopOrder
# Each is held against every rule.
_REQUESTS_PER_TURN = 32


class Sandboxed(Connection):
    """Mixed into a port's own class, which calls `enter_sandbox` as it is made."""

    def enter_sandbox(self, sandbox: Sandbox, heard: Reader, said: Reader) -> None:
        self.sandbox = sandbox
        self.conversation = Conversation(sandbox.transcript, self._label, heard, said)
        self.output = self.faults = FaultyOutput(self, self.conversation)
        self.write = self.output.write

    def cut(self) -> None:
        self.sequencer.when_durable(partial(self.faults.hold, FOR_EVER))
        self.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.conversation.note("connected")
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.conversation.note("disconnected")

    def data_received(self, data: bytes) -> None:
        self.conversation.received(data)
        super().data_received(data)

    def _label(self) -> str:
        return f"{self.kind}@{self.peer}"


class SandboxedBinaryConnection(Sandboxed, BinaryConnection):
    def __init__(self, port: TradingPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        self.enter_sandbox(sandbox, BinaryReader(), BinaryReader())
        self._outbox.deliver = self.write
        self._run_requests = self._run_by_rules

    def _run_by_rules(
        self,
        trader: Trader,
        requester: ReportSink,
        data: bytes,
        start: int,
        stop: int,
        little: bool,
        version: int,
        answer_all: bool,
        may_wait: bool = False,
    ) -> int:
        """As `Sequencer.run_requests`, but one request at a time while any rule is in force."""
        run = partial(self.sequencer.run_requests, trader, requester, data)
        dialect = (little, version, answer_all)
        if self.sandbox.rulebook.is_idle():
            return run(start, stop, *dialect, may_wait)
        for _ in range(_REQUESTS_PER_TURN):
            request = _read_request(data, start, little, version)
            if request is None or self.sequencer.must_wait(trader, request):
                return run(start, start + 1, *dialect, may_wait)
            is_answered = answer_all or not isinstance(request, DeleteOrder)
            as_usual = partial(run, start, start + 1, *dialect)
            self._intercept(trader, requester if is_answered else ReportSink(), request, as_usual)
            start += HEADER_SIZE + request.SIZE
            if self.closing or self.sequencer.exchange.effort.is_spent():
                break
        self.has_more = True
        return start

    def _intercept(
        self, trader: Trader, requester: ReportSink, message: Message, as_usual: Callable[[], int]
    ) -> None:
        request = self._describe(trader, message)
        if not (request and (chosen := self.sandbox.rulebook.choose(request, [Do.REPEAT]))):
            as_usual()
            return
        rules, depth = Interception(self, trader, chosen), self.sequencer.depth
        instrument = request.instrument
        if rules.wants(Do.GAP) and instrument and depth.skip_sequence(instrument.listing_id):
            rules.fire(Do.GAP)
        if not rules.begin(message.order_id if isinstance(message, _Change) else None):
            self.cut()
            return
        if not rules.submit(encode(message), requester):
            as_usual()
        rules.end()

    def _describe(self, trader: Trader, message: Message) -> Request | None:
        """None for a request that no rule is about."""
        if isinstance(message, _Change):
            on = On.CANCEL if isinstance(message, DeleteOrder) else On.REPLACE
            order = trader.orders.get(message.order_id)
            instrument = order.position.book.instrument if order else None
            side = order.side if order else None
            return Request(on, trader.name, instrument, side, (str(message.order_id),))
        terms = read_entry(encode(message))
        if terms is None:
            return None
        book = self.sequencer.exchange.listings.find(terms.listing_id)
        instrument = book.instrument if book else None
        return Request(On.NEW, trader.name, instrument, terms.side, (str(terms.order_id),))


def _read_request(data: bytes, start: int, little: bool, version: int) -> Message | None:
    """None for a frame at which the hot loop would halt."""
    if len(data) - start < PREFIX_SIZE:
        return None
    prefix = read_prefix(data, start, little)
    size = request_size(prefix.type)
    sizes = (size, 0) if prefix.type <= LAST_TYPE_WITH_OPTIONAL_SIZE else (size,)
    is_sound = size > 0 and prefix.payload_size in sizes and prefix.version == version
    if not is_sound or start + HEADER_SIZE + size > len(data):
        return None
    return LAYOUTS[prefix.type].unpack(data, start + PREFIX_SIZE, little)
