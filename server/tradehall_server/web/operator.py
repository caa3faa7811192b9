"""The operator's JSON API: its token and its routes. docs/reference/operator.md describes them."""

from collections.abc import Awaitable, Callable
from contextlib import nullcontext

from aiohttp import web

from tradehall_protocol import Fault
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.sequencer import Sequencer
from tradehall_server.venue.tokens import Authenticator, LogonError
from tradehall_server.web.api import accounts, instruments, market, money, traders, trades
from tradehall_server.web.api.call import Call
from tradehall_server.web.connections import HttpConnection
from tradehall_server.web.cpu_budget import CpuBudget
from tradehall_server.web.views import Json

Action = Callable[[Call], Json | Awaitable[Json]]

ROUTES: list[tuple[str, str, Action]] = [
    ("GET", "/instruments", instruments.show_all),
    ("POST", "/instruments", instruments.add),
    ("PATCH", "/instruments/{listing}", instruments.change),
    ("DELETE", "/instruments/{listing}", instruments.delist),
    ("POST", "/instruments/{listing}/{verb:halt|resume}", instruments.set_halted),
    ("GET", "/instruments/{listing}/phase", instruments.show),
    ("POST", "/instruments/{listing}/phase", instruments.set_phase),
    ("GET", "/phase", market.show_phase),
    ("POST", "/phase", market.set_phase),
    ("GET", "/clock", market.show_clock),
    ("POST", "/clock", market.advance_clock),
    ("POST", "/accounts", accounts.add),
    ("DELETE", "/accounts/{account}", accounts.remove),
    ("POST", "/accounts/{account}/token", accounts.rotate_token),
    ("GET", "/traders", traders.show_all),
    ("GET", "/traders/{trader}", traders.show),
    ("POST", "/traders/{trader}/{verb:block|unblock}", traders.set_blocked),
    ("PATCH", "/traders/{trader}/limits", traders.set_limits),
    ("POST", "/traders/{trader}/{verb:deposit|withdraw}", money.transfer),
    ("POST", "/traders/{trader}/reset", money.reset),
    ("GET", "/leaderboard", money.leaderboard),
    ("GET", "/trades", trades.show_all),
    ("POST", "/trades/{trade}/bust", trades.bust),
]
_NO_TOKEN_SET = (
    "this venue has no operator token: make one with `tradehall account operator --venue FILE` and "
    "send the server SIGHUP, or start `serve` with --operator-token or TRADEHALL_OPERATOR_TOKEN"
)


class OperatorApi:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._administration = Administration(sequencer)
        self._authenticator = Authenticator(lambda _: sequencer.config.operator_token_hash)
        self._public_budget = CpuBudget()

    async def answer(self, request: web.Request, action: Action) -> web.Response:
        connection = HttpConnection.of(request)
        is_public = action is money.leaderboard and self._sequencer.config.public_leaderboard
        if not is_public:
            self._admit(request, connection)
            connection.protect()
        said = (dict(request.match_info), dict(request.query), await request.read())
        call = Call(self._sequencer, self._administration, connection.peer, *said)
        try:
            self._sequencer.read_clock()
            async with self._public_budget.turn() if is_public else nullcontext():
                answer = action(call)
            if isinstance(answer, Awaitable):
                answer = await answer
        finally:
            # A refusal, such as "busted already", tells of the state too.
            await self._sequencer.durable()
        return web.json_response(answer)

    def _admit(self, request: web.Request, connection: HttpConnection) -> None:
        if self._sequencer.config.operator_token_hash is None:
            raise web.HTTPForbidden(text=_NO_TOKEN_SET)
        challenge = {"WWW-Authenticate": "Bearer"}
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            text = "send the operator's token, as Authorization: Bearer TOKEN"
            raise web.HTTPUnauthorized(text=text, headers=challenge)
        try:
            self._authenticator.admit("operator", token.strip(), connection.host)
        except LogonError as error:
            connection.account = "operator"
            connection.log_fault("operator", error.fault, str(error))
            if error.fault is Fault.LOGON_THROTTLED:
                raise web.HTTPTooManyRequests(text=str(error)) from None
            raise web.HTTPUnauthorized(text="wrong operator token", headers=challenge) from None
