# mypyc: compile
"""The session rules of one connection, from its Logon to its Logout.

Each message passes three checks.
1. Is it this session's? A wrong BeginString, CompID or SendingTime ends the session.
2. Is it its turn? An early one waits while the gap is resent. A late one is ignored if it says
   that it may be a duplicate, and otherwise ends the session. Logout, ResendRequest and the two
   kinds of reset do not wait, since they must work when the numbers are wrong.
3. Is it valid? If not it is rejected, and still uses up its number.

A request that must wait for the core's backlog uses up its number only when it is carried out, so
the client sends it again if the connection ends first.
"""

from collections.abc import Callable
from typing import Final, Protocol, final

import structlog
from mypy_extensions import i64

from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields, now_ms, parse_time_ns, to_bytes
from tradehall_server.gateway.fix.codec.formats import NOT_A_COUNT
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.layouts import grammar_of
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.reject_reasons import RejectError, RejectReason
from tradehall_server.gateway.fix.codec.validation import checked, is_timely
from tradehall_server.gateway.fix.requests.backlog import WAIT, Backlog, Steps
from tradehall_server.gateway.fix.session.gap import Gap
from tradehall_server.gateway.fix.session.logon import (
    NUMBERS_ARE_GONE,
    first_wanted,
    too_low,
    why_expects_too_much,
    why_invalid,
)
from tradehall_server.gateway.fix.session.rejects import refuse_request, refuse_type, reject
from tradehall_server.gateway.fix.session.sender import Sender
from tradehall_server.gateway.fix.session.state import Session
from tradehall_server.network.output import Output
from tradehall_server.venue.channel import Channel

log = structlog.get_logger()

_MESSAGES_PER_RUN: Final = 64
# Each request's effort is counted from 0, so a run ends at one that took more than its part.
_STEPS_PER_MESSAGE: Final = STEPS_PER_TURN // _MESSAGES_PER_RUN
_USUAL_HEARTBEAT_S: Final = 30
_PREDATES_SESSION: Final = (
    "the request is older than the venue's record of this session and may have been carried out "
    "then, so it is not carried out now"
)

Handlers = dict[str, Callable[[Message], None]]


class Application(Protocol):
    handlers: Handlers
    must_wait: Callable[[Message], bool]


class SessionConnection(Protocol):
    """What the rules need of their connection."""

    peer: str
    backlog: Backlog
    output: Output

    def log_out(self, cause: str | None) -> None: ...


