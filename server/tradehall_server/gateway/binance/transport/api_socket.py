"""The WebSocket API: the same routes as REST, with a session and the user data stream."""

from functools import partial
from typing import TYPE_CHECKING

import h11

from tradehall_protocol import Fault
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.call import BY_METHOD, Call, Json, Steps, route
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.params import Params, json_fields, sorted_form
from tradehall_server.gateway.binance.rate_limits import Usage, rows_of
from tradehall_server.gateway.binance.signatures import signer
from tradehall_server.gateway.binance.transport.websocket import WebSocket, frame, id_of
from tradehall_server.sandbox.rules import On, Request
from tradehall_server.venue.config.settings import ApiKey

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.transport.connection import BinanceConnection

MAX_SUBSCRIPTIONS = 1000
Signer = tuple[str, ApiKey]


class ApiSocket(WebSocket):
    def __init__(self, connection: "BinanceConnection") -> None:
        super().__init__(connection)
        self.connected_ms = connection.port.now_ms()
        self.logged_on_ms: int | None = None
        self.session: Signer | None = None
        self.signer: Signer | None = None  # of the request in hand
        self.subscriptions: dict[int, Signer] = {}
        self.tells_limits = True
        self._next_id = 0

    def open(self, head: h11.Request, path: str, params: Params) -> Steps[None]:
        self.tells_limits = params.get("returnRateLimits").lower() != "false"
        self.accept(head)
        yield from ()

    def is_streaming(self) -> bool:
        return bool(self.subscriptions)

    def left(self) -> None:
        self.unsubscribe(list(self.subscriptions))

    def tick(self, now: float) -> None:
        if not all(map(self._is_in_force, self.subscriptions.values())):
            self.connection.fail(Fault.LOGON_REFUSED, "the API key is no longer valid")
        else:
            super().tick(now)

    def answer(self, request: Json | None) -> Steps[None]:
        connection, method = self.connection, request and request.get("method")
        given = (request.get("params") or {}) if request else None
        usage: Usage = []
        if not isinstance(method, str) or (sent := json_fields(given)) is None:
            answer, params = ApiError(errors.BAD_JSON), Params({})
        else:
            params = Params(sent)
            if found := BY_METHOD.get(method.removeprefix("/").removeprefix("v3/")):
                call = Call(connection, params)
                answer, usage = yield from connection.serve(found, call, partial(self._who, params))
            else:
                answer = connection.unknown(f"the method {method}")
        message: Json = {"id": id_of(request), "status": 200}
        if isinstance(answer, ApiError):
            message["status"], message["error"] = answer.status, self._error(answer)
        else:
            message["result"] = answer
        wish = params.get("returnRateLimits")
        if wish.lower() != "false" if wish else self.tells_limits:
            message["rateLimits"] = rows_of(usage)
        # An answer must keep its place among the events of a stream.
        (connection.say if self.subscriptions else connection.reply)(frame(message))

    def subscribe(self, who: Signer) -> Json:
        if any(account == who[0] for account, _ in self.subscriptions.values()):
            raise ApiError(-2035, "User Data Stream subscription already active.")
        if len(self.subscriptions) == MAX_SUBSCRIPTIONS:
            raise ApiError(-2042, "Maximum active subscriptions reached for this connection.")
        number, self._next_id = self._next_id, self._next_id + 1
        if not self.connection.closing:
            self.subscriptions[number] = who
            self.connection.port.user_streams.subscribe(who[0], self.connection, number)
        return {"subscriptionId": number}

    def unsubscribe(self, numbers: list[int]) -> None:
        for number in numbers:
            account, _ = self.subscriptions.pop(number)
            self.connection.port.user_streams.unsubscribe(account, self.connection)

    def logged_on(self) -> Signer:
        if self.session is None:
            raise ApiError(-1193, "WebSocket session not authenticated.")
        if not self._is_in_force(self.session):
            self.session = self.logged_on_ms = None
            raise ApiError(errors.BAD_KEY)
        return self.session

    def _who(self, params: Params) -> str:
        if self.session and not params.get("apiKey"):
            self.signer = self.logged_on()
        else:
            entrance, host = self.connection.entrance, self.connection.host
            payload = sorted_form(params.values).encode()
            self.signer = signer(entrance, host, params.text("apiKey"), payload, params)
        return self.signer[0]

    def _is_in_force(self, who: Signer) -> bool:
        return self.connection.entrance.api_keys.find(who[1].key) == who

    def _error(self, error: ApiError) -> Json:
        if not error.retry_after_s:
            return error.body
        now_ms = self.connection.port.now_ms()
        data = {"serverTime": now_ms, "retryAfter": now_ms + 1000 * error.retry_after_s}
        return error.body | {"data": data}


def _socket(call: Call) -> ApiSocket:
    assert isinstance(call.connection.dialect, ApiSocket)
    return call.connection.dialect


@route("", "session.status", 2)
def session_status(call: Call) -> Json:
    socket = _socket(call)
    return {
        "apiKey": socket.session and socket.session[1].key,
        "authorizedSince": socket.logged_on_ms,
        "connectedSince": socket.connected_ms,
        "returnRateLimits": socket.tells_limits,
        "serverTime": call.port.now_ms(),
        "userDataStream": socket.is_streaming(),
    }


@route("", "session.logon", 2, is_signed=True, on=On.LOGON)
def log_on(call: Call) -> Json:
    socket = _socket(call)
    socket.session, socket.logged_on_ms = socket.signer, call.port.now_ms()
    return session_status(call)


@route("", "session.logout", 2, on=None)
def log_out(call: Call) -> Json:
    socket = _socket(call)
    socket.unsubscribe([n for n, who in socket.subscriptions.items() if who == socket.session])
    socket.session = socket.logged_on_ms = None
    return session_status(call)


@route("", "session.subscriptions", 2)
def list_subscriptions(call: Call) -> list[Json]:
    return [{"subscriptionId": number} for number in _socket(call).subscriptions]


@route("", "userDataStream.subscribe", 2, on=None)
def subscribe_in_session(call: Call) -> Steps[Json]:
    who = _socket(call).logged_on()
    yield from call.connection.meet_rules(Request(On.SUBSCRIBE, who[0]))
    return _socket(call).subscribe(who)


@route("", "userDataStream.subscribe.signature", 2, is_signed=True, on=On.SUBSCRIBE)
def subscribe_by_signature(call: Call) -> Json:
    socket = _socket(call)
    assert socket.signer is not None
    return socket.subscribe(socket.signer)


@route("", "userDataStream.unsubscribe", 2, on=None)
def unsubscribe(call: Call) -> Json:
    socket, number = _socket(call), call.params.whole("subscriptionId")
    if number is not None and number not in socket.subscriptions:
        raise ApiError(-2036, "User Data Stream subscription not active.")
    socket.unsubscribe(list(socket.subscriptions) if number is None else [number])
    return {}
