"""The one place where a sandbox's rules meet a connection's requests, whatever its port."""

from collections.abc import Callable
from functools import partial

from mypy_extensions import i64, u64

from tradehall_protocol import (
    AmendOrder,
    DeleteOrder,
    MassCancel,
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
from tradehall_server.engine.sandbox_commands import read_entry
from tradehall_server.sandbox.interception import Interception, SandboxConnection, fire
from tradehall_server.sandbox.outcomes import TradingInterception
from tradehall_server.sandbox.rules import BINANCE_ACTIONS, Do, On, Request, Rule
from tradehall_server.venue.channel import AS_USUAL, Channel, MustWaitError

_Change = DeleteOrder | ModifyOrderQuantity | ReplaceOrder | ReplaceStopOrder | AmendOrder
# Each is held against every rule.
_REQUESTS_PER_TURN = 32
_ON_ARRIVAL = frozenset(Do) - {Do.DELAY_BEFORE}


class _Verdict(ReportSink):
    """Keeps the response to one request."""

    reason = AS_USUAL

    def respond(self, request_id: u64, reason: i64) -> None:
        self.reason = reason


class Interceptor:
    """The `Rules` of a connection's channel, which puts orders before them.

    For a logon, query or subscription the port itself asks `holds`, and then calls `handle`.
    """

    def __init__(self, connection: SandboxConnection) -> None:
        self._connection = connection
        self._monotonic = connection.entrance.scheduler.monotonic
        self._rulebook = connection.sandbox.rulebook
        self._in_hand: Interception | None = None
        self._arrives_at: float | None = None  # of the next request, once `holds` has seen it
        self.refusal_text: str | None = None  # of the rule that refused the last submission

    def is_idle(self) -> bool:
        return self._arrives_at is None and self._rulebook.is_idle()

    def holds(self, request: Request | None) -> bool:
        """Whether the request is still on its way in. If so ask again, and let none overtake it."""
        if request and self._arrives_at is None:
            self._arrives_at = self._monotonic()
            for entry in self._rulebook.choose(request, _ON_ARRIVAL).values():
                self._arrives_at += (fire(self._connection, entry).ms or 0) / 1000
        return self.hold_left_s() > 0

    def hold_left_s(self) -> float:
        return self._arrives_at - self._monotonic() if self._arrives_at else 0.0

    def handle(
        self,
        channel: Channel | None,
        request: Request | None,
        carry_out: Callable[[], object],
        refuse: Callable[[Rule], object] | None = None,
    ) -> None:
        """`carry_out` is the port's usual way, in which it may yet refuse the request itself.

        A request that never reaches the core needs no channel, and the port's way to `refuse` it.
        """
        connection, self._arrives_at = self._connection, None
        left_out = (*connection.impossible, Do.DELAY_BEFORE, *BINANCE_ACTIONS)
        chosen = request and self._rulebook.choose(request, left_out)
        if not (request and chosen):
            carry_out()
            return
        interception = (
            TradingInterception(connection, chosen, channel)
            if channel
            else Interception(connection, chosen)
        )
        if interception.begin(request):
            self._in_hand = interception
            try:
                if refuse and (rule := interception.fire(Do.REJECT)):
                    refuse(rule)
                else:
                    carry_out()
            finally:
                self._in_hand = None
            interception.end()

    def submit(self, frame: bytes) -> int:
        self.refusal_text = None
        verdict = _Verdict()
        if self._in_hand and self._in_hand.submit(frame, verdict):
            self.refusal_text = self._in_hand.refusal_text()
        return verdict.reason

    def request(self, channel: Channel, request: Message) -> int:
        reasons: list[int] = []
        described = self._describe(channel, request)
        if self.holds(described):
            raise MustWaitError
        self.handle(channel, described, lambda: reasons.append(channel.submit(encode(request))))
        if not reasons:
            raise ConnectionAbortedError("a rule has lost the request")
        return reasons[0]

    def run(
        self,
        channel: Channel,
        data: bytes,
        start: int,
        stop: int,
        little: bool,
        version: int,
        answer_all: bool,
    ) -> int:
        for _ in range(_REQUESTS_PER_TURN):
            as_usual = partial(
                channel.run_as_usual, data, start, start + 1, little, version, answer_all
            )
            request = _read_request(data, start, little, version)
            self._connection.entrance.read_clock()
            if request is None or channel.must_wait(frame := encode(request)):
                return as_usual()
            described = self._describe(channel, request)
            instrument = described and described.instrument
            if instrument and not (instrument.scale.is_plain or channel.requester.knows_scales()):
                described = None  # the core refuses it, which a rule's fill would get round
            if self.holds(described):
                break
            is_answered = answer_all or not isinstance(request, DeleteOrder)
            requester = channel.requester if is_answered else ReportSink()
            carry_out = partial(self._arrange_or, frame, requester, as_usual)
            self.handle(channel, described, carry_out)
            start += HEADER_SIZE + request.SIZE
            if self._connection.closing or channel.is_spent():
                break
        self._connection.has_more = True
        return start

    def _arrange_or(self, frame: bytes, requester: ReportSink, as_usual: Callable[[], int]) -> None:
        if not (self._in_hand and self._in_hand.submit(frame, requester)):
            as_usual()

    def _describe(self, channel: Channel, message: Message) -> Request | None:
        """None for a request that no rule is about."""
        account, queries = channel.trader.name, self._connection.entrance.queries
        if isinstance(message, _Change):
            on = On.CANCEL if isinstance(message, DeleteOrder) else On.REPLACE
            order = queries.open_order(channel, message.order_id)
            instrument, side = (order.instrument, order.side) if order else (None, None)
            ids = (str(message.order_id),)
            return Request(on, account, instrument, side, ids, order_id=message.order_id)
        if isinstance(message, MassCancel):
            instrument = None if message.all_listings else queries.instrument(message.listing_id)
            ids = (str(message.request_id),)
            return Request(On.MASS_CANCEL, account, instrument, message.side, ids)
        terms = read_entry(encode(message))
        if terms is None:
            return None
        instrument = queries.instrument(terms.listing_id)
        return Request(On.NEW, account, instrument, terms.side, (str(terms.order_id),))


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
