"""The real sequencer and trading port on a timeline, and the SDK's clients of them."""

import asyncio
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf

import structlog
from structlog.typing import EventDict

from tradehall_apps.backtest.link import Route, link
from tradehall_apps.backtest.loop import VirtualLoop
from tradehall_apps.backtest.timeline import Timeline
from tradehall_client import Client, connect
from tradehall_client.toolkit import SimulatedVenue, join_simulation
from tradehall_server.engine.state.commands import AddAccount, SetToken
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.gateway.binary.connection import TradingPort
from tradehall_server.network.peer import Connections, Peer
from tradehall_server.sandbox.rulebook import Rulebook
from tradehall_server.sandbox.rules import Rule
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import hash_token
from tradehall_server.venue.entrance import Entrance

_TOKEN = "backtest"
_RETAINED_MESSAGES = 8192  # only a rule can cut a connection, and it is soon back


class Venue:
    def __init__(
        self, timeline: Timeline, loop: VirtualLoop, config: VenueConfig, rules: Sequence[Rule]
    ) -> None:
        _quieten_log()
        self._timeline = timeline
        self._loop = loop
        messages = min(config.rules.retained_messages, _RETAINED_MESSAGES)
        retained = replace(config.rules, retained_messages=messages)
        self.entrance = Entrance(replace(config, rules=retained), StateMachine(), None, timeline)
        self.entrance.ticks.longest_sleep_s = inf
        Administration(self.entrance).start()
        self.clients = SimulatedVenue(timeline.time_ns)
        # Nothing sweeps these for deadlines, and they take no file descriptors.
        limits = replace(config.limits, max_connections=1)
        connections = Connections(limits, monotonic=timeline.monotonic)
        self._port = TradingPort(self.entrance, connections, answer_all=True)
        self._rules = rules
        self._rulebook = Rulebook(())
        self._accept_with_rules = self._sandboxed() if rules else None

    def apply_rules(self) -> None:
        """Only once the bots are connected, since they cannot handle a fault before they start."""
        for rule in self._rules:
            self._rulebook.add(rule)

    def open_account(self, name: str) -> None:
        """One that the venue file has keeps its limits. Any other has a guest's."""
        rules = self.entrance.queries.rules()
        if name in rules.accounts:
            self.entrance.execute(SetToken(name, hash_token(_TOKEN)))
        else:
            limits = replace(rules.anonymous_limits, may_send_trade=False)
            self.entrance.execute(AddAccount(name, limits, hash_token(_TOKEN)))

    async def connect(self, name: str, route: Route, meets_rules: bool) -> Client:
        host = f"venue-{len(self._loop.hosts)}"
        has_rules = meets_rules and self._accept_with_rules is not None
        self._loop.hosts[host] = partial(self._accept, name, route, has_rules)
        # Only a rule can make a connection fail, so without one there is nothing to watch for.
        heartbeat_s, timeout_s = (1.0, 10.0) if has_rules else (3600.0, 3600.0)
        client = await connect(
            f"{host}:1", account=name, token=_TOKEN, heartbeat_s=heartbeat_s, timeout_s=timeout_s
        )
        join_simulation(client, self.clients)
        return client

    def _sandboxed(self) -> Callable[[], Peer]:
        from tradehall_server.gateway.binary.sandboxed import SandboxedBinaryConnection
        from tradehall_server.sandbox.sandbox import Sandbox, SandboxSettings

        sandbox = Sandbox(self.entrance, SandboxSettings(True))
        sandbox.rulebook = self._rulebook
        return partial(SandboxedBinaryConnection, self._port, sandbox)

    def _accept(self, name: str, route: Route, has_rules: bool, client: asyncio.Protocol) -> object:
        server = ((has_rules and self._accept_with_rules) or self._port.accept)()
        server.host = server.peer = name
        self._port.connections.open.add(server)
        return link(self._timeline, route, client, server, has_rules)


def _quieten_log() -> None:
    processors = structlog.get_config()["processors"]
    if _drop_routine_lines not in processors:
        structlog.configure(processors=[_drop_routine_lines, *processors])


def _drop_routine_lines(_: object, level: str, event: EventDict) -> EventDict:
    """Those of a backtest's venue. Its bots, and the rest of the process, log as before."""
    if level == "info" and isinstance(asyncio._get_running_loop(), VirtualLoop):
        callers = (
            frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(sys._getframe(1))
        )
        caller = next(name for name in callers if not name.startswith("structlog"))
        if caller.startswith("tradehall_server"):
            raise structlog.DropEvent
    return event
