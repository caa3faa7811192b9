"""The FIX port, and a connection's life on it: admission, turns, heartbeats and the end."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import structlog

from tradehall_protocol import Fault, FrameError
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import join, now_ms, to_bytes
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.layouts import grammar_of
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.validation import checked
from tradehall_server.gateway.fix.market_data.trading_status import StatusChanges
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.orders.blotter import Blotter
from tradehall_server.gateway.fix.orders.drop_copy import DropCopy
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.application import Requests
from tradehall_server.gateway.fix.requests.backlog import Backlog
from tradehall_server.gateway.fix.requests.echo import SUB_IDS, reverse
from tradehall_server.gateway.fix.requests.publisher import Publisher
from tradehall_server.gateway.fix.requests.symbols import Symbols
from tradehall_server.gateway.fix.requests.turns import Turns
from tradehall_server.gateway.fix.session.logon import (
    OTHER_VERSION,
    Identity,
    account_named,
    identify,
    is_of_other_version,
    starts_afresh,
    why_out_of_sequence,
    why_unknown_session,
)
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.gateway.fix.session.protocol import SessionLayer
from tradehall_server.gateway.fix.session.registry import Sessions
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.session.state import Session
from tradehall_server.network.peer import Connections
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()

_TURN_S = 0.003
# Heartbeat intervals of silence before a TestRequest, and again before the end.
_SILENCE_INTERVALS = 1.2
# How long a client has, after its Logon, to ask for the reports that it missed.
_RESEND_WAIT_S = 5


class FixPort:
    """What the port's connections share."""

    def __init__(
        self,
        entrance: Entrance,
        connections: Connections,
        comp_id: str,
        is_lenient: bool,
        blotters: dict[str, Blotter],
    ) -> None:
        self.entrance = entrance
        self.connections = connections
        self.comp_id = comp_id
        self.is_lenient = is_lenient
        self.symbols = Symbols(entrance.exchange, opens_tickers=is_lenient)
        self.publisher = Publisher(entrance)
        self.views = Views(entrance, self.publisher)
        self.statuses = StatusChanges(entrance, self.publisher)
        self.turns = Turns()
        self.logged_on: dict[Identity, FixConnection] = {}
        self.sessions = Sessions(entrance, blotters)

    def accept(self) -> "FixConnection":
        return FixConnection(self)


@dataclass(frozen=True, slots=True)
class _Client:
    """What a connection has once it is logged on."""

    identity: Identity
    blotter: Blotter
    sender: Sender
    requests: Requests
    session_layer: SessionLayer


