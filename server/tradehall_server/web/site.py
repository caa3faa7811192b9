"""The HTTP listener's routes. It opens before recovery, and is given the venue afterwards."""

import asyncio
import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from tradehall_server.errors import UserError
from tradehall_server.journal.store import Store
from tradehall_server.network.json_fields import MAX_MESSAGE_BYTES
from tradehall_server.network.peer import Connections
from tradehall_server.operator.api import OperatorApi, routes_at, status_of
from tradehall_server.operator.openapi import describe_api
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.web import metrics, origins
from tradehall_server.web.connections import HttpConnection
from tradehall_server.web.console.socket import Consoles
from tradehall_server.web.extension import Extension, Responder
from tradehall_server.web.health import HEALTHY_ROLES, role_of
from tradehall_server.web.operator_http import OperatorHttp

log = structlog.get_logger()

_API = "/api/v1"
_SOCKET_PATH = "/ws"
_STATIC = Path(__file__).with_name("static")
_PAGES = {"/": "console/index.html", "/operator": "operator/operator.html"}
# Every page begins so. Its own file goes on from its title, since HTML needs no tags round a head.
_PAGE_START = b"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="theme-color" content="#10151e">
<link rel="icon" href="static/shared/icon.svg">
<link rel="stylesheet" href="static/shared/base.css">
"""
_CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_KEPT_HEADERS = ("Allow", "Retry-After", "WWW-Authenticate")
_SHUTDOWN_S = 0.5
_NO_TIMEOUT_S = 1e8


@dataclass(frozen=True, slots=True)
class _Trading:
    consoles: Consoles
    api: OperatorHttp


class Site:
    def __init__(
        self,
        connections: Connections,
        allowed_hosts: Collection[str],
        standby: bool,
        store: Store | None,
        extension: Extension | None,
    ) -> None:
        self._extension = extension
        self._connections = connections
        self._allowed_hosts = {name.lower() for name in ("localhost", *allowed_hosts)}
        self._entrance: Entrance | None = None
        self._role: Callable[[], str] = lambda: role_of(standby, store, self._entrance)
        self._trading: _Trading | None = None
        self._closing: set[asyncio.Task[None]] = set()
        self._metrics = metrics.Metrics(self._role, connections, store)
        self._runner = web.AppRunner(
            self._application(),
            access_log=None,
            auto_decompress=False,
            handler_cancellation=True,
            keepalive_timeout=_NO_TIMEOUT_S,  # each HttpConnection keeps this deadline itself
            lingering_time=_SHUTDOWN_S,
            shutdown_timeout=_SHUTDOWN_S,
        )

    async def open(self) -> Callable[[], HttpConnection]:
        """Returns what accepts a connection."""
        library_log = logging.getLogger("aiohttp")
        library_log.handlers, library_log.propagate = [_OneLine()], False
        await self._runner.setup()
        assert self._runner.server is not None
        return partial(HttpConnection, self._connections, self._runner.server)

    def attach(self, api: OperatorApi) -> None:
        """The consoles of an earlier venue are closed, and so connect to this one."""
        if self._trading:
            closing = asyncio.create_task(self._trading.consoles.close())
            self._closing.add(closing)
            closing.add_done_callback(self._closing.remove)
        self._entrance = entrance = api.sequencer
        self._trading = _Trading(Consoles(entrance, self._extension), OperatorHttp(api))
        self._metrics.attach(entrance)

    async def close(self) -> None:
        """Afterwards nothing here touches the venue. It may be called again."""
        if self._runner.server is not None:
            await self._runner.cleanup()
        if self._trading:
            self._trading.api.close()
        for connection in list(self._connections.open):
            if isinstance(connection, HttpConnection):
                connection.abort()

    def _application(self) -> web.Application:
        app = web.Application(
            middlewares=[_occupy_connection, self._supervise], client_max_size=MAX_MESSAGE_BYTES
        )
        app.on_response_prepare.append(origins.add_security_headers)
        app.on_shutdown.append(self._close_consoles)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/metrics", self._scrape)
        app.router.add_get(_SOCKET_PATH, self._console)
        if extension := self._extension:
            for method, path, respond in extension.routes():
                app.router.add_route(method, _API + path, partial(self._extend, respond))
        app.router.add_get(_API + "/openapi.json", _describe)
        # Few routes, since making each is a noticeable part of the cost of a test's venue.
        app.router.add_route("*", _API + "/{path:.*}", self._operate)
        folders = {folder.name: folder for folder in _STATIC.iterdir() if folder.is_dir()}
        # They are read now, while there are file descriptors to spare.
        send = partial(_send_file, _read_files(folders | (extension.folders if extension else {})))
        app.router.add_get("/static/{name:.+}", send)
        for path, name in (_PAGES | (extension.pages if extension else {})).items():
            app.router.add_get(path, partial(send, name=name))
        return app

    @web.middleware
    async def _supervise(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Checks where a request is from, limits its time, and turns each refusal into JSON."""
        timeout_ms = self._connections.limits.frame_timeout_ms
        try:
            origins.check_origin(request, self._allowed_hosts)
            if request.path == _SOCKET_PATH:
                return await handler(request)
            async with self._connections.clock.timeout(timeout_ms / 1000):
                return await handler(request)
        except web.HTTPError as error:
            kept = {k: v for k, v in error.headers.items() if k in _KEPT_HEADERS}
            return _refusal(error.status, error.text or error.reason, kept)
        except (UserError, web.RequestPayloadError, HttpProcessingError) as error:
            return _refusal(status_of(error), str(error))
        except LogonError as error:
            return _refusal(503, f"too many web connections; {error}")
        except TimeoutError:
            if not request.content.is_eof():
                return _refusal(408, f"the request was unfinished after {timeout_ms} ms")
            return _refusal(504, f"the journal took over {timeout_ms} ms; the outcome is unknown")

    async def _health(self, request: web.Request) -> web.Response:
        """With ?role=primary, a load balancer can find the one server that trades."""
        role = self._role()
        is_well = role in HEALTHY_ROLES and request.query.get("role", role) == role
        return web.json_response({"role": role}, status=200 if is_well else 503)

    async def _scrape(self, _: web.Request) -> web.Response:
        body = await self._metrics.scrape()
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _console(self, request: web.Request) -> web.StreamResponse:
        return await self._when_trading().consoles.serve(request)

    async def _operate(self, request: web.Request) -> web.Response:
        # By its parts, since a listing's name may have a slash in it.
        routes = routes_at(request.rel_url.parts[len(_API.split("/")) :])
        if request.method not in routes:
            raise web.HTTPMethodNotAllowed(request.method, routes)
        return await self._when_trading().api.answer(request, *routes[request.method])

    async def _extend(self, respond: Responder, request: web.Request) -> web.Response:
        return await respond(self._when_trading().api, request)

    def _when_trading(self) -> _Trading:
        if self._trading is None:
            raise web.HTTPServiceUnavailable(
                text=f"this server is not trading: it is {self._role()}"
            )
        return self._trading

    async def _close_consoles(self, _: web.Application) -> None:
        if self._trading:
            await self._trading.consoles.close()


