"""HTTP: a request's bytes become a call, or the start of a WebSocket."""

from http.client import responses
from typing import TYPE_CHECKING
from urllib.parse import unquote_plus

import h11
from msgspec import json

from tradehall_protocol import Fault
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import BY_PATH, Call, Steps
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.params import Params
from tradehall_server.gateway.binance.rate_limits import Usage
from tradehall_server.gateway.binance.signatures import signer
from tradehall_server.gateway.binance.transport.api_socket import ApiSocket
from tradehall_server.gateway.binance.transport.stream_socket import StreamSocket

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.transport.connection import BinanceConnection

# Longer than clients keep an idle connection, so that no order meets one that is closing.
IDLE_S = 120.0
_STATUSES = {
    Fault.FRAME_TOO_LARGE: 413,
    Fault.TIMED_OUT: 408,
    Fault.TOO_MANY_CONNECTIONS: 503,
    Fault.LOGON_REFUSED: 503,
}


class RequestReader:
    """Bytes count as used only once their request is whole, so a slow one meets its deadline."""

    _head: h11.Request | None

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._begin()

    def read(self, data: bytes, start: int) -> tuple[int, h11.Request | None, bytes]:
        """Where it ends, its head and its body. Raises h11.RemoteProtocolError."""
        if more := data[start + self._fed : start + self._most_bytes]:
            self._parser.receive_data(more)
            self._fed += len(more)
        while more and (event := self._parser.next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.Request):
                self._head = event
            elif isinstance(event, h11.Data):
                self._body += event.data
            else:
                end = start + self._fed - len(self._parser.trailing_data[0])
                whole = end, self._head, self._body
                self._begin()
                return whole
        if self._fed == self._most_bytes:
            raise h11.RemoteProtocolError("too large", 413)
        return start, None, b""

    def _begin(self) -> None:
        self._parser = h11.Connection(h11.SERVER, self._most_bytes)
        self._fed = 0
        self._head = None
        self._body = b""


def response(status: int, body: bytes, headers: str = "") -> bytes:
    head = (
        f"HTTP/1.1 {status} {responses.get(status, 'Error')}\r\n{headers}"
        f"Content-Type: application/json;charset=UTF-8\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


class Rest:
    def __init__(self, connection: "BinanceConnection") -> None:
        self._connection = connection
        self._reader = RequestReader(connection.limits.max_frame_bytes)

    def take(self, data: bytes, start: int) -> tuple[int, Steps[None] | None]:
        try:
            end, head, body = self._reader.read(data, start)
        except h11.RemoteProtocolError as error:
            # The parser's own message quotes the request, which may hold a key.
            if error.error_status_hint in (413, 431):
                most = self._connection.limits.max_frame_bytes
                self._connection.fail(Fault.FRAME_TOO_LARGE, f"a request is over {most} bytes")
            else:
                self._connection.fail(Fault.UNKNOWN_TYPE, "this is no HTTP/1.1 request")
            return start, None
        return end, self._answer(head, body) if head else None

    def tick(self, now: float) -> None:
        if now - self._connection.heard_at > IDLE_S:
            self._connection.close()

    def explain(self, fault: Fault, text: str) -> None:
        status = _STATUSES.get(fault, 400)
        self._respond(ApiError(errors.usual_code(status), text, status), [], is_last=True)

    def left(self) -> None:
        pass

    def _answer(self, head: h11.Request, body: bytes) -> Steps[None]:
        connection, headers = self._connection, dict(head.headers)
        method, form = head.method.decode(), body.decode("latin-1")
        path, _, query = head.target.decode().partition("?")
        connection.heard(f"{method} {head.target.decode()} {form}".rstrip())
        params = Params(_parameters(form) | _parameters(query))
        if b"upgrade" in headers and (kind := _socket_at(path)):
            yield from self._upgrade(kind, head, path, params)
            return

        def identify() -> str:
            key = headers.get(b"x-mbx-apikey", b"").decode("latin-1")
            payload = (_unsigned(query) + _unsigned(form)).encode("latin-1")
            return signer(connection.entrance, connection.host, key, payload, params)[0]

        if route := BY_PATH.get(f"{method} {path}"):
            answer, usage = yield from connection.serve(route, Call(connection, params), identify)
        else:
            answer, usage = connection.unknown(f"{method} {path}"), []
        wants_close = headers.get(b"connection", b"").lower() == b"close"
        is_last = wants_close or head.http_version != b"1.1" or method == "HEAD"
        self._respond(answer, usage, is_last)
        if is_last:
            connection.close()

    def _upgrade(
        self, kind: type[ApiSocket | StreamSocket], head: h11.Request, path: str, params: Params
    ) -> Steps[None]:
        try:
            yield from kind(self._connection).open(head, path, params)
        except ApiError as error:
            self._respond(error, [], is_last=True)
            self._connection.close()

    def _respond(self, answer: object, usage: Usage, is_last: bool) -> None:
        status, headers = 200, "".join([f"{each.header}: {count}\r\n" for each, _, count in usage])
        if isinstance(answer, ApiError):
            if answer.retry_after_s:
                headers += f"Retry-After: {answer.retry_after_s}\r\n"
            status, answer = answer.status, answer.body
        if is_last:
            headers += "Connection: close\r\n"
        self._connection.say(response(status, json.encode(answer), headers))


def _socket_at(path: str) -> type[ApiSocket | StreamSocket] | None:
    if path.rstrip("/") == "/ws-api/v3":
        return ApiSocket
    return StreamSocket if path.lstrip("/").partition("/")[0] in ("ws", "stream") else None


def _parameters(text: str) -> dict[str, str]:
    pairs = (each.partition("=") for each in text.split("&") if each)
    if "%" in text or "+" in text:
        return {unquote_plus(key): unquote_plus(value) for key, _, value in pairs}
    return {key: value for key, _, value in pairs}


def _unsigned(text: str) -> str:
    return "&".join([each for each in text.split("&") if not each.startswith("signature=")])
