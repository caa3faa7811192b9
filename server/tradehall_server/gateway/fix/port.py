"""The FIX port, and a connection's life on it: admission, turns, heartbeats and the end."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import structlog

from tradehall_protocol import Fault, FrameError
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.blotter import Blotter
from tradehall_server.gateway.fix.encoding import VERSION, format_time, join
from tradehall_server.gateway.fix.framing import cut
from tradehall_server.gateway.fix.market_data import MarketData
from tradehall_server.gateway.fix.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.order_entry import OrderEntry
from tradehall_server.gateway.fix.sender import Sender
from tradehall_server.gateway.fix.session import Outgoing
from tradehall_server.gateway.fix.session_layer import SessionLayer, is_timely, why_invalid
from tradehall_server.gateway.fix.terms import Symbols
from tradehall_server.gateway.fix.views import Views
from tradehall_server.network.peer import Connections
from tradehall_server.venue.sequencer import Sequencer
from tradehall_server.venue.tokens import LogonError

log = structlog.get_logger()

# Each costs as much as a hundred binary requests.
_MESSAGES_PER_TURN = 32
# Heartbeat intervals of silence before a TestRequest, and again before the end.
_SILENCE_INTERVALS = 1.2

# An account's name, or else an anonymous client's SenderCompID.
Identity = tuple[str, str]


class FixPort:
    """What the port's connections share."""

    def __init__(
        self,
        sequencer: Sequencer,
        connections: Connections,
        comp_id: str,
        blotters: dict[str, Blotter],
    ) -> None:
        self.sequencer = sequencer
        self.connections = connections
        self.comp_id = comp_id
        self.symbols = Symbols(sequencer.exchange)
        self.views = Views(sequencer.exchange.matcher)
        self.logged_on: dict[Identity, FixConnection] = {}
        self._blotters = blotters

    def accept(self) -> "FixConnection":
        return FixConnection(self)

    def why_unknown_session(self, logon: Message) -> str | None:
        """The standard has no answer for a first message that is not for a session of ours."""
        sender_id = logon.get(tags.SENDER_COMP_ID, "")
        admitted = self.sequencer.config.fix_sender_comp_ids
        if logon.kind != kinds.LOGON:
            return "the first message is not a Logon"
        if logon[tags.BEGIN_STRING] != VERSION:
            return f"BeginString is not {VERSION}"
        if logon.get(tags.TARGET_COMP_ID) != self.comp_id:
            return f"TargetCompID is not {self.comp_id}"
        if not sender_id or (admitted is not None and sender_id not in admitted):
            return f"SenderCompID {sender_id[:MAX_ID_LENGTH]!r} is not admitted"
        if not logon.error and not is_timely(logon):
            return "SendingTime is too far from the venue's clock"
        return None

    def identify(self, logon: Message, host: str) -> Identity:
        if mistake := why_invalid(logon):
            raise LogonError(Fault.LOGON_REFUSED, mistake)
        if (name := _account_named(logon)) is not None:
            self.sequencer.authenticator.admit(name, logon.get(tags.PASSWORD, ""), host)
            return name, ""
        if self.sequencer.config.require_logon:
            text = "this venue admits only accounts: send Username and Password"
            raise LogonError(Fault.LOGON_REQUIRED, text)
        return "", logon[tags.SENDER_COMP_ID]

    def blotter_for(self, account: str) -> Blotter:
        if not account:
            return Blotter(self.sequencer, self.sequencer.join(), {})
        if account not in self._blotters:
            self._blotters[account] = Blotter(
                self.sequencer, self.sequencer.exchange.accounts[account], {}
            )
        return self._blotters[account]


@dataclass(frozen=True, slots=True)
class _Client:
    """What a connection has once it is logged on."""

    identity: Identity
    blotter: Blotter
    sender: Sender
    market_data: MarketData
    session_layer: SessionLayer


