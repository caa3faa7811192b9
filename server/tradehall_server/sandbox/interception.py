"""What the rules do to one request. The `Interceptor` takes these steps, for every port:

    begin → (the port reads the request) → submit, or else the usual way → end

A rule counts as fired only once it has had its effect, so one that cannot apply waits for a request
to which it can.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Protocol

import structlog

from tradehall_server.core.report_sink import ReportSink
from tradehall_server.sandbox.output import FOR_EVER, FaultyOutput, SignOfLife
from tradehall_server.sandbox.rulebook import Entry
from tradehall_server.sandbox.rules import Do, On, Request, Rule
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.sandbox.transcript import Conversation
from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()

_BYTE_INTERVAL_MS = 1


class SandboxConnection(Protocol):
    peer: str
    sandbox: Sandbox
    entrance: Entrance
    faults: FaultyOutput
    conversation: Conversation
    closing: bool
    has_more: bool
    impossible: tuple[Do, ...]  # what the port's protocol has no way to do

    def leave_gap(self, request: Request) -> bool:
        """Skip one of the numbers that the peer follows. False if there is none to skip."""

    def repeater(self) -> Callable[[], bool]:
        """A function that sends again the reports since this call, and tells if there were any."""

    def lose_request(self) -> None:
        """`cut` the connection, as if the request in hand had never come."""

    def cut(self) -> None:
        """End the connection, and say nothing more on it."""

    def forget_session(self) -> bool:
        """After `cut`, or before a logon is carried out. False if there is none to forget."""

    def sign_of_life(self) -> SignOfLife | None:
        """For a delay that starts now. None if the peer expects none, or could not read it."""

    def when_answered(self, callback: Callable[[], None]) -> None:
        """Once the request in hand has its whole answer, and before the next is read."""


def fire(connection: SandboxConnection, entry: Entry) -> Rule:
    """Count and record a rule."""
    entry.fired += 1
    connection.conversation.note(f"rule {entry.rule_id}: {json.dumps(entry.keys())}")
    log.info("rule fired", rule=entry.rule_id, do=entry.rule.do.value, peer=connection.peer)
    return entry.rule


class Interception:
    """What can befall any request: the faults of its connection."""

    def __init__(self, connection: SandboxConnection, chosen: dict[Do, Entry]) -> None:
        self._connection = connection
        self._entrance = connection.entrance
        self._chosen = chosen
        self._repeat: Callable[[], bool] | None = None
        self._loses_session = False

    def wants(self, do: Do) -> bool:
        return do in self._chosen

    def rule(self, do: Do) -> Rule | None:
        return self._chosen[do].rule if do in self._chosen else None

    def fire(self, do: Do) -> Rule | None:
        """The rule with this action, if there is one."""
        return fire(self._connection, self._chosen[do]) if do in self._chosen else None

    def refusal_text(self) -> str | None:
        return rule.text if (rule := self.rule(Do.REJECT)) else None

    def begin(self, request: Request) -> bool:
        """False if the request is lost."""
        connection, faults = self._connection, self._connection.faults
        sign = connection.sign_of_life()
        if request.on is not On.LOGON:
            self._loses_session = bool(self.fire(Do.FORGET_SESSION))
        elif self.wants(Do.FORGET_SESSION) and connection.forget_session():
            self.fire(Do.FORGET_SESSION)
        if self.wants(Do.GAP) and connection.leave_gap(request):
            self.fire(Do.GAP)
        if self.wants(Do.REPEAT):
            self._repeat = connection.repeater()
        self._entrance.flush()  # the answers to earlier requests go as usual
        if self.fire(Do.DISCONNECT_BEFORE):
            self._disconnect(connection.lose_request)
            return False
        if self.fire(Do.DISCONNECT_AFTER) or self._loses_session:
            self._in_order(faults.hold, FOR_EVER)
        for do, hold in ((Do.DELAY, partial(faults.delay, sign)), (Do.SILENCE, faults.hold)):
            if rule := self.fire(do):
                self._in_order(hold, rule.ms / 1000 if rule.ms else FOR_EVER)
        if rule := self.fire(Do.SPLIT):
            self._in_order(faults.split, (rule.ms or _BYTE_INTERVAL_MS) / 1000)
        return True

    def submit(self, frame: bytes, requester: ReportSink) -> bool:
        """Carry out the request as arranged. False leaves it to be carried out as usual."""
        return False

    def end(self) -> None:
        self._connection.when_answered(self._end_faults)

    def _end_faults(self) -> None:
        if self._repeat and self._repeat():
            self.fire(Do.REPEAT)
        self._entrance.flush()
        if self.wants(Do.SPLIT):
            self._in_order(self._connection.faults.split, 0)
        if self.wants(Do.DISCONNECT_AFTER) or self._loses_session:
            self._disconnect(self._connection.cut)

    def _disconnect(self, cut: Callable[[], None]) -> None:
        cut()
        if self._loses_session:
            self._connection.forget_session()

    def _in_order(self, change: Callable[[float], None], seconds: float) -> None:
        self._entrance.when_durable(partial(change, seconds))
