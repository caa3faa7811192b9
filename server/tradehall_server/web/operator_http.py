"""The operator's API over HTTP, for whoever has the operator's token."""

import json
from functools import partial

from aiohttp import web

from tradehall_protocol import Fault
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_views import Json
from tradehall_server.operator.api import Action, OperatorApi
from tradehall_server.operator.commands import money
from tradehall_server.operator.paging import in_turns
from tradehall_server.venue.config.tokens import Authenticator, LogonError
from tradehall_server.web.connections import HttpConnection
from tradehall_server.web.idempotency import IdempotencyKeys, JournalledKeys

_NO_TOKEN_SET = (
    "this venue has no operator token: make one with `tradehall account operator --venue FILE` and "
    "send the server SIGHUP, or start `serve` with --operator-token or TRADEHALL_OPERATOR_TOKEN"
)


class OperatorHttp:
    def __init__(self, api: OperatorApi) -> None:
        self._api = api
        self._sequencer = sequencer = api.sequencer
        self._authenticator = Authenticator(lambda _: sequencer.config.operator_token_hash)
        self._public_budget = CpuBudget()
        self._keys = IdempotencyKeys(JournalledKeys(sequencer))

    def close(self) -> None:
        self._keys.close()

    async def answer(
        self, request: web.Request, action: Action, path: dict[str, str]
    ) -> web.Response:
        is_public = action is money.leaderboard and self._sequencer.config.public_leaderboard
        answer = await self.perform(request, action, path, is_public)
        return web.json_response(text=await _encode(answer))

    async def perform(
        self, request: web.Request, action: Action, path: dict[str, str], is_public: bool = False
    ) -> Json:
        connection = HttpConnection.of(request)
        if not is_public:
            self._admit(request, connection)
            connection.protect()
        budget = self._public_budget if is_public else None
        said = (path, dict(request.query), await request.read())
        perform = partial(self._api.perform, action, connection.peer, *said, budget)
        # A caller with no token must not push the operator's keys out.
        return await (perform() if is_public else self._keys.once(request, perform))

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


async def _encode(answer: Json) -> str:
    """As `json.dumps`, but a long list takes several turns."""
    members = []
    for key, value in answer.items():
        if isinstance(value, list):
            text = f"[{', '.join([json.dumps(row) async for row in in_turns(value)])}]"
        else:
            text = json.dumps(value)
        members.append(f'"{key}": {text}')
    return f"{{{', '.join(members)}}}"