class FixConnection(Connection):
    kind = "fix"

    def __init__(self, port: FixPort) -> None:
        super().__init__(port.entrance, port.connections)
        self.backlog = Backlog(self._request_turn)
        self._port = port
        self._client: _Client | None = None
        self._owes_logout = True
        self._understood_at = self.opened_at  # garbled bytes are no sign of life
        self._tested_at: float | None = None
        self._resend_due_at = math.inf

    def consume(self, data: bytes) -> int:
        self.entrance.begin_turn()
        self._keep_within_share()
        share = self._port.turns.share()
        offset, ends_at = 0, time.perf_counter() + _TURN_S * share
        while True:
            if self.backlog.tasks:
                self._understood_at = self.clock.now()  # the silence is ours
                if not self.backlog.work(share):
                    break
            try:
                end = self._receive_some(data, offset)
            except FrameError as error:
                self.fail(error.fault, str(error))
                return offset
            if end == offset or self.closing:
                return end
            offset = end
            is_over = time.perf_counter() > ends_at or self.entrance.is_turn_spent()
            if is_over and (offset < len(data) or self.backlog.tasks):
                break
        self.has_more = True
        return offset

    def log_out(self, cause: str | None) -> None:
        log.info("logged out", peer=self.peer, cause=cause or "the client asked")
        self._send_logout(cause)
        self.close()

    def explain(self, fault: Fault, text: str) -> None:
        self._send_logout(text)

    def close(self) -> None:
        # Every other way here has settled the matter of the Logout.
        self._send_logout("the venue is shutting down")
        super().close()

    def eof_received(self) -> bool:
        self._owes_logout = False
        return super().eof_received()

    def check_deadlines(self, now: float) -> None:
        self._keep_within_share()
        super().check_deadlines(now)

    def tick(self, now: float) -> None:
        if self._client is None:
            self.check_logon_deadline(now)
            return
        if now > self._resend_due_at:
            self._resend_due_at = math.inf
            session = self._client.blotter.session
            if session.has_undelivered(before=session.counters.next_out):
                self.backlog.add_and_wake(session.renumber())
        if self._client.session_layer.heartbeat_s:
            self._keep_alive(self._client, now)
        self.entrance.flush()

    def left(self) -> None:
        if client := self._client:
            client.session_layer.has_ended = True
            client.blotter.session.sender = None
            self.backlog.close()
            client.sender.release()
            client.requests.close()
            del self._port.logged_on[client.identity]
            self._port.sessions.close(client.identity, client.blotter)
            self._client = None

    def _request_turn(self) -> None:
        super()._schedule_turn(self._port.turns.add)

    def _schedule_turn(self, schedule: Callable[[Callable[[], None]], object]) -> None:
        super()._schedule_turn(lambda turn: schedule(partial(self._port.turns.add, turn)))

    def _keep_within_share(self) -> None:
        if self._client and not self._client.identity.account:
            self._port.sessions.keep_within_share(self._client.blotter)

    def _receive_some(self, data: bytes, offset: int) -> int:
        if self._client is None:
            return self._receive_first(data, offset)
        session_layer = self._client.session_layer
        received = session_layer.messages_received
        end = session_layer.receive_some(data, offset, self.limits.max_frame_bytes)
        if session_layer.messages_received > received:
            self._understood_at, self._tested_at = self.clock.now(), None
        return end

    def _receive_first(self, data: bytes, offset: int) -> int:
        message, end = cut(data, offset, self.limits.max_frame_bytes)
        if message is not None:
            self._understood_at = self.clock.now()
            self._receive_logon(checked(message, grammar_of(message), self._port.is_lenient))
        elif end > offset:
            self.fail(Fault.LOGON_REFUSED, "the first message is garbled")
        return end

    def _receive_logon(self, message: Message) -> None:
        self.account = account_named(message) or ""
        if is_of_other_version(message):
            _send_first_logout(self._sender_for(message, self._port.comp_id), OTHER_VERSION)
        if cause := why_unknown_session(message, self._port.comp_id, self.entrance.config):
            self.fail(Fault.LOGON_REFUSED, cause)
        else:
            self._admit(message)

    def _sender_for(self, logon: Message, own_id: str) -> Sender:
        version, peer_id = logon[tags.BEGIN_STRING], logon[tags.SENDER_COMP_ID]
        return Sender(self, version, own_id, peer_id, reverse(logon, SUB_IDS))

    def _admit(self, logon: Message) -> None:
        port = self._port
        sender = self._sender_for(logon, logon[tags.TARGET_COMP_ID])
        try:
            identity = identify(logon, self.host, self.entrance, port.comp_id, port.is_lenient)
            self.account = identity.account
            self.admit(is_trusted=bool(identity.account))
        except LogonError as error:
            self._refuse_outside_session(sender, logon, error)
            return
        if earlier := port.logged_on.get(identity):
            earlier._probe()
            self.fail(Fault.LOGON_REFUSED, "the session is logged on already")
        else:
            self._accept_logon(identity, sender, logon)

    def _accept_logon(self, identity: Identity, sender: Sender, logon: Message) -> None:
        known = self._port.sessions.find(identity, logon)
        if known and (cause := why_out_of_sequence(logon, known.session)):
            self._refuse_in_session(sender, known.session, cause)
        else:
            self._begin_session(identity, sender, logon)

    def _refuse_outside_session(self, sender: Sender, logon: Message, error: LogonError) -> None:
        """Someone who has not proved who they are must not move a session's numbers.

        An engine may count a Logout as the message that it expected next, which could be a fill.
        So only a client that expects message 1, which is always a Logon, is told the cause.
        """
        if starts_afresh(logon):
            _send_first_logout(sender, str(error))
            self._port.sessions.note_refusal(logon)
        self.fail(error.fault, str(error))

    def _refuse_in_session(self, sender: Sender, session: Session, cause: str) -> None:
        session.sender = sender
        session.send(kinds.LOGOUT, [(tags.TEXT, cause)])
        session.sender = None
        self.fail(Fault.LOGON_REFUSED, cause)

    def _begin_session(self, identity: Identity, sender: Sender, logon: Message) -> None:
        port, account = self._port, identity.account
        blotter = port.sessions.open(identity, logon)
        trading = blotter.original if isinstance(blotter, DropCopy) else blotter
        version = logon[tags.BEGIN_STRING]
        context = Context(
            self.entrance,
            port.symbols,
            port.publisher,
            self,
            self.backlog,
            blotter,
            trading,
            version,
            port.is_lenient,
        )
        requests, order_entry = self._application(context, sender)
        session_layer = SessionLayer(
            self, blotter.session, sender, logon, requests, order_entry.channel, port.is_lenient
        )
        self._client = _Client(identity, blotter, sender, requests, session_layer)
        port.logged_on[identity] = self
        blotter.session.sender = sender
        log.info("logged on", peer=self.peer, account=account, comp_id=logon[tags.SENDER_COMP_ID])
        session_layer.log_on(logon)
        if not account and blotter.orders.open_count:
            self.backlog.add(blotter.report_cancelled_on_disconnect())
        wait_s = min(session_layer.heartbeat_s or _RESEND_WAIT_S, _RESEND_WAIT_S)
        self._resend_due_at = self.clock.now() + wait_s

    def _application(self, context: Context, sender: Sender) -> tuple[Requests, OrderEntry]:
        """A sandbox has its own."""
        port, order_entry = self._port, OrderEntry(context)
        return Requests(context, port.views, port.statuses, sender, order_entry), order_entry

    def _keep_alive(self, client: _Client, now: float) -> None:
        interval_s = client.session_layer.heartbeat_s
        if self._tested_at is not None:
            if now - self._tested_at > _SILENCE_INTERVALS * interval_s:
                self._owes_logout = False
                self.fail(Fault.TIMED_OUT, "a TestRequest went unanswered")
        elif time.monotonic() - client.sender.sent_at >= interval_s:  # the peer's clock never stops
            client.blotter.session.send(kinds.HEARTBEAT)
        elif now - self._understood_at > _SILENCE_INTERVALS * interval_s:
            self._tested_at = now
            client.blotter.session.send(kinds.TEST_REQUEST, [(tags.TEST_REQ_ID, "TEST")])

    def _probe(self) -> None:
        """Without heartbeats, only a write can show that the peer is gone and free its session."""
        if self._client and not self._client.session_layer.heartbeat_s:
            self._client.blotter.session.send(kinds.HEARTBEAT)

    def _send_logout(self, text: str | None) -> None:
        if self._client and self._owes_logout:
            self._owes_logout = False
            self._client.sender.release()
            self._client.blotter.session.send(kinds.LOGOUT, [(tags.TEXT, text)])


def _send_first_logout(sender: Sender, text: str) -> None:
    body = join([(tags.TEXT, text)])
    sender.transmit(Outgoing(1, kinds.LOGOUT, now_ms(), to_bytes(body)))
