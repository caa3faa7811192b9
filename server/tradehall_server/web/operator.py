"""The operator's JSON API. docs/reference/web.md lists its routes."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import structlog
from aiohttp import web

from tradehall_protocol import Fault, Side
from tradehall_server.core.book import Book
from tradehall_server.core.rules import unlisted_instrument
from tradehall_server.core.trader import Position, Trader
from tradehall_server.core.trades import Party, Trade
from tradehall_server.engine.commands import Bust, Command, SetBlocked, SetHalted, SetLimits
from tradehall_server.errors import UserError
from tradehall_server.venue.file import LIMIT_KEYS, read_limits
from tradehall_server.venue.sequencer import Sequencer
from tradehall_server.venue.tokens import Authenticator, LogonError
from tradehall_server.web.connections import HttpConnection
from tradehall_server.web.fields import Fields, as_id, parse_object
from tradehall_server.web.history import MAX_TRADES_READ
from tradehall_server.web.views import (
    Json,
    listing_view,
    position_view,
    quote_view,
    terms_view,
    trade_view,
    trader_view,
)

log = structlog.get_logger()

DEFAULT_ROWS = 100
MAX_ROWS = 10_000
POSITIONS_IN_A_LIST = 10
_NO_TOKEN_SET = (
    "this venue has no operator token: make one with `tradehall account operator --venue FILE`, "
    "or give `serve` one in --operator-token or TRADEHALL_OPERATOR_TOKEN, and start it again"
)


@dataclass(frozen=True, slots=True)
class Call:
    path: dict[str, str]
    query: dict[str, str]
    body: bytes


class OperatorApi:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._exchange = sequencer.exchange
        token_hash = sequencer.config.operator_token_hash
        self._authenticator = Authenticator({"operator": token_hash}) if token_hash else None

    async def answer(self, request: web.Request, action: "Action") -> web.Response:
        self._admit(request)
        HttpConnection.of(request).protect()
        call = Call(dict(request.match_info), dict(request.query), await request.read())
        try:
            answer = action(self, call)
        finally:
            # A refusal, such as "busted already", tells of the state too.
            await self._sequencer.durable()
        return web.json_response(answer)

    def instruments(self, call: Call) -> Json:
        books = [book for book in self._exchange.books.values() if book.listed]
        shown = books[: _row_limit(Fields(call.query, ["limit"]))]
        return {"instruments": [_instrument_view(book) for book in shown], "total": len(books)}

    def set_halted(self, call: Call) -> Json:
        listing_id = self._book(call.path["listing"]).listing_id
        self._execute(SetHalted(listing_id, call.path["verb"] == "halt"))
        return _instrument_view(self._book(str(listing_id)))

    def traders(self, call: Call) -> Json:
        """Those nearest to a limit come first."""
        everyone = self._exchange.traders.values()
        shown = heapq.nlargest(
            _row_limit(Fields(call.query, ["limit"])),
            everyone,
            key=lambda trader: max(map(self._limit_used, trader.positions.values()), default=0),
        )
        rows = [self._trader_view(trader, POSITIONS_IN_A_LIST) for trader in shown]
        return {"traders": rows, "total": len(everyone)}

    def trader(self, call: Call) -> Json:
        return self._trader_view(self._trader(call.path["trader"]), MAX_ROWS)

    def set_blocked(self, call: Call) -> Json:
        trader = self._trader(call.path["trader"])
        self._execute(SetBlocked(trader.trader_id, call.path["verb"] == "block"))
        return self.trader(call)

    def set_limits(self, call: Call) -> Json:
        trader = self._trader(call.path["trader"])
        changes = read_limits(Fields(parse_object(call.body), LIMIT_KEYS))
        if not changes:
            raise UserError(f"name a limit to change: {', '.join(LIMIT_KEYS)}")
        self._execute(SetLimits(trader.trader_id, changes))
        return self.trader(call)

    def trades(self, call: Call) -> Json:
        most = _row_limit(Fields(call.query, ["limit", "listing"]))
        if "listing" in call.query:
            listing_id = self._book(call.query["listing"]).listing_id
            held = self._exchange.matcher.trades.after(0, MAX_TRADES_READ)
            trades = [trade for trade in held if trade.listing_id == listing_id]
        else:
            trades = self._exchange.matcher.trades.after(0, most)
        return {"trades": [self._trade_view(trade) for trade in islice(reversed(trades), most)]}

    def bust(self, call: Call) -> Json:
        trade_id = as_id(call.path["trade"])
        if trade_id is None:
            raise web.HTTPNotFound(text=f"{call.path['trade']!r} is not a trade's id")
        self._execute(Bust(trade_id))
        return self._trade_view(self._exchange.matcher.trades.after(trade_id - 1)[0])

    def _admit(self, request: web.Request) -> None:
        if self._authenticator is None:
            raise web.HTTPForbidden(text=_NO_TOKEN_SET)
        challenge = {"WWW-Authenticate": "Bearer"}
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            text = "send the operator's token, as Authorization: Bearer TOKEN"
            raise web.HTTPUnauthorized(text=text, headers=challenge)
        try:
            self._authenticator.admit("operator", token.strip(), request.remote or "")
        except LogonError as error:
            if error.fault is Fault.LOGON_THROTTLED:
                raise web.HTTPTooManyRequests(text=str(error)) from None
            log.warning("wrong operator token", peer=request.remote)
            raise web.HTTPUnauthorized(text="wrong operator token", headers=challenge) from None

    def _execute(self, command: Command) -> None:
        self._sequencer.execute(command)
        log.info("operator", command=repr(command))

    def _book(self, listing: str) -> Book:
        listing_id = as_id(listing)
        if listing_id is not None and (book := self._exchange.find_book(listing_id)):
            return book
        for book in self._exchange.books.values():
            names = (book.instrument.name.casefold(), book.instrument.symbol.casefold())
            if book.listed and listing.casefold() in names:
                return book
        raise web.HTTPNotFound(text=f"there is no listing {listing!r} here")

    def _trader(self, text: str) -> Trader:
        by_name = self._exchange.accounts.get(text.removeprefix("account:"))
        by_id = self._exchange.traders.get(as_id(text.removeprefix("id:")) or 0)
        if by_name and by_id and by_name is not by_id:
            raise UserError(
                f"{text} could be either of two traders: say account:{text} or id:{text}"
            )
        if trader := by_name or by_id:
            return trader
        raise web.HTTPNotFound(text=f"there is no trader {text!r}")

    def _limit_used(self, position: Position) -> float:
        risk, limits = self._exchange.risk, position.trader.limits
        return max(
            risk.worst_buy(position) / max(1, limits.max_buy),
            risk.worst_sell(position) / max(1, limits.max_sell),
        )

    def _trader_view(self, trader: Trader, most_positions: int) -> Json:
        worst = heapq.nlargest(most_positions, trader.positions.values(), key=self._limit_used)
        positions = [position_view(position, self._exchange.risk) for position in worst]
        return trader_view(trader) | {"positions": positions}

    def _trade_view(self, trade: Trade) -> Json:
        buyer, seller = trade.incoming, trade.resting
        if trade.incoming_side == Side.SELL:
            buyer, seller = seller, buyer
        parties = {"buyer": self._party_view(buyer), "seller": self._party_view(seller)}
        # An open venue closes a book once its trades are busted and its traders gone.
        book = self._exchange.books.get(trade.listing_id)
        listing = listing_view(book or Book(unlisted_instrument(trade.listing_id)))
        return listing | trade_view(trade) | parties

    def _party_view(self, party: Party) -> Json:
        trader = self._exchange.traders.get(party.trader_id)
        return {"trader_id": str(party.trader_id), "account": (trader and trader.name) or None}


Action = Callable[[OperatorApi, Call], Json]

ROUTES: list[tuple[str, str, Action]] = [
    ("GET", "/instruments", OperatorApi.instruments),
    ("POST", "/instruments/{listing}/{verb:halt|resume}", OperatorApi.set_halted),
    ("GET", "/traders", OperatorApi.traders),
    ("GET", "/traders/{trader}", OperatorApi.trader),
    ("POST", "/traders/{trader}/{verb:block|unblock}", OperatorApi.set_blocked),
    ("PATCH", "/traders/{trader}/limits", OperatorApi.set_limits),
    ("GET", "/trades", OperatorApi.trades),
    ("POST", "/trades/{trade}/bust", OperatorApi.bust),
]


def _row_limit(query: Fields) -> int:
    return query.whole_number("limit", 1, MAX_ROWS) or DEFAULT_ROWS


def _instrument_view(book: Book) -> Json:
    return quote_view(book) | terms_view(book)
