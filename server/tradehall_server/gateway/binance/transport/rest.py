"""HTTP: a request's bytes become a call, or the start of a WebSocket."""

from http.client import responses
from typing import TYPE_CHECKING

import h11
from msgspec import json

from tradehall_protocol import Fault
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import BY_PATH, Call, Steps
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.params import Params, form_fields, without_signature
from tradehall_server.gateway.binance.rate_limits import Usage
from tradehall_server.gateway.binance.signatures import signer
from tradehall_server.gateway.binance.transport.api_socket import ApiSocket
from tradehall_server.gateway.binance.transport.request_reader import HttpRequest, RequestReader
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
            end, request = self._reader.read(data, start)
        except h11.RemoteProtocolError as error:
            # The parser's own message quotes the request, which may hold a key.
            if error.error_status_hint in (413, 431):
                most = self._connection.limits.max_frame_bytes
                self._connection.fail(Fault.FRAME_TOO_LARGE, f"a request is over {most} bytes")
            else:
                self._connection.fail(Fault.UNKNOWN_TYPE, "this is no HTTP/1.1 request")
            return start, None
        return end, self._answer(request) if request else None

    def tick(self, now: float) -> None:
        if now - self._connection.heard_at > IDLE_S:
            self._connection.close()

    def explain(self, fault: Fault, text: str) -> None:
        status = _STATUSES.get(fault, 400)
        self._respond(ApiError(errors.usual_code(status), text, status), [], is_last=True)

    def left(self) -> None:
        pass

    def _answer(self, request: HttpRequest) -> Steps[None]:
        method, target, version, headers, body, parsed = request
        connection, form = self._connection, body.decode("latin-1")
        path, _, query = target.partition("?")
        connection.heard(f"{method} {target} {form}".rstrip())
        params = Params(form_fields(f"{form}&{query}"))  # so the query wins
        if parsed and b"upgrade" in headers and (kind := _socket_at(path)):
            yield from self._upgrade(kind, parsed, path, params)
            return

        def identify() -> str:
            key = headers.get(b"x-mbx-apikey", b"").decode("latin-1")
            payload = (without_signature(query) + without_signature(form)).encode("latin-1")
            return signer(connection.entrance, connection.host, key, payload, params)[0]

        if route := BY_PATH.get(f"{method} {path}"):
            answer, usage = yield from connection.serve(route, Call(connection, params), identify)
        else:
            answer, usage = connection.unknown(f"{method} {path}"), []
        wants_close = headers.get(b"connection", b"").lower() == b"close"
        is_last = wants_close or version != b"1.1" or method == "HEAD"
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
        self._connection.reply(response(status, json.encode(answer), headers))


def _socket_at(path: str) -> type[ApiSocket | StreamSocket] | None:
    if path.rstrip("/") == "/ws-api/v3":
        return ApiSocket
    return StreamSocket if path.lstrip("/").partition("/")[0] in ("ws", "stream") else None
