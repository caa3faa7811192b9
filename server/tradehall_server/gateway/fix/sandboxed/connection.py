"""A FIX connection's logon under the rules, and the faults that they ask of its session."""

from collections.abc import Callable
from functools import partial

from tradehall_protocol import Fault
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import join, now_ms, to_bytes
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.port import FixConnection, FixPort
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.requests.application import Requests
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.sandboxed.requests import OrderEntryByRules
from tradehall_server.gateway.fix.sandboxed.text import FixReader
from tradehall_server.gateway.fix.session.logon import Identity, account_named
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.session.state import Session
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.sandbox.output import SignOfLife
from tradehall_server.sandbox.rules import On, Request, Rule
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.config.tokens import LogonError

_MAX_SENT_BYTES = 2**30


class SandboxedFixConnection(Sandboxed, FixConnection):
    impossible = ()

    def __init__(self, port: FixPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        reader = partial(FixReader, sandbox.transcript.shows_bytes)
        self.enter_sandbox(sandbox, reader(self.limits.max_frame_bytes), reader(_MAX_SENT_BYTES))
        self._session: Session | None = None  # already while a Logon that continues it is in hand

    def cut(self) -> None:
        self._owes_logout = False
        super().cut()

    def is_of(self, trader: int | str) -> bool:
        if (client := self._client) is None:
            return False
        return trader in (client.blotter.trader.trader_id, client.identity.anonymous_comp_id)

    def leave_gap(self, request: Request) -> bool:
        if self._session:
            self._session.number(kinds.HEARTBEAT, b"")
        return self._session is not None

    def repeater(self) -> Callable[[], bool]:
        assert self._session is not None
        return partial(self._repeat_from, self._session.counters.next_out)

    def lose_request(self) -> None:
        """Its number is asked for at the next logon."""
        if self._client and self._session:
            self._session.expect(self._session.counters.next_in - 1)
        self.cut()

    def forget_session(self) -> bool:
        if self._session:
            self._session.forget_beyond(0)
            self._session.reset(1)
        return self._session is not None

    def sign_of_life(self) -> SignOfLife | None:
        """A SequenceReset to the number that is due anyway, since a Heartbeat would take one."""
        client = self._client
        if client is None or not client.session_layer.heartbeat_s:
            return None
        number = client.blotter.session.counters.next_out
        body = to_bytes(join([(tags.NEW_SEQ_NO, number)]))
        return SignOfLife(
            client.session_layer.heartbeat_s / 2,
            lambda: client.sender.encode(Outgoing(number, kinds.SEQUENCE_RESET, now_ms(), body)),
        )

    def show_life(self) -> None:
        if self._session:
            self._session.send(kinds.HEARTBEAT)

    def when_answered(self, callback: Callable[[], None]) -> None:
        if self.backlog.tasks:
            self.backlog.add(_as_task(callback))
        else:
            callback()

    def _repeat_from(self, first_number: int) -> bool:
        assert self._session is not None
        answer = self._session.replay(first_number, self._session.counters.next_out - 1)
        reports = [each for each in answer if each and each.kind != kinds.SEQUENCE_RESET]
        if reports and self._client:
            for _ in self._client.sender.resend(iter(reports)):
                pass
        return bool(reports)

    def _receive_first(self, data: bytes, offset: int) -> int:
        message, _ = cut(data, offset, self.limits.max_frame_bytes)
        if message and message.kind == kinds.LOGON:
            name = account_named(message) or ""
            if self.entrance.queries.account(name) is None:
                name = message.get(tags.SENDER_COMP_ID, "")
            if self.interceptor.holds(Request(On.LOGON, name)):
                self.has_more = True
                return offset
        return super()._receive_first(data, offset)

    def _accept_logon(self, identity: Identity, sender: Sender, logon: Message) -> None:
        """Only one who has proved who it is meets the rules."""
        known = self._port.sessions.find(identity, logon)
        if known and not logon.flag(tags.RESET_SEQ_NUM_FLAG):
            self._session = known.session
        self.interceptor.handle(
            None,
            Request(On.LOGON, identity.account or identity.anonymous_comp_id),
            partial(super()._accept_logon, identity, sender, logon),
            partial(self._refuse_logon, sender, logon),
        )

    def _refuse_logon(self, sender: Sender, logon: Message, rule: Rule) -> None:
        if self._session:
            self._refuse_in_session(sender, self._session, rule.refusal_text)
        else:
            error = LogonError(Fault.LOGON_REFUSED, rule.refusal_text)
            self._refuse_outside_session(sender, logon, error)

    def _application(self, context: Context, sender: Sender) -> tuple[Requests, OrderEntry]:
        self._session = context.blotter.session
        order_entry = OrderEntryByRules(context, self.interceptor)
        requests = Requests(context, self._port.views, self._port.statuses, sender, order_entry)
        order_entry.intercept(requests)
        return requests, order_entry


def _as_task(callback: Callable[[], None]) -> Steps:
    callback()
    yield None
