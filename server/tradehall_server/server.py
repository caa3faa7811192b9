"""One server's life: recover, listen, trade, and shut down with everything said."""

import asyncio
import contextlib
import gc
import ipaddress
import os
import signal
import ssl
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import structlog

from tradehall_protocol import DEFAULT_PORT, Fault
from tradehall_server.background import BackgroundTasks
from tradehall_server.build import is_compiled
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.errors import UserError, import_extra
from tradehall_server.gateway.binary.connection import TradingPort
from tradehall_server.gateway.binary.sandboxed import SandboxedBinaryConnection
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.feed import FeedPort
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.drop_copy import restore_blotters
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.journal.committer import Committer
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import Store
from tradehall_server.logs import log_loop_error
from tradehall_server.network.listener import Listener
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.operator.api import OperatorApi
from tradehall_server.sandbox.sandbox import Sandbox, SandboxSettings
from tradehall_server.venue.administration import Administration, with_running_limits
from tradehall_server.venue.config.reload import Reloader
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.standby import FollowedFile
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.playback.player import Playback, RecordedMarket

if TYPE_CHECKING:
    from tradehall_server.web.extension import Extension
    from tradehall_server.web.site import Site

log = structlog.get_logger()

DEFAULT_FIX_COMP_ID = "TRADEHALL"
SHUTDOWN_GRACE_S = 3.0
_RECOVERY_TURN_S = 0.01
_RECORD_TIME_S = 1.0
# A thread claims the interpreter only after waiting this long within one turn of the loop. With
# Python's 5 ms, the journal's thread would never claim it from a busy loop.
_THREAD_SWITCH_S = 0.0001


@dataclass(frozen=True, slots=True)
class Listeners:
    """A port of None is off, and one of 0 is any that is free."""

    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT
    feed_port: int | None = None
    fix_port: int | None = None
    fix_comp_id: str = DEFAULT_FIX_COMP_ID
    fix_lenient: bool = False
    http_port: int | None = None
    allowed_hosts: tuple[str, ...] = ()  # names that the HTTP port answers to, besides `host`
    tls: ssl.SSLContext | None = None
    answer_all: bool = True