@final
class SessionLayer:
    def __init__(
        self,
        connection: SessionConnection,
        session: Session,
        sender: Sender,
        logon: Message,
        application: Application,
        channel: Channel,
        is_lenient: bool,
    ) -> None:
        self.heartbeat_s = 0
        self.messages_received: i64 = 0  # garbled bytes are none
        self.has_ended = False  # set by the connection as it closes
        self._received_ms: i64 = 0  # when the messages in hand were
        self._connection: Final = connection
        self._session: Final = session
        self._sender: Final = sender
        self._backlog: Final = connection.backlog
        self._tasks: Final = connection.backlog.tasks
        self._channel: Final = channel
        self._is_lenient: Final = is_lenient
        self._grammar: Final = grammar_of(logon)
        self._version: Final = to_bytes(logon[tags.BEGIN_STRING])
        self._sender_id: Final = to_bytes(logon[tags.SENDER_COMP_ID])
        self._target_id: Final = to_bytes(logon[tags.TARGET_COMP_ID])
        self._gap: Final = Gap(connection.output.charge)
        self._request_handlers: Final = application.handlers
        self._request_must_wait = application.must_wait
        self._handlers: Handlers = {
            kinds.HEARTBEAT: _ignore,
            kinds.TEST_REQUEST: self._answer_test,
            kinds.SEQUENCE_RESET: self._skip_to,
            kinds.REJECT: self._note_reject,
            kinds.BUSINESS_REJECT: self._note_reject,
            # These were acted on when they came.
            kinds.LOGON: _ignore,
            kinds.RESEND_REQUEST: _ignore,
        }

    @property
    def _expected(self) -> int:
        return self._session.counters.next_in

    def log_on(self, logon: Message) -> None:
        """Accept a Logon that has passed the checks in `logon`."""
        number, resets = logon.number or 0, logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if cause := why_expects_too_much(logon, self._session):
            self._connection.log_out(cause)
            return
        if resets:
            self._session.reset(number)
            self._gap.clear()
        elif self._expected == 1:
            self._session.begin_at(number)
        self.heartbeat_s = int(logon[tags.HEART_BT_INT])
        wanted, own_number = first_wanted(logon), self._session.counters.next_out
        expected = self._expected + (number == self._expected)
        fields: Fields = [
            (tags.ENCRYPT_METHOD, 0),
            (tags.HEART_BT_INT, self.heartbeat_s),
            (tags.RESET_SEQ_NUM_FLAG, "Y" if resets else None),
            (tags.NEXT_EXPECTED_MSG_SEQ_NUM, expected if wanted else None),
        ]
        self._session.send(kinds.LOGON, fields)
        if wanted and wanted < own_number:
            self._resend_range(wanted, own_number)
        elif wanted or self._session.is_renumbering:
            self._backlog.add(self._session.renumber())
        if wanted and number > self._expected:
            # Our Logon has asked for the gap.
            self._gap.should_ask(self._expected, number, 0)
        self._put_in_order(logon, number)

    def receive_some(self, data: bytes, offset: i64, max_bytes: i64) -> i64:
        """Take a few messages, or stop when the connection has other work. Returns as `cut`."""
        self._received_ms = now_ms()
        for _ in range(_MESSAGES_PER_RUN):
            message, end = cut(data, offset, max_bytes)
            if end == offset:
                break
            offset = end
            if message is not None:
                self.messages_received += 1
                self._receive(checked(message, self._grammar, self._is_lenient))
            if self._tasks or self.has_ended or self._channel.steps_taken() > _STEPS_PER_MESSAGE:
                break
        return offset

    def _receive(self, message: Message) -> None:
        number = int(message.sequence_number())
        if not message.has_value(tags.BEGIN_STRING, self._version):
            self._connection.log_out("Incorrect BeginString")
        elif number == NOT_A_COUNT:
            self._connection.log_out("MsgSeqNum is missing or not a number")
        elif message.kind == kinds.SEQUENCE_RESET and message.error and number != self._expected:
            reject(self._session, message, message.error)
        elif message.error:
            self._put_in_order(message, number)
        elif error := self._find_fatal_error(message):
            reject(self._session, message, error)
            self._log_out_after(number, error.text)
        else:
            self._route(message, number)

    def _find_fatal_error(self, message: Message) -> RejectError | None:
        if not (
            message.has_value(tags.SENDER_COMP_ID, self._sender_id)
            and message.has_value(tags.TARGET_COMP_ID, self._target_id)
        ):
            return RejectError(RejectReason.WRONG_COMP_ID)
        if not is_timely(message, self._received_ms):
            return RejectError(RejectReason.WRONG_TIME)
        if message.flag(tags.POSS_DUP_FLAG) and tags.ORIG_SENDING_TIME in message:
            first_sent = parse_time_ns(message[tags.ORIG_SENDING_TIME])
            if first_sent > parse_time_ns(message[tags.SENDING_TIME]):
                return RejectError(RejectReason.WRONG_TIME)
        return None

    def _route(self, message: Message, number: int) -> None:
        if message.kind == kinds.LOGOUT:
            # A Logout with a Text at this point is the client's objection to our numbers.
            objects = self._session.is_unsynchronised and tags.TEXT in message
            self._log_out_after(number, NUMBERS_ARE_GONE if objects else None)
        elif message.kind == kinds.LOGON and not message.flag(tags.POSS_DUP_FLAG):
            self._log_on_again(message)
        elif message.kind == kinds.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._skip_to(message)
            self._take_early_messages()
        elif message.kind == kinds.RESEND_REQUEST:
            self._resend(message)
            if number >= self._expected:
                self._put_in_order(message, number)
        else:
            self._put_in_order(message, number)

    def _put_in_order(self, message: Message, number: int) -> None:
        if number == self._expected:
            if self._must_wait(message):
                self._backlog.add(self._handle_later(message))
            else:
                self._handle(message)
                self._take_early_messages()
        elif number > self._expected:
            self._gap.hold(number, message)
            if self._gap.should_ask(self._expected, number, self.heartbeat_s or _USUAL_HEARTBEAT_S):
                span: Fields = [(tags.BEGIN_SEQ_NO, self._expected), (tags.END_SEQ_NO, 0)]
                self._session.send(kinds.RESEND_REQUEST, span)
        elif not message.flag(tags.POSS_DUP_FLAG):
            self._connection.log_out(too_low(self._expected, number))
        elif error := _check_duplicate(message):
            reject(self._session, message, error)

    def _take_early_messages(self) -> None:
        if (message := self._gap.take(self._expected)) and not self.has_ended:
            self._backlog.add(self._handle_later(message))

    def _must_wait(self, message: Message) -> bool:
        if not self._channel.may_wait():
            return False
        is_request = message.kind in self._request_handlers and not message.error
        return is_request and self._request_must_wait(message)

    def _handle_later(self, message: Message) -> Steps:
        while self._must_wait(message):
            yield WAIT
        self._handle(message)
        self._take_early_messages()

    def _handle(self, message: Message) -> None:
        number = self._expected
        self._session.expect(number + 1)
        carry_out = self._request_handlers.get(message.kind)
        if error := message.error or _check_duplicate(message):
            reject(self._session, message, error)
        elif carry_out is None and message.kind in self._handlers:
            self._handlers[message.kind](message)
        elif carry_out is None:
            refuse_type(self._session, message)
        elif number < self._session.counters.first_in:
            refuse_request(self._session, message, _PREDATES_SESSION)
        else:
            carry_out(message)

    def _log_on_again(self, logon: Message) -> None:
        if not logon.flag(tags.RESET_SEQ_NUM_FLAG):
            self._connection.log_out("the session is logged on already")
        elif cause := why_invalid(logon):
            self._connection.log_out(cause)
        else:
            self.log_on(logon)

    def _answer_test(self, message: Message) -> None:
        self._session.send(kinds.HEARTBEAT, [(tags.TEST_REQ_ID, message[tags.TEST_REQ_ID])])

    def _skip_to(self, reset: Message) -> None:
        number = int(reset[tags.NEW_SEQ_NO])
        if number < self._expected:
            reject(self._session, reset, RejectError(RejectReason.WRONG_VALUE))
        else:
            self._session.expect(number)
            self._gap.discard_below(number)

    def _resend(self, request: Message) -> None:
        newest = self._session.counters.next_out - 1
        first = max(1, int(request[tags.BEGIN_SEQ_NO]))
        last = min(newest, int(request[tags.END_SEQ_NO]) or newest)
        if first > last:
            detail = f"the range holds none of messages 1 to {newest}"
            reject(
                self._session,
                request,
                RejectError(RejectReason.WRONG_VALUE, tags.BEGIN_SEQ_NO, detail),
            )
        else:
            self._resend_range(first, last)

    def _resend_range(self, first: int, last: int) -> None:
        session, counters = self._session, self._session.counters
        self._backlog.add(self._sender.resend(session.replay(first, last)))
        # QuickFIX counts any Logout as the message that it expected, and never asks for that one.
        if session.is_renumbering or session.has_undelivered(before=first):
            self._backlog.add(session.renumber())
        if first <= counters.last_forgotten:
            # A gap fill alone would say that nothing of weight was missed.
            news: Fields = [
                (tags.HEADLINE, f"Reports up to message {counters.last_forgotten} are gone"),
                (tags.NO_LINES_OF_TEXT, 1),
                (tags.TEXT, "Send an OrderStatusRequest for each order that you think is open"),
            ]
            self._session.send(kinds.NEWS, news)

    def _note_reject(self, message: Message) -> None:
        number, text = message.get(tags.REF_SEQ_NUM, ""), message.get(tags.TEXT, "")
        log.warning(
            "rejected by peer", peer=self._connection.peer, number=number[:20], cause=text[:200]
        )

    def _log_out_after(self, number: int, cause: str | None) -> None:
        if number == self._expected:
            self._session.expect(number + 1)
        self._connection.log_out(cause)


def _check_duplicate(message: Message) -> RejectError | None:
    """A possible duplicate must say when it was first sent, unless it is a gap fill."""
    is_resent = message.flag(tags.POSS_DUP_FLAG) and message.kind != kinds.SEQUENCE_RESET
    if is_resent and tags.ORIG_SENDING_TIME not in message:
        return RejectError(RejectReason.MISSING_TAG, tags.ORIG_SENDING_TIME)
    return None


def _ignore(message: Message) -> None:
    pass
