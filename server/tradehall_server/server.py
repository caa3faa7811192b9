"""One server's life: recover, listen, trade, and shut down with everything said."""

import asyncio
import contextlib
import gc
import ipaddress
import os
import signal
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import structlog

from tradehall_protocol import Fault
from tradehall_server.background import BackgroundTasks
from tradehall_server.build import is_compiled
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.errors import UserError, import_extra
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.orders.drop_copy import restore_blotters
from tradehall_server.gateway.ports import Gateways
from tradehall_server.gateway.ports import Listeners as Listeners
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.journal.committer import Committer
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import Store
from tradehall_server.logs import log_loop_error
from tradehall_server.network.listener import Listener
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.operator.api import OperatorApi
from tradehall_server.sandbox.sandbox import Sandbox, SandboxSettings
from tradehall_server.sandbox.transcript import Transcript
from tradehall_server.venue.administration import Administration, with_running_limits
from tradehall_server.venue.config.reload import Reloader
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.standby import FollowedFile
from tradehall_server.venue.entrance import Entrance, RefusedError
from tradehall_server.venue.playback.player import Playback, RecordedMarket

if TYPE_CHECKING:
    from tradehall_server.web.extension import Extension
    from tradehall_server.web.site import Site

log = structlog.get_logger()

SHUTDOWN_GRACE_S = 3.0
_RECOVERY_TURN_S = 0.01
_RECORD_TIME_S = 1.0
# For whatever was still using a venue when it was reset.
_OLD_VENUE_KEPT_S = 1.0
# A thread claims the interpreter only after waiting this long within one turn of the loop. With
# Python's 5 ms, the journal's thread would never claim it from a busy loop.
_THREAD_SWITCH_S = 0.0001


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
        if listeners.fix_port is not None and config.rules.risk_only:
            raise UserError("--fix-port cannot go with --risk-only, which reports nothing")
        if listeners.binance_port is not None and config.rules.risk_only:
            raise UserError("--binance-port cannot go with --risk-only, which reports nothing")
        self._gateways = Gateways(listeners, self._connections)
        self._committer: Committer | None = None
        self._transcript = Transcript(None)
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
            reloader = Reloader(self._read_file, self._adopt_file, self._note_reload_refusal)
            self._background.start(reloader.run())
            await self._open_site()
            recovered = Replay()
            await self._until_stopped(self._recover(recovered))
            if self.stopping.is_set():
                return
            self._start_committing(recovered)
            if settings := self._sandbox_settings:
                self._transcript = Transcript(settings.transcript, settings.shows_bytes)
                cleanup.callback(self._transcript.close)
            if not self._open_venue(recovered.machine).clock.is_real and self._committer:
                self._background.start(self._keep_time())
            await self._listen()
            await self._until_stopped(self.stopping.wait())
            await self._shut_down(self.operator.sequencer)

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

    def _start_committing(self, recovered: Replay) -> None:
        if self._store:
            self._committer = Committer(self._store, recovered, self._config.limits.snapshot_bytes)
            self._background.start(self._committer.run())
            self._background.start(self._store.watch_for_takeover())

    def _open_venue(self, machine: StateMachine) -> Entrance:
        config = replace(self._config, clock=self._history.clock) if self._history else self._config
        entrance = Entrance(config, machine, self._committer)
        entrance.has_readers_catching_up = self._connections.budget.has_readers_catching_up
        fix_blotters = restore_blotters(entrance)
        entrance.on_revoked.append(self._end_sessions)
        self._administration = Administration(entrance)
        if self._extension:
            self._extension.recover(entrance)
        self._administration.start()
        if self._history:
            Playback(entrance, self._history).start()
        if self._extension:
            self._extension.start()
        entrance.monitoring.start_counting()
        sandbox = None
        if settings := self._sandbox_settings:
            sandbox = Sandbox(entrance, settings, self._transcript, self._reset)
            entrance.remembers_raw_guests = sandbox.takes_rules
        self._gateways.attach(entrance, sandbox, fix_blotters)
        self.entrance, self.operator = entrance, OperatorApi(entrance, sandbox)
        return entrance

    def _reset(self) -> Entrance:
        """Put a new venue behind the same ports, in one step. Raises RefusedError."""
        store, old, machine = self._store, self.operator.sequencer, StateMachine()
        if self._history or self._extension:
            raise RefusedError("a venue with a recorded market or a game cannot be reset")
        if store and not (self._sandbox_settings and self._sandbox_settings.has_scratch_journal):
            raise RefusedError(
                "a reset would erase the journal: start the sandbox without one, or add "
                "--scratch-journal to --data-dir"
            )
        if self.stopping.is_set():
            raise RefusedError("the server is stopping")
        self._end_connections(lambda each: each.fail(Fault.LOGON_REFUSED, "the sandbox was reset"))
        old.retire()
        asyncio.get_running_loop().call_later(_OLD_VENUE_KEPT_S, old.exchange.close)
        if self._committer:
            assert isinstance(store, LocalStore)
            self._committer.start_anew(machine, store.erase)
        self._transcript.write("venue", "!", "reset")
        entrance = self._open_venue(machine)
        if self._site:
            self._site.attach(self.operator)
        return entrance

    async def _keep_time(self) -> None:
        """So that a crash costs a running clock no more than a moment."""
        while True:
            await asyncio.sleep(_RECORD_TIME_S)
            if not self.stopping.is_set():
                self.operator.sequencer.record_time()

    def _adopt_file(self, config: VenueConfig) -> None:
        """A server that does not trade yet keeps the file for when it does."""
        if self.stopping.is_set():
            raise UserError("the server is stopping")
        config = with_running_limits(config, self._config)
        if self._administration:
            self._administration.reload(config)
        self._config = config

    def _note_reload_refusal(self, cause: str | None) -> None:
        if self._administration:
            self.operator.sequencer.reload_refusal = cause

    def _end_sessions(self, causes: dict[str, str]) -> None:
        for connection in list(self._connections.open):
            is_trader = connection.kind in ("trading", "fix") and not connection.is_arriving
            cause = causes.get(connection.account) if is_trader else None
            if cause and isinstance(connection, Connection):
                connection.fail(Fault.LOGON_REFUSED, cause)

    def _end_connections(self, end: Callable[[Connection], None]) -> None:
        """The site ends its own."""
        for connection in list(self._connections.open):
            if isinstance(connection, Connection):
                is_held = isinstance(connection, Sandboxed) and connection.faults.is_holding
                if not (connection.is_arriving or is_held):
                    end(connection)
                else:
                    connection.abort()

    async def _listen(self) -> None:
        listeners = self._listeners
        for name, port in self._gateways.ports.items():
            await self._bind(name, port, partial(self._gateways.accept, name))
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
        self._gateways.detach()
        for listener in self._listening:
            listener.close()
        self._end_connections(lambda connection: connection.close())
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
        self._gateways.detach()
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