class Server:
    operator: OperatorApi  # once it is serving

    def __init__(
        self,
        config: VenueConfig,
        listeners: Listeners,
        store: Store | None,
        standby: bool = False,
        read_file: Callable[[], VenueConfig] | None = None,
        sandbox: SandboxSettings | None = None,
        history: RecordedMarket | None = None,
        extension: "Extension | None" = None,
    ) -> None:
        self.ports: dict[str, int] = {}
        self.entrance: Entrance | None = None  # once it has recovered
        self.serving = asyncio.Event()
        self.stopping = asyncio.Event()
        self._config = config
        self._listeners = listeners
        self._store = store
        self._standby = standby
        self._read_file = read_file
        self._sandbox_settings = sandbox
        self._history = history
        self._extension = extension
        self._administration: Administration | None = None
        self._site: Site | None = None
        self._connections = Connections(config.limits, has_web=listeners.http_port is not None)
        self._listening: list[Listener] = []
        self._fix_blotters: dict[str, Blotter] = {}
        if listeners.fix_port is not None:
            if config.rules.risk_only:
                raise UserError("--fix-port cannot go with --risk-only, which reports nothing")
            self._fix = import_module("tradehall_server.gateway.fix.port")
            self._sandboxed_fix = import_module("tradehall_server.gateway.fix.sandboxed")
        self._background = BackgroundTasks()

    async def run(self) -> None:
        """Serve until SIGINT, SIGTERM or `stopping`."""
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(log_loop_error)
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(signal_number, self.stopping.set)
        async with contextlib.AsyncExitStack() as cleanup:
            if self._store:
                cleanup.push_async_callback(self._store.close)
            cleanup.push_async_callback(self._abandon)
            self._background.start(self._connections.sweep())
            self._background.start(Reloader(self._read_file, self._adopt_file).run())
            await self._open_site()
            recovered = Replay()
            await self._until_stopped(self._recover(recovered))
            if self.stopping.is_set():
                return
            entrance = self.entrance = self._open_entrance(recovered)
            sandbox = Sandbox(entrance, self._sandbox_settings) if self._sandbox_settings else None
            if sandbox:
                entrance.remembers_raw_guests = sandbox.takes_rules
                cleanup.callback(sandbox.transcript.close)
            await self._listen(entrance, sandbox)
            await self._until_stopped(self.stopping.wait())
            await self._shut_down(entrance)

    async def _open_site(self) -> None:
        """Ahead of recovery, so that /healthz can tell a starting server from a dead one."""
        listeners = self._listeners
        if listeners.http_port is None:
            return
        site: Site = import_extra("tradehall_server.web.site", "web", "--http-port").Site(
            self._connections,
            (listeners.host, *listeners.allowed_hosts),
            self._standby,
            self._store,
            self._extension,
        )
        accept = await site.open()
        self._site = site
        await self._bind("http", listeners.http_port, accept)
        log.info("http listening", host=listeners.host, port=self.ports["http"])

    async def _recover(self, recovered: Replay) -> None:
        if self._store:
            turn_ends_at, followed_file = 0.0, FollowedFile(self._standby)
            async for entry in self._store.recover():
                recovered.take(entry)
                self._config = followed_file.follow(
                    recovered.machine.directory, self._config, self._store.is_standing_by
                )
                if time.monotonic() > turn_ends_at:
                    await asyncio.sleep(0)  # for health checks and signals
                    turn_ends_at = time.monotonic() + _RECOVERY_TURN_S
            log.info("recovered", batch=recovered.number, state_hash=state_hash(recovered.machine))
            if not self._store.keeps_history:
                log.warning("old history will be discarded; --keep-history keeps it for export")

    def _open_entrance(self, recovered: Replay) -> Entrance:
        committer = None
        if self._store:
            committer = Committer(self._store, recovered, self._config.limits.snapshot_bytes)
            self._background.start(committer.run())
            self._background.start(self._store.watch_for_takeover())
        config = replace(self._config, clock=self._history.clock) if self._history else self._config
        entrance = Entrance(config, recovered.machine, committer)
        entrance.has_readers_catching_up = self._connections.budget.has_readers_catching_up
        self._fix_blotters = restore_blotters(entrance)
        entrance.on_revoked.append(self._end_sessions)
        self._administration = Administration(entrance)
        if self._extension:
            self._extension.recover(entrance)
        self._administration.start()
        if self._history:
            Playback(entrance, self._history).start()
        if self._extension:
            self._extension.start()
        if committer and not entrance.clock.is_real:
            self._background.start(self._keep_time(entrance))
        entrance.exchange.request_count = 0
        entrance.exchange.refusals.clear()
        return entrance

    async def _keep_time(self, entrance: Entrance) -> None:
        """So that a crash costs a running clock no more than a moment."""
        while True:
            await asyncio.sleep(_RECORD_TIME_S)
            if not self.stopping.is_set():
                entrance.record_time()

    def _adopt_file(self, config: VenueConfig) -> None:
        """A server that does not trade yet keeps the file for when it does."""
        if self.stopping.is_set():
            raise UserError("the server is stopping")
        config = with_running_limits(config, self._config)
        if self._administration:
            self._administration.reload(config)
        self._config = config

    def _end_sessions(self, causes: dict[str, str]) -> None:
        for connection in list(self._connections.open):
            is_trader = connection.kind in ("trading", "fix") and not connection.is_arriving
            cause = causes.get(connection.account) if is_trader else None
            if cause and isinstance(connection, Connection):
                connection.fail(Fault.LOGON_REFUSED, cause)

    async def _listen(self, entrance: Entrance, sandbox: Sandbox | None) -> None:
        listeners = self._listeners
        trading = TradingPort(entrance, self._connections, listeners.answer_all)
        accept = partial(SandboxedBinaryConnection, trading, sandbox) if sandbox else trading.accept
        await self._bind("trading", listeners.port, accept)
        if listeners.feed_port is not None:
            await self._bind(
                "feed", listeners.feed_port, FeedPort(entrance, self._connections).accept
            )
        if listeners.fix_port is not None:
            comp_id = listeners.fix_comp_id
            fix = self._fix.FixPort(
                entrance, self._connections, comp_id, listeners.fix_lenient, self._fix_blotters
            )
            sandboxed = partial(self._sandboxed_fix.SandboxedFixConnection, fix, sandbox)
            await self._bind("fix", listeners.fix_port, sandboxed if sandbox else fix.accept)
        self.operator = OperatorApi(entrance, sandbox)
        if self._site:
            self._site.attach(self.operator)
        # What exists by now stays, so the collector need never look at it again.
        gc.freeze()
        _keep_freed_buffers()
        sys.setswitchinterval(_THREAD_SWITCH_S)
        addresses = [socket.getsockname()[0] for socket in self._listening[0].sockets]
        warn_if_exposed(addresses, self._config.require_logon)
        log.info("serving", host=listeners.host, ports=self.ports, compiled=is_compiled())
        self.serving.set()

    async def _bind(self, name: str, port: int, accept: Callable[[], Peer]) -> None:
        host, connections = self._listeners.host, self._connections
        admission = connections.web_admission if name == "http" else connections.gateway_admission
        listener = Listener(accept, admission, self._listeners.tls)
        self._listening.append(listener)
        try:
            await listener.open(host, port)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else error
            raise UserError(f"cannot open the {name} port on {host}:{port}: {cause}") from None
        self.ports[name] = listener.sockets[0].getsockname()[1]

    async def _shut_down(self, entrance: Entrance) -> None:
        entrance.record_time()
        entrance.ticks.stop()
        for listener in self._listening:
            listener.close()
        for connection in list(self._connections.open):
            is_held = isinstance(connection, Sandboxed) and connection.faults.is_holding
            if connection.is_arriving or is_held:
                connection.abort()
            elif isinstance(connection, Connection):  # the site closes its own
                connection.close()
        if self._site:
            await self._site.close()
        try:
            async with asyncio.timeout(SHUTDOWN_GRACE_S):
                await self._background.unless_one_fails(self._drain(entrance))
        except TimeoutError:
            log.warning("some output could not be delivered")
        if entrance.committer is None:
            log.info("stopped")
            return
        await entrance.committer.finish_snapshot()
        log.info(
            "stopped", batch=entrance.committer.number, state_hash=state_hash(entrance.machine)
        )

    async def _drain(self, entrance: Entrance) -> None:
        await entrance.durable()
        while any(output.is_pending() for output in self._connections.budget.outputs):
            await asyncio.sleep(0.01)

    async def _abandon(self) -> None:
        for listener in self._listening:
            listener.close()
        self._background.cancel()
        for connection in list(self._connections.open):
            connection.abort()
        if self._site:
            await self._site.close()
        await self._background.wait_ended()

    async def _until_stopped(self, work: Awaitable[object]) -> None:
        await self._background.unless_one_fails(work, self.stopping.wait())


def _keep_freed_buffers() -> None:
    """Stop glibc from returning each read's buffers to the kernel, only to fault them in again.

    Freeing one large block raises its thresholds for that; see mallopt(3).
    """
    bytes(8 * 2**20)


def warn_if_exposed(addresses: list[str], require_logon: bool) -> None:
    exposed = [address for address in addresses if not ipaddress.ip_address(address).is_loopback]
    if exposed and not require_logon:
        log.warning("anyone who can reach this address can trade, with no logon", host=exposed[0])
