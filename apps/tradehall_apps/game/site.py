"""The game's place in a server: its pages, and its routes. The host is the venue's operator."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import urljoin

import segno
import structlog
from aiohttp import web

from tradehall_apps.game import sdk_wheel
from tradehall_apps.game.debrief import trades_in
from tradehall_apps.game.game import Game
from tradehall_apps.game.results import as_csv, totals
from tradehall_apps.game.roster import TooManyJoinsError
from tradehall_apps.game.settings import MAX_AUCTION_S, MAX_TRADING_S, Settings, game_venue
from tradehall_apps.game.view import GameView
from tradehall_server.network.json_fields import as_id
from tradehall_server.network.json_views import Json
from tradehall_server.operator.api import Action
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import new_token
from tradehall_server.venue.entrance import Entrance
from tradehall_server.web.extension import Responder
from tradehall_server.web.operator_http import OperatorHttp

log = structlog.get_logger()

MAX_NEWS_PERCENT = 50
_PAGES = ("play", "host", "projector", "debrief")
_ANY_TEXT = "(?s).*"


class GameSite:
    game: Game  # once the journal has been read
    join_page = "play"

    def __init__(self, settings: Settings) -> None:
        self.folders = {"game": Path(__file__).with_name("static")}
        self.pages = {f"/{page}": f"game/{page}.html" for page in _PAGES}
        self._settings = settings
        self._invitation: Json = {}

    def configure(self, config: VenueConfig) -> VenueConfig:
        return game_venue(config, self._settings)

    def recover(self, entrance: Entrance) -> None:
        self.game = Game(entrance, self._settings)
        self._view = GameView(self.game)

    def start(self) -> None:
        self.game.open()

    def invite(self, join_url: str, trading_address: str, is_local: bool) -> None:
        """Say how players reach this server, which is known once it listens."""
        sdk_url = urljoin(join_url, f"api/v1/game/{sdk_wheel.FILE_NAME}")
        for_bots = {"connect": trading_address, "sdk": sdk_url}
        self._invitation = _link(join_url) | for_bots | {"local": is_local}

    def console_state(self, account: str) -> Json:
        self.game.entrance.read_clock()
        return self._view.for_console(account)

    def routes(self) -> Iterator[tuple[str, str, Responder]]:
        yield "GET", "/game", partial(_respond, lambda _: self._view.in_full(), True)
        yield "GET", "/game/invitation", partial(_respond, lambda _: self._invitation, True)
        yield "GET", f"/game/{sdk_wheel.FILE_NAME}", _send_sdk
        yield "POST", "/game/join", partial(_respond, self._join, True)
        yield "GET", "/game/results.csv", self._download
        yield "GET", "/game/totals", partial(_respond, self._totals, False)
        yield "GET", "/game/rounds/{round}", partial(_respond, self._debrief, False)
        yield "GET", "/game/rounds/{round}/trades/{account}", partial(_respond, self._trades, False)
        yield "POST", "/game/players/{account}/link", partial(_respond, self._new_link, False)
        for method, path, change in (
            ("POST", "/start", self._start),
            ("POST", "/pause", lambda _: self.game.set_paused(True)),
            ("POST", "/resume", lambda _: self.game.set_paused(False)),
            ("POST", "/end", lambda _: self.game.end()),
            ("POST", "/reset", lambda _: self.game.reset()),
            ("POST", "/news", self._post_news),
            ("POST", "/joining", self._set_joining),
            ("DELETE", "/players/{account}", self._remove),
        ):
            action = partial(self._change, f"{method} {path}", change)
            yield method, f"/game{path}", partial(_respond, action, False)

    async def _change(self, route: str, change: Callable[[Call], None], call: Call) -> Json:
        await self.game.entrance.jobs_done()
        self.game.settle()
        change(call)
        call.log("game", route=route, **call.path)
        await self.game.entrance.jobs_done()
        self.game.settle()
        self._view.forget()
        return self._view.in_full()

    def _join(self, call: Call) -> Json:
        fields = call.fields(["name", "token"])
        fields.require("name")
        token = fields.text("token", "[0-9a-f]{48}", "48 random hex digits") or new_token()
        try:
            player = self.game.roster.join(fields.text("name", _ANY_TEXT, "text") or "", token)
        except TooManyJoinsError as error:
            raise web.HTTPTooManyRequests(text=str(error), headers={"Retry-After": "1"}) from None
        log.info("player joined", account=player.account, peer=call.peer)
        self._view.forget()
        return {"name": player.name, "account": player.account, "token": token}

    def _start(self, call: Call) -> None:
        fields = call.fields(["trading_s", "auction_s"])
        self.game.start(
            fields.whole_number("trading_s", 1, MAX_TRADING_S) or self._settings.trading_s,
            fields.whole_number("auction_s", 1, MAX_AUCTION_S) or self._settings.auction_s,
        )

    def _post_news(self, call: Call) -> None:
        fields = call.fields(["text", "listing", "percent"])
        fields.require("text")
        listing = fields.label("listing")
        self.game.news.post(
            fields.text("text", _ANY_TEXT, "text") or "",
            call.listing(listing).listing_id if listing else None,
            fields.whole_number("percent", -MAX_NEWS_PERCENT, MAX_NEWS_PERCENT) or 0,
        )

    def _set_joining(self, call: Call) -> None:
        fields = call.fields(["open"])
        fields.require("open")
        self.game.roster.set_open(bool(fields.switch("open")))

    def _remove(self, call: Call) -> None:
        self.game.roster.remove(call.path["account"])

    def _new_link(self, call: Call) -> Json:
        """For a player whose phone has lost its token. The old token stops working."""
        account = call.path["account"]
        token = self.game.roster.replace_token(account)
        call.log("rotate_token", account=account)
        return _link(f"{self._invitation['url']}#{account}:{token}")

    def _totals(self, _: Call) -> Json:
        results = self.game.finished_results()
        rounds = sorted({row["round"] for row in results})
        return {"rounds": rounds, "totals": totals(results, self.game.roster.players())}

    def _debrief(self, call: Call) -> Json:
        number = _round_number(call)
        ranking, debrief = self.game.results_of(number), self.game.debrief(number) or {}
        if ranking is None:
            raise NotFoundError(f"round {number} is not among the finished rounds")
        debrief.pop("clock", None)
        return {"round": number, "ranking": ranking, "charts": [], "headlines": []} | debrief

    async def _trades(self, call: Call) -> Json:
        number, name, entrance = _round_number(call), call.path["account"], self.game.entrance
        if (debrief := self.game.debrief(number)) is None:
            raise NotFoundError(f"the trades of round {number} are not kept")
        if (account := entrance.queries.account(name)) is None:
            raise NotFoundError(f"there is no player with the account {name!r}")
        return await trades_in(entrance, account.trader_id, debrief["clock"])

    async def _download(self, http: OperatorHttp, request: web.Request) -> web.Response:
        answer = await http.perform(request, lambda _: {"rows": self.game.results()}, {})
        return web.Response(
            body=as_csv(answer["rows"]),
            content_type="text/csv",
            charset="utf-8",
            headers={"Content-Disposition": 'attachment; filename="results.csv"'},
        )


async def _respond(
    action: Action, is_public: bool, http: OperatorHttp, request: web.Request
) -> web.Response:
    return web.json_response(
        await http.perform(request, action, dict(request.match_info), is_public)
    )


async def _send_sdk(_http: OperatorHttp, _request: web.Request) -> web.Response:
    return web.Response(body=sdk_wheel.build(), content_type="application/zip")


def _round_number(call: Call) -> int:
    if (number := as_id(call.path["round"])) is None:
        raise NotFoundError(f"{call.path['round']!r} is not a round's number")
    return number


def _link(url: str) -> Json:
    """`qr` is the code's rows, with 1 for each dark square."""
    return {"url": url, "qr": ["".join(map(str, row)) for row in segno.make_qr(url).matrix]}
