"""What the two kinds of WebSocket share: the handshake, frames, pings, and JSON in and out."""

from typing import TYPE_CHECKING, Any

import h11
import msgspec
from wsproto import ConnectionType, WSConnection, events
from wsproto.frame_protocol import FrameProtocol
from wsproto.utilities import RemoteProtocolError

from tradehall_protocol import Fault
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import Json, Steps
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.transport.frames import payload_span, text_frame, whole_text

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.transport.connection import BinanceConnection

PING_S = 20.0
PONG_S = 60.0
_POLICY_VIOLATION = 1008
_FRAMES = FrameProtocol(client=False, extensions=[])
# A number is signed as it was written, so it stays text.
_DECODER = msgspec.json.Decoder(dict[str, Any], float_hook=str)


def frame(message: object) -> bytes:
    """A server's frames are not masked, so one serves every subscriber."""
    return text_frame(msgspec.json.encode(message))


class WebSocket:
    def __init__(self, connection: "BinanceConnection") -> None:
        self.connection = connection
        self._protocol = WSConnection(ConnectionType.SERVER)
        self._text: str | None = None  # of a message whose last fragment is still to come
        self._pinged_at = self._ponged_at = connection.clock.now()

    def answer(self, request: Json | None) -> Steps[None]:
        """None is a message that is no JSON object."""
        raise NotImplementedError

    def is_streaming(self) -> bool:
        raise NotImplementedError

    def left(self) -> None:
        raise NotImplementedError

    def accept(self, head: h11.Request) -> None:
        try:
            self._protocol.initiate_upgrade_connection(list(head.headers), head.target)
            next(self._protocol.events())
        except (RemoteProtocolError, h11.ProtocolError, UnicodeError):
            raise ApiError(errors.UNSUPPORTED, "This is no WebSocket handshake.") from None
        self.connection.say(self._protocol.send(events.AcceptConnection()))
        self.connection.dialect = self

    def take(self, data: bytes, start: int) -> tuple[int, Steps[None] | None]:
        """Bytes count as used only once their frame is whole, so a slow one meets its deadline."""
        begin, end = payload_span(data, start)
        if self._is_refused_for_size(end - begin) or end > len(data):
            return start, None
        if self._text is None and (text := whole_text(data, start, begin, end)) is not None:
            return end, self._hear(text)
        self._protocol.receive_data(data[start:end])
        return end, self._handle(next(self._protocol.events(), None))

    def tick(self, now: float) -> None:
        if now - self._ponged_at > PING_S + PONG_S:
            self.connection.fail(Fault.TIMED_OUT, f"no pong for {PONG_S:.0f} s")
        elif now - self._pinged_at > PING_S:
            self._pinged_at = now
            self.connection.say(bytes(_FRAMES.ping()))

    def explain(self, fault: Fault, text: str) -> None:
        self.connection.say(bytes(_FRAMES.close(_POLICY_VIOLATION, text)))

    def _is_refused_for_size(self, size: int) -> bool:
        if size > (most := self.connection.limits.max_frame_bytes):
            self.connection.fail(Fault.FRAME_TOO_LARGE, f"a message is over {most} bytes")
        return size > most

    def _hear(self, text: str) -> Steps[None]:
        self.connection.heard(text)
        return self.answer(_decoded(text))

    def _handle(self, event: events.Event | None) -> Steps[None]:
        connection = self.connection
        if isinstance(event, events.TextMessage):
            self._text = text = (self._text or "") + event.data
            if not self._is_refused_for_size(len(text)) and event.message_finished:
                self._text = None
                yield from self._hear(text)
        elif isinstance(event, events.Pong):
            self._ponged_at = connection.clock.now()
        elif isinstance(event, events.Ping):
            connection.say(bytes(_FRAMES.pong(event.payload)))
        elif isinstance(event, events.CloseConnection):
            connection.say(self._protocol.send(event.response()))
            connection.close()
        else:
            connection.fail(Fault.UNKNOWN_TYPE, "messages must be text")


def _decoded(text: str) -> Json | None:
    try:
        return _DECODER.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None


def id_of(request: Json | None) -> int | str | None:
    given = request.get("id") if request else None
    return given if isinstance(given, int | str) else None
