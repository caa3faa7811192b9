"""A console's WebSocket: a logon, then requests one way and conflated updates the other.

An update is captured only once the one before it has been sent, so a slow browser gets fewer
updates and nothing queues up for it.
"""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Callable, Collection
from typing import Any

import structlog
from aiohttp import WSCloseCode, WSMessage, WSMsgType, web

from tradehall_protocol import Fault
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.errors import UserError
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_fields import MAX_MESSAGE_BYTES, Fields, parse_object
from tradehall_server.network.json_views import Json
from tradehall_server.venue.channel import MustWaitError
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.deadlines import TURN_S
from tradehall_server.web.connections import HttpConnection
from tradehall_server.web.console.market_view import WATCH_KEYS, MarketView
from tradehall_server.web.console.order_entry import AMEND_KEYS, OrderEntry, RefusalError
from tradehall_server.web.console.ticket import ORDER_KEYS
from tradehall_server.web.extension import Extension

log = structlog.get_logger()

UPDATE_INTERVAL_S = 0.1
# An update goes this often even if it is empty, so the page can tell a quiet market from a delay.
QUIET_S = 2.0
# A heartbeat tells a busy server from a lost one, since a page cannot see pings.
HEARTBEAT_S = 10.0
_CLOSE_S = 1.0


class Consoles:
    def __init__(self, entrance: Entrance, extension: Extension | None) -> None:
        self.entrance = entrance
        self.extension = extension
        self.cpu_budget = CpuBudget()
        self._sockets: set[web.WebSocketResponse] = set()

    async def serve(self, request: web.Request) -> web.StreamResponse:
        connection = HttpConnection.of(request)
        if not self.entrance.queries.has_accounts():
            connection.admit(is_trusted=False)
        socket = web.WebSocketResponse(
            timeout=_CLOSE_S, compress=False, max_msg_size=MAX_MESSAGE_BYTES
        )
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            with contextlib.suppress(ConnectionError):
                await self._run_session(socket, connection)
        finally:
            self._sockets.remove(socket)
        return socket

    async def close(self) -> None:
        going_away = WSCloseCode.GOING_AWAY
        await asyncio.gather(*(each.close(code=going_away, drain=False) for each in self._sockets))

    async def _run_session(self, socket: web.WebSocketResponse, connection: HttpConnection) -> None:
        try:
            account = await self._log_on(socket, connection)
            connection.is_pinged = True
            with contextlib.closing(OrderEntry(self.entrance, account)) as order_entry:
                await _Console(self, socket, order_entry, connection.account).run()
        except LogonError as error:
            connection.log_fault("console", error.fault, str(error))
            fault = error.fault.name.lower()
            connection.connections.dropped[fault] += 1
            await self.entrance.durable()
            refusal = {"type": "refused", "fault": fault, "error": str(error)}
            if self.extension:
                refusal["join_page"] = self.extension.join_page
            await socket.send_json(refusal)

    async def _log_on(self, socket: web.WebSocketResponse, connection: HttpConnection) -> str:
        timeout_ms = self.entrance.config.limits.logon_timeout_ms
        try:
            async with connection.clock.timeout(timeout_ms / 1000):
                name, token = _credentials(await socket.receive())
        except TimeoutError:
            raise LogonError(Fault.TIMED_OUT, f"no logon within {timeout_ms} ms") from None
        except UserError as error:
            raise LogonError(Fault.LOGON_REFUSED, str(error)) from None
        connection.account = name
        self.entrance.authenticate(name, token, connection.host)
        connection.admit(is_trusted=bool(name))
        if name:
            log.info("logged on", kind="console", peer=connection.peer, account=name)
        return name