class FixConnection(Connection):
    kind = "fix"

    def __init__(self, port: FixPort) -> None:
        super().__init__(port.sequencer, port.connections)
        self._port = port
        self._client: _Client | None = None
        self._owes_logout = True
        self._understood_at = self.opened_at  # garbled bytes are no sign of life
        self._tested_at: float | None = None

    def consume(self, data: bytes) -> int:
        offset = 0
        for _ in range(_MESSAGES_PER_TURN):
            if self._client and self._client.sender.is_resending:
                self._understood_at = self.clock.now()  # the silence is ours
                self._client.sender.resend_some()
                break
            try:
                pairs, end = cut(data, offset, self.limits.max_frame_bytes)
            except FrameError as error:
                self.fail(error.fault, str(error))
                return offset
            if end == offset:
                return offset
            offset = end
            if pairs:
                self._receive(Message(pairs))
            elif self._client is None:
                self.fail(Fault.LOGON_REFUSED, "the first message is garbled")
            if self.closing or self.has_more:
                return offset
        self.has_more = True
        return offset

    def resend(self, messages: Iterator[Outgoing]) -> None:
        if self._client:
            self._client.sender.begin_resend(messages)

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

    def tick(self, now: float) -> None:
        if self._client is None:
            self.check_logon_deadline(now)
        elif self._client.session_layer.heartbeat_s:
            self._keep_alive(self._client, now)
            self.sequencer.flush()

    def left(self) -> None:
        if client := self._client:
            client.blotter.session.transmit = None
            client.market_data.close()
            del self._port.logged_on[client.identity]
            self.sequencer.leave(client.blotter.trader)
            self._client = None

    def _receive(self, message: Message) -> None:
        self._understood_at, self._tested_at = self.clock.now(), None
        if self._client:
            self._client.session_layer.receive(message)
            may_be_long = message.kind == kinds.MARKET_DATA_REQUEST
            self.has_more = may_be_long or self.sequencer.exchange.effort.is_spent()
            return
        self.account = _account_named(message) or ""
        if cause := self._port.why_unknown_session(message):
            self.fail(Fault.LOGON_REFUSED, cause)
        else:
            self._admit(message)

    def _admit(self, logon: Message) -> None:
        sender = Sender(self, self._port.comp_id, logon[tags.SENDER_COMP_ID])
        try:
            identity = self._port.identify(logon, self.host)
            self.admit(is_trusted=bool(identity[0]))
        except LogonError as error:
            # Outside any session, so that a stranger cannot move an account's numbers.
            body = join([(tags.TEXT, str(error))])
            sender.transmit(Outgoing(1, kinds.LOGOUT, format_time(time.time_ns()), body))
            self.fail(error.fault, str(error))
            return
        if earlier := self._port.logged_on.get(identity):
            earlier._probe()
            self.fail(Fault.LOGON_REFUSED, "the session is logged on already")
        else:
            self._begin_session(identity, sender, logon)

    def _begin_session(self, identity: Identity, sender: Sender, logon: Message) -> None:
        port, (account, _) = self._port, identity
        blotter = port.blotter_for(account)
        market_data = MarketData(port.views, port.symbols, blotter.session)
        handlers = OrderEntry(self.sequencer, port.symbols, blotter).handlers
        handlers[kinds.MARKET_DATA_REQUEST] = market_data.handle
        session_layer = SessionLayer(self, blotter.session, logon, handlers)
        self._client = _Client(identity, blotter, sender, market_data, session_layer)
        port.logged_on[identity] = self
        blotter.session.transmit = sender.transmit
        log.info("logged on", peer=self.peer, account=account, comp_id=logon[tags.SENDER_COMP_ID])
        session_layer.log_on(logon)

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
            self._client.sender.end_resend()
            self._client.blotter.session.send(kinds.LOGOUT, [(tags.TEXT, text)])


def _account_named(logon: Message) -> str | None:
    if tags.USERNAME in logon or tags.PASSWORD in logon:
        return logon.get(tags.USERNAME, logon.get(tags.SENDER_COMP_ID, ""))
    return None
