"""One socket of the port. It speaks HTTP until it asks for one of the WebSocket paths."""

from collections.abc import Callable
from types import GeneratorType
from typing import TYPE_CHECKING, Any, Protocol

import structlog

from tradehall_protocol import Fault, Port
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Call, Route, Steps
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.rate_limits import Usage
from tradehall_server.gateway.binance.signatures import check_timestamp
from tradehall_server.gateway.binance.transport.rest import Rest
from tradehall_server.gateway.connection import Connection
from tradehall_server.sandbox.rules import Request
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.config.tokens import LogonError

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.port import BinancePort

log = structlog.get_logger()

_REQUESTS_PER_TURN = 16
_LONGEST_GATHERED = 4096  # a longer answer leaves at once, so that back-pressure sees it


class Dialect(Protocol):
    def take(self, data: bytes, start: int) -> tuple[int, Steps[None] | None]:
        """Where the used bytes end, and the work of the next request, if that is whole."""

    def tick(self, now: float) -> None: ...

    def explain(self, fault: Fault, text: str) -> None: ...

    def left(self) -> None: ...


class BinanceConnection(Connection):
    """It answers one request at a time, in order."""

    kind = "binance"

    def __init__(self, port: "BinancePort") -> None:
        super().__init__(port.entrance, port.connections)
        self.port = port
        self.dialect: Dialect = Rest(self)
        self._steps: Steps[None] | None = None
        self._channel: Channel | None = None
        self._replies: list[bytes] = []

    def consume(self, data: bytes) -> int:
        used = 0
        for _ in range(_REQUESTS_PER_TURN):
            if self._steps is None:
                if used == len(data):
                    return used
                used, self._steps = self.dialect.take(data, used)
                if self._steps is None:
                    return used
            if next(self._steps, self) is None:
                break
            self._steps = None
            self.answered()
            if self.closing or self.entrance.is_turn_spent() or self.output.is_behind:
                break
        self.has_more = not self.closing
        return used

    def serve(
        self, route: Route, call: Call, identify: Callable[[], str]
    ) -> Steps[tuple[Any, Usage]]:
        """The answer, or an ApiError, with the counts to report. `identify` gives the account."""
        limits, settings = self.port.rate_limits, self.entrance.config.binance
        now_ms = self.port.now_ms()
        try:
            weight = route.weight if isinstance(route.weight, int) else route.weight(call.params)
            limits.spend_weight(settings, self.host, weight, now_ms)
            if route.is_signed:
                self._act_for(identify(), call)
                check_timestamp(call.params, now_ms)
            else:
                self.admit_or_refuse(is_trusted=False)
            if route.orders and settings.enforce_limits:
                limits.check_orders(settings, call.account, route.orders, now_ms)
            if route.on:
                yield from self.meet_rules(Request(route.on, call.account))
                self.entrance.begin_turn()
            answer = route.handler(call)
            if isinstance(answer, GeneratorType):
                answer = yield from answer
            if route.orders:
                limits.count_orders(call.account, route.orders, now_ms)
        except ApiError as error:
            answer = error
        usage = limits.weight_of(settings, self.host, now_ms)
        if route.orders and call.account:
            usage += limits.orders_of(settings, call.account, now_ms)
        return answer, usage

    def unknown(self, name: str) -> ApiError:
        log.warning("unknown route", kind=self.kind, peer=self.peer, route=name[:200])
        return ApiError(errors.UNSUPPORTED, f"Tradehall does not serve {name[:200]}.", 404)

    def admit_or_refuse(self, is_trusted: bool) -> None:
        try:
            self.admit(is_trusted)
        except LogonError as error:
            self.fail(error.fault, str(error))
            raise ApiError(errors.BUSY) from None

    def say(self, data: bytes) -> None:
        """It leaves once all that has been done is durable."""
        if not self.closing:
            self.entrance.flush()
            self.write(data)

    def reply(self, data: bytes) -> None:
        """As `say`, within a turn, whose answers share one flush and one write."""
        if len(data) > _LONGEST_GATHERED:
            self.say(data)
        elif not self.closing:
            if not self._replies:
                self.entrance.before_flush(self._write_replies)
            self._replies.append(data)

    def tick(self, now: float) -> None:
        self.dialect.tick(now)

    def explain(self, fault: Fault, text: str) -> None:
        self.dialect.explain(fault, text)

    def left(self) -> None:
        self.dialect.left()

    # A sandbox's connection fills these in.

    def heard(self, text: str) -> None:
        pass

    def meet_rules(self, request: Request) -> Steps[None]:
        """For a request that never reaches the core."""
        yield from ()

    def carry_out(
        self, channel: Channel | None, request: Request, work: Callable[[], None]
    ) -> None:
        work()

    def rule_text(self) -> str | None:
        """Of the rule that has just refused an order."""
        return None

    def answered(self) -> None:
        pass

    def _write_replies(self) -> None:
        # What is written must wait for the requests of this turn, so they are recorded first.
        self.entrance.submissions.end_run()
        replies, self._replies = self._replies, []
        self.write(b"".join(replies))

    def _act_for(self, account: str, call: Call) -> None:
        if self._channel is None or account != self.account:
            self.admit_or_refuse(is_trusted=True)
            self.account = account
            self._channel = self.entrance.account_channel(account, self.rules, Port.BINANCE)
        call.account, call.channel = account, self._channel
        call.trader_id = self._channel.trader.trader_id