class _Console:
    def __init__(
        self,
        consoles: Consoles,
        socket: web.WebSocketResponse,
        order_entry: OrderEntry,
        account: str,
    ) -> None:
        self._account = account
        self._why_revoked: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._cpu_budget = consoles.cpu_budget
        self._entrance = consoles.entrance
        self._extension = consoles.extension
        self._socket = socket
        self._order_entry = order_entry
        self._market = MarketView(self._entrance.queries)
        self._shown: Json = {}
        self._actions: dict[str, tuple[Collection[str], Callable[[Fields], Json | None]]] = {
            "watch": (WATCH_KEYS, self._market.watch),
            "order": (ORDER_KEYS, order_entry.enter),
            "amend": (AMEND_KEYS, order_entry.amend),
            "cancel": (["order_id"], order_entry.cancel),
            "record": (["order_id"], order_entry.record_of),
            "cancel_all": (["listing_id"], order_entry.cancel_all),
        }

    async def run(self) -> None:
        """Raises LogonError if the right to be here is revoked."""
        self._entrance.on_revoked.append(self._revoke)
        tasks: list[asyncio.Future[Any]] = []
        try:
            risk_only = self._entrance.queries.rules().risk_only
            await self._send({"type": "welcome", "risk_only": risk_only})
            works = (self._answer, self._update, self._heartbeat)
            tasks = [asyncio.create_task(work()) for work in works]
            done, _ = await asyncio.wait([*tasks, self._why_revoked], return_when="FIRST_COMPLETED")
            await asyncio.gather(*done)
        finally:
            self._entrance.on_revoked.remove(self._revoke)
            for task in tasks:
                task.cancel()
        if self._why_revoked.done():
            raise LogonError(Fault.LOGON_REFUSED, self._why_revoked.result())

    def _revoke(self, causes: dict[str, str]) -> None:
        if self._account in causes and not self._why_revoked.done():
            self._why_revoked.set_result(causes[self._account])

    async def _answer(self) -> None:
        async for message in self._socket:
            if message.type is WSMsgType.ERROR:
                return
            if (answer := await self._answer_to(message)) is None:
                return
            await self._send({"type": "answer"} | answer)
            await asyncio.sleep(0)  # a flood of requests takes turns with everyone else

    async def _answer_to(self, message: WSMessage) -> Json | None:
        """None if the right to be here is revoked first."""
        while not self._why_revoked.done():
            try:
                return self._carry_out(parse_object(message.data)) or {}
            except MustWaitError:
                await asyncio.sleep(TURN_S)
            except RefusalError as refusal:
                return {"error": str(refusal)} | refusal.details
            except UserError as error:
                return {"error": str(error)}
        return None

    def _carry_out(self, request: Json) -> Json | None:
        kind = request.pop("type", None)
        if not isinstance(kind, str) or kind not in self._actions:
            raise UserError(f"type must be one of {', '.join(self._actions)}")
        keys, action = self._actions[kind]
        return action(Fields(request, keys))

    async def _update(self) -> None:
        sent_at = 0.0
        while True:
            async with self._cpu_budget.turn():
                changes = self._capture()
            if changes or time.monotonic() - sent_at > QUIET_S:
                await self._send({"type": "update"} | changes)
                sent_at = time.monotonic()
            await asyncio.sleep(UPDATE_INTERVAL_S)

    async def _heartbeat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            await self._socket.send_json({"type": "heartbeat"})
            await self._socket.ping()

    def _capture(self) -> Json:
        before = self._shown
        self._shown = self._market.state() | self._order_entry.state(self._market.listing_id)
        clock = self._entrance.clock
        self._shown["clock"] = {"time_s": clock.read() // NS_PER_SECOND, "speed": clock.speed}
        playback = self._entrance.playback
        self._shown["recording"] = playback and playback.state
        self._shown["call_left_s"] = max(
            0, math.ceil(self._entrance.call_ends_at - time.monotonic())
        )
        if self._extension:
            self._shown |= self._extension.console_state(self._account)
        changed = {k: now for k, now in self._shown.items() if k not in before or now != before[k]}
        return changed | self._market.changes() | self._order_entry.changes()

    async def _send(self, message: Json) -> None:
        await self._entrance.durable()
        await self._socket.send_str(json.dumps(message, separators=(",", ":")))


def _credentials(message: WSMessage) -> tuple[str, str]:
    if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
        raise ConnectionResetError
    values = parse_object(message.data)
    if values.pop("type", None) != "logon":
        raise UserError("the first message must be a logon")
    fields = Fields(values, ["account", "token"])
    name, token = (fields.text(key, ".*", "one line") or "" for key in ("account", "token"))
    return name, token
