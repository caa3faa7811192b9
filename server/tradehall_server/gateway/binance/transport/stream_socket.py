"""A WebSocket of market streams, at /ws or /stream."""

from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import h11

from tradehall_server.gateway.binance.call import Json, Steps
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.pairs import Pair
from tradehall_server.gateway.binance.params import Params
from tradehall_server.gateway.binance.transport.websocket import WebSocket, frame, id_of
from tradehall_server.sandbox.rules import On, Request

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.transport.connection import BinanceConnection

MAX_STREAMS = 1024
_INVALID_REQUEST, _INVALID_JSON = 2, 3


class StreamSocket(WebSocket):
    def __init__(self, connection: "BinanceConnection") -> None:
        super().__init__(connection)
        self.is_combined = False
        self._publisher = connection.port.publisher
        self._names: dict[str, None] = {}

    def open(self, head: h11.Request, path: str, params: Params) -> Steps[None]:
        """ccxt ends the path with a number. It expects bare events there, as it does at /ws."""
        _, *words = unquote(path).strip("/").split("/")
        self.is_combined = path.strip("/") == "stream"
        words += params.get("streams").split("/")
        self.connection.admit_or_refuse(is_trusted=False)
        names = yield from self._checked([each for each in words if each and not each.isdigit()])
        self.accept(head)
        self._subscribe(names)

    def write(self, data: bytes) -> None:
        self.connection.write(data)

    def is_streaming(self) -> bool:
        return bool(self._names)

    def left(self) -> None:
        self._unsubscribe(list(self._names))

    def answer(self, request: Json | None) -> Steps[None]:
        answer: Json
        try:
            if request is None:
                raise ApiError(_INVALID_JSON, "Invalid JSON: an object is expected")
            answer = {
                "result": (yield from self._obey(request.get("method"), request.get("params")))
            }
        except ApiError as error:
            answer = {"error": error.body}
        self.connection.say(frame(answer | {"id": id_of(request)}))

    def _obey(self, method: object, params: Any) -> Steps[object]:
        are_names = isinstance(params, list) and all(isinstance(each, str) for each in params)
        if method == "SUBSCRIBE" and are_names:
            self._subscribe((yield from self._checked(params)))
        elif method == "UNSUBSCRIBE" and are_names:
            self._unsubscribe(params)
        elif method == "LIST_SUBSCRIPTIONS":
            return list(self._names)
        elif method == "GET_PROPERTY" and params == ["combined"]:
            return self.is_combined
        elif method == "SET_PROPERTY" and params in (["combined", True], ["combined", False]):
            self.is_combined = bool(params[1])
        else:
            raise ApiError(_INVALID_REQUEST, "Invalid request: no method takes these params")
        return None

    def _checked(self, names: list[str]) -> Steps[dict[str, Pair]]:
        """Those that are new. If one is refused, so are all."""
        connection, new = self.connection, {}
        for name in names:
            if (pair := self._publisher.pair_of(name)) is None:
                raise connection.unknown(f"the stream {name}")
            if name not in self._names:
                new[name] = pair
        if new:
            first = next(iter(new.values()))
            request = Request(On.SUBSCRIBE, "", first.instrument, symbol=first.symbol)
            yield from connection.meet_rules(request)
        room = min(MAX_STREAMS - len(self._names), self._publisher.room())
        if len(new) > room:
            raise ApiError(_INVALID_REQUEST, f"Invalid request: there is room for {room} streams")
        return new

    def _subscribe(self, streams: dict[str, Pair]) -> None:
        for name, pair in () if self.connection.closing else streams.items():
            self._publisher.subscribe(name, pair, self)
            self._names[name] = None

    def _unsubscribe(self, names: list[str]) -> None:
        for name in self._names.keys() & names:
            del self._names[name]
            self._publisher.unsubscribe(name, self)
