"""One request in hand, whether it came by REST or by the WebSocket API, and the table of routes.

A route is a function of a `Call`. One that may take long, or wait, is a generator: each `yield`
gives the other connections a turn.
"""

import json
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from tradehall_protocol import Message, Reason, encode
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.pairs import NS_PER_MS, Pair
from tradehall_server.gateway.binance.params import Params
from tradehall_server.sandbox.rules import On, Request
from tradehall_server.venue.channel import Channel, MustWaitError
from tradehall_server.venue.instrument_rules import with_rule

if TYPE_CHECKING:
    from tradehall_server.gateway.binance.transport.connection import BinanceConnection

T = TypeVar("T")
Json = dict[str, Any]
Steps = Generator[None, None, T]
Handler = TypeVar("Handler", bound=Callable[["Call"], Any])

_CODES = {On.NEW: errors.ORDER_REFUSED, On.REPLACE: errors.AMEND_REFUSED}
_PAIRS_PER_TURN = 16


class Route(NamedTuple):
    handler: Callable[["Call"], Any]
    weight: int | Callable[[Params], int]
    is_signed: bool
    on: On | None  # what a sandbox's rules see. None if the route tells them of each order itself
    orders: int  # that it adds to the account's count


BY_PATH: dict[str, Route] = {}  # such as "GET /api/v3/depth"
BY_METHOD: dict[str, Route] = {}  # of the WebSocket API


def route(
    path: str,
    method: str,
    weight: int | Callable[[Params], int],
    *,
    is_signed: bool = False,
    on: On | None = On.QUERY,
    orders: int = 0,
) -> Callable[[Handler], Handler]:
    """Either name may be empty. A path with no leading slash is under /api/v3."""

    def register(handler: Handler) -> Handler:
        entry = Route(handler, weight, is_signed, on, orders)
        if path:
            BY_PATH[path if " /" in path else path.replace(" ", " /api/v3/")] = entry
        if method:
            BY_METHOD[method] = entry
        return handler

    return register


class Call:
    # Of a signed request.
    channel: Channel
    trader_id: int

    def __init__(self, connection: "BinanceConnection", params: Params) -> None:
        self.connection = connection
        self.port = connection.port
        self.entrance = connection.entrance
        self.params = params
        self.account = ""

    def time_ms(self) -> int:
        """The venue's, as of the clock's last reading."""
        return self.entrance.queries.time_ns() // NS_PER_MS

    def pair(self) -> Pair:
        return self.port.pairs.named(self.params.text("symbol"))

    def for_pairs(self, describe: Callable[[Pair], T]) -> Steps[T | list[T]]:
        """One answer for `symbol`, and a list for `symbols` or for neither."""
        if self.params.get("symbol"):
            if self.params.get("symbols"):
                raise ApiError(errors.BAD_COMBINATION)
            return describe(self.pair())
        rows = []
        for pair in self._listed_pairs():
            rows.append(describe(pair))
            if len(rows) % _PAIRS_PER_TURN == 0:
                yield
        return rows

    def send(self, message: Message, request: Request, *client_ids: str) -> None:
        """Raises ApiError at a refusal, and MustWaitError if nothing has happened yet."""
        channel, frame = self.channel, encode(message)

        def carry_out() -> None:
            channel.label(*client_ids or ("",))
            if code := channel.submit(frame):
                refusals.append(self._refusal(Reason(code), request))

        refusals: list[ApiError] = []  # not raised at once, since a sandbox's rules must finish
        if channel.must_wait(frame):
            raise MustWaitError
        self.connection.carry_out(channel, request, carry_out)
        if refusals:
            raise refusals[0]

    def until_done(self, attempt: Callable[..., T], *arguments: object) -> Steps[T]:
        """Try until nothing is in the way, and then wait for any sweep that this has set off."""
        while True:
            self.entrance.begin_turn()
            try:
                result = attempt(*arguments)
                break
            except MustWaitError:
                yield
        while self.channel.is_busy():
            yield
        return result

    def _refusal(self, reason: Reason, request: Request) -> ApiError:
        why = self.channel.why_refused(reason)
        why = with_rule(why, reason, request.instrument) if request.instrument else why
        code = _CODES.get(request.on, errors.CANCEL_REFUSED)
        return errors.refusal(reason, self.connection.rule_text() or why, code)

    def _listed_pairs(self) -> list[Pair]:
        if not (text := self.params.get("symbols")):
            return self.port.pairs.all()
        try:
            symbols = json.loads(text)
        except (ValueError, RecursionError):
            symbols = None
        if not (isinstance(symbols, list) and all(isinstance(each, str) for each in symbols)):
            text = "Parameter 'symbols' must be a JSON array, such as [\"BTCUSDT\"]."
            raise ApiError(errors.BAD_CHARACTERS, text)
        return [self.port.pairs.named(symbol) for symbol in dict.fromkeys(symbols)]
