"""The port's connections where there are rules or a transcript, and the faults that only it has."""

import asyncio
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from wsproto.frame_protocol import FrameProtocol, Opcode

from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Call, Route, Steps
from tradehall_server.gateway.binance.errors import ApiError, ForcedError
from tradehall_server.gateway.binance.rate_limits import Usage
from tradehall_server.gateway.binance.transport.api_socket import ApiSocket
from tradehall_server.gateway.binance.transport.connection import BinanceConnection
from tradehall_server.gateway.binance.transport.websocket import WebSocket
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.sandbox.interception import fire
from tradehall_server.sandbox.rules import BINANCE_ACTIONS, Do, Request, Rule
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.sandbox.transcript import HIDDEN
from tradehall_server.venue.channel import Channel, MustWaitError

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.port import BinancePort

_NOT_ON_A_REQUEST = frozenset(Do) - BINANCE_ACTIONS | {Do.SKEW}
_CREDENTIAL = re.compile(r'((?:signature|apiKey|secret)"?\s*[=:]\s*"?)[^&" ,}]+', re.IGNORECASE)
_CONTENT_LENGTH = re.compile(rb"Content-Length: (\d+)")
_MOST_SHOWN = 2000


def skew_ms(sandbox: Sandbox) -> int:
    """That of the newest such rule, for as long as it is in the rulebook."""
    for entry in reversed(sandbox.rulebook.entries.values()):
        if entry.rule.do is Do.SKEW:
            entry.fired = 1
            return entry.rule.skew_ms or 0
    return 0


class SandboxedBinanceConnection(Sandboxed, BinanceConnection):
    impossible: tuple[Do, ...] = (Do.REPEAT, Do.FORGET_SESSION)

    def __init__(self, port: "BinancePort", sandbox: Sandbox) -> None:
        super().__init__(port)
        self._when_answered: list[Callable[[], None]] = []
        self._forced_error: ApiError | None = None  # in place of the answer in hand
        # A request is described once it has been parsed, by `heard`.
        self.enter_sandbox(sandbox, lambda _: iter(()), _AnswerReader().read)

    def heard(self, text: str) -> None:
        self.sandbox.transcript.write(self._label(), ">", _shown(text))

    def reply(self, data: bytes) -> None:
        """A rule bears on the answer to one request, so none are gathered."""
        self.say(data)

    def serve(
        self, route: Route, call: Call, identify: Callable[[], str]
    ) -> Steps[tuple[Any, Usage]]:
        answer, usage = yield from super().serve(route, call, identify)
        return self._forced_error or answer, usage

    def meet_rules(self, request: Request) -> Steps[None]:
        while self.interceptor.holds(request):
            yield
        self.carry_out(None, request, lambda: None)

    def carry_out(
        self, channel: Channel | None, request: Request, work: Callable[[], None]
    ) -> None:
        if self.interceptor.holds(request):
            raise MustWaitError
        own = self.sandbox.rulebook.choose(request, _NOT_ON_A_REQUEST)
        if Do.DROP_STREAMS in own:
            self._drop_streams(fire(self, own[Do.DROP_STREAMS]))
        if Do.ERROR in own:
            self._forced_error = _error(fire(self, own[Do.ERROR]))
            raise self._forced_error
        refusals: list[Rule] = []
        self.interceptor.handle(channel, request, work, None if channel else refusals.append)
        if self.closing:
            raise ForcedError(errors.TIMEOUT)  # which nobody hears
        if Do.ERROR_AFTER in own:
            self._forced_error = _error(fire(self, own[Do.ERROR_AFTER]))
        if refusals:
            raise ApiError(errors.UNSUPPORTED, refusals[0].refusal_text)

    def rule_text(self) -> str | None:
        return self.interceptor.refusal_text

    def when_answered(self, callback: Callable[[], None]) -> None:
        self._when_answered.append(callback)

    def answered(self) -> None:
        self._forced_error = None
        # A request that was held on its way in may have ended before it met the rules again.
        self.interceptor.handle(None, None, lambda: None)
        while self._when_answered:
            self._when_answered.pop(0)()

    def leave_gap(self, request: Request) -> bool:
        instrument = request.instrument
        return self.port.publisher.leave_gap(instrument.listing_id if instrument else None)

    def is_of(self, trader: int | str) -> bool:
        names = {self.account}
        if isinstance(self.dialect, ApiSocket):
            names.update(account for account, _ in self.dialect.subscriptions.values())
        accounts = map(self.entrance.queries.account, names)
        return not self.closing and any(each and each.trader_id == trader for each in accounts)

    def _drop_streams(self, rule: Rule) -> None:
        """At once, they miss what the request in hand does. Its own connection hears the answer."""
        if rule.ms:
            asyncio.get_running_loop().call_later(rule.ms / 1000, self._cut_streams, None)
        else:
            self._cut_streams(self)
            self.when_answered(partial(_cut_if_streaming, self))

    def _cut_streams(self, spared: object) -> None:
        for connection in list(self.sandbox.connections):
            if isinstance(connection, SandboxedBinanceConnection) and connection is not spared:
                _cut_if_streaming(connection)


def _cut_if_streaming(connection: SandboxedBinanceConnection) -> None:
    if isinstance(connection.dialect, WebSocket) and connection.dialect.is_streaming():
        connection.conversation.note("a rule drops the stream")
        connection.cut()


def _error(rule: Rule) -> ApiError:
    code = rule.code or errors.usual_code(rule.status or 504)
    return ForcedError(code, rule.text or "", rule.status or 0, rule.retry_after or 0)


def _shown(text: str) -> str:
    text = _CREDENTIAL.sub(rf"\1{HIDDEN}", text)
    return text if len(text) <= _MOST_SHOWN else f"{text[:_MOST_SHOWN]}…"


class _AnswerReader:
    """Describes what the port has written: HTTP responses, and after a handshake, frames."""

    def __init__(self) -> None:
        self._unread = bytearray()
        self._frames: FrameProtocol | None = None
        self._text = ""

    def read(self, data: bytes) -> Iterator[str]:
        self._unread += data
        while self._frames is None and (end := self._unread.find(b"\r\n\r\n") + 4) > 3:
            length = _CONTENT_LENGTH.search(self._unread, 0, end)
            whole = end + (int(length[1]) if length else 0)
            if len(self._unread) < whole:
                return
            status = self._unread[9:12].decode()
            yield _shown(f"{status} {self._unread[end:whole].decode()}".rstrip())
            del self._unread[:whole]
            if status == "101":
                self._frames = FrameProtocol(client=True, extensions=[])
        if self._frames:
            self._frames.receive_bytes(bytes(self._unread))
            self._unread.clear()
            for frame in self._frames.received_frames():
                self._text += str(frame.payload) if frame.opcode is Opcode.TEXT else ""
                if frame.message_finished:
                    yield _shown(self._text) or frame.opcode.name.lower()
                    self._text = ""