@web.middleware
async def _occupy_connection(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A connection past the limit is answered once, so that pages and /healthz always load."""
    connection = HttpConnection.of(request)
    with connection.serving():
        response = await handler(request)
    if connection.admission.is_waiting(connection):
        response.force_close()
    return response


class _OneLine(logging.Handler):
    """Puts aiohttp's complaints in the server's log, without their tracebacks."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if error is None or isinstance(error, HttpProcessingError | web.RequestPayloadError):
            # The parser's own message quotes the request, which may hold a token.
            log.warning("bad web request", cause=record.getMessage()[:200])
        else:
            log.error("internal error", cause=record.getMessage(), error=repr(error))


def _read_files(folders: dict[str, Path]) -> dict[str, tuple[bytes, str]]:
    """The body and the content type of each, by its path under /static."""
    return {
        f"{name}/{file.name}": (_body_of(file), _CONTENT_TYPES[file.suffix])
        for name, folder in folders.items()
        for file in folder.iterdir()
        if file.suffix in _CONTENT_TYPES
    }


def _body_of(file: Path) -> bytes:
    return (_PAGE_START if file.suffix == ".html" else b"") + file.read_bytes()


async def _describe(_: web.Request) -> web.Response:
    return web.json_response(describe_api())


async def _send_file(
    files: dict[str, tuple[bytes, str]], request: web.Request, name: str = ""
) -> web.Response:
    name = name or request.match_info["name"]
    if name not in files:
        raise web.HTTPNotFound
    body, content_type = files[name]
    return web.Response(body=body, content_type=content_type, charset="utf-8")


def _refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.json_response({"error": cause}, status=status, headers=headers)
