"""Which ports a server listens on, and what takes each one's connections."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from tradehall_protocol import DEFAULT_PORT
from tradehall_server.errors import import_extra
from tradehall_server.gateway.binary.connection import TradingPort
from tradehall_server.gateway.binary.sandboxed import SandboxedBinaryConnection
from tradehall_server.gateway.feed import FeedPort
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.entrance import Entrance

DEFAULT_FIX_COMP_ID = "TRADEHALL"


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
    binance_port: int | None = None


class Gateways:
    """The ports but HTTP's. A sandbox that is reset attaches a new venue to the same sockets."""

    def __init__(self, listeners: Listeners, connections: Connections) -> None:
        wanted = {"trading": listeners.port, "feed": listeners.feed_port, "fix": listeners.fix_port}
        wanted["binance"] = listeners.binance_port
        self.ports = {name: port for name, port in wanted.items() if port is not None}
        self._listeners = listeners
        self._connections = connections
        self._acceptors: dict[str, Callable[[], Peer]] = {}
        if "fix" in self.ports:
            self._fix = import_module("tradehall_server.gateway.fix.port")
            self._sandboxed_fix = import_module("tradehall_server.gateway.fix.sandboxed")
        if "binance" in self.ports:
            module = "tradehall_server.gateway.binance.port"
            self._binance = import_extra(module, "binance", "--binance-port")
        self._detach: Callable[[], None] = lambda: None

    def attach(
        self, entrance: Entrance, sandbox: Sandbox | None, fix_blotters: dict[str, Blotter]
    ) -> None:
        listeners, connections, acceptors = self._listeners, self._connections, self._acceptors
        trading = TradingPort(entrance, connections, listeners.answer_all)
        acceptors["trading"] = (
            partial(SandboxedBinaryConnection, trading, sandbox) if sandbox else trading.accept
        )
        if "feed" in self.ports:
            acceptors["feed"] = FeedPort(entrance, connections).accept
        if "fix" in self.ports:
            fix = self._fix.FixPort(
                entrance, connections, listeners.fix_comp_id, listeners.fix_lenient, fix_blotters
            )
            sandboxed = partial(self._sandboxed_fix.SandboxedFixConnection, fix, sandbox)
            acceptors["fix"] = sandboxed if sandbox else fix.accept
        if "binance" in self.ports:
            self.detach()
            binance = self._binance.BinancePort(entrance, connections, sandbox)
            acceptors["binance"], self._detach = binance.accept, binance.close

    def detach(self) -> None:
        """Stop what a port does of its own accord."""
        self._detach()

    def accept(self, name: str) -> Peer:
        return self._acceptors[name]()
