"""The session rules of one connection, from its Logon to its Logout.

Each message passes three checks.
1. Is it this session's? A wrong BeginString, CompID or SendingTime ends the session.
2. Is it its turn? An early one waits while the gap is resent. A late one is ignored if it says
   that it may be a duplicate, and otherwise ends the session. Logout, ResendRequest and the two
   kinds of reset do not wait, since they must work when the numbers are wrong.
3. Is it valid? If not it is rejected, and still uses up its number.
"""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

import structlog

from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.encoding import VERSION, Fields, parse_time
from tradehall_server.gateway.fix.gap import Gap
from tradehall_server.gateway.fix.message import MAX_ID_LENGTH, Message, RejectError, RejectReason
from tradehall_server.gateway.fix.session import Outgoing, Session

log = structlog.get_logger()

MAX_CLOCK_SKEW_S = 120
_USUAL_HEARTBEAT_S = 30
_UNSUPPORTED_MESSAGE_TYPE = 3  # a BusinessRejectReason
# A Reject's OnBehalfOf fields are the message's DeliverTo fields, and the other way round.
_ROUTES = {"115": "128", "116": "129", "128": "115", "129": "116", "144": "145", "145": "144"}

Handlers = dict[str, Callable[[Message], None]]


class SessionConnection(Protocol):
    """What the rules need of their connection."""

    peer: str
    closing: bool

    def resend(self, messages: Iterator[Outgoing]) -> None: ...

    def log_out(self, cause: str | None) -> None: ...


def is_timely(message: Message) -> bool:
    return abs(parse_time(message[tags.SENDING_TIME]) - time.time()) <= MAX_CLOCK_SKEW_S


def why_invalid(logon: Message) -> str | None:
    if logon.error:
        return str(logon.error)
    if int(logon[tags.ENCRYPT_METHOD]) != 0:
        return "EncryptMethod must be 0"
    if int(logon[tags.HEART_BT_INT]) < 0:
        return "HeartBtInt must not be negative"
    return None


class SessionLayer:
    def __init__(
        self, connection: SessionConnection, session: Session, logon: Message, application: Handlers
    ) -> None:
        self.heartbeat_s = 0
        self._connection = connection
        self._session = session
        self._comp_ids = _comp_ids(logon)
        self._gap = Gap()
        self._handlers: Handlers = application | {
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
        number, resets = logon.number or 0, logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if number < (1 if resets else self._expected):
            self._log_out_too_low(number)
            return
        if resets:
            self._session.reset()
            self._gap = Gap()
        self.heartbeat_s = int(logon[tags.HEART_BT_INT])
        fields: Fields = [
            (tags.ENCRYPT_METHOD, 0),
            (tags.HEART_BT_INT, self.heartbeat_s),
            (tags.RESET_SEQ_NUM_FLAG, "Y" if resets else None),
        ]
        self._session.send(kinds.LOGON, fields)
        self._put_in_order(logon, number)

    def receive(self, message: Message) -> None:
        number = message.number
        if message[tags.BEGIN_STRING] != VERSION:
            self._connection.log_out("Incorrect BeginString")
        elif number is None:
            self._connection.log_out("MsgSeqNum is missing or not a number")
        elif message.kind == kinds.SEQUENCE_RESET and message.error and number != self._expected:
            self._reject(message, message.error)
        elif message.error:
            self._put_in_order(message, number)
        elif error := self._find_fatal_error(message):
            self._reject(message, error)
            self._log_out_after(number, error.text)
        else:
            self._route(message, number)

    def _find_fatal_error(self, message: Message) -> RejectError | None:
        if _comp_ids(message) != self._comp_ids:
            return RejectError(RejectReason.WRONG_COMP_ID)
        if not is_timely(message):
            return RejectError(RejectReason.WRONG_TIME)
        if message.flag(tags.POSS_DUP_FLAG) and tags.ORIG_SENDING_TIME in message:
            first_sent = parse_time(message[tags.ORIG_SENDING_TIME])
            if first_sent > parse_time(message[tags.SENDING_TIME]):
                return RejectError(RejectReason.WRONG_TIME)
        return None

    def _route(self, message: Message, number: int) -> None:
        if message.kind == kinds.LOGOUT:
            self._log_out_after(number, None)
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
            self._handle(message)
            self._take_early_messages()
        elif number > self._expected:
            self._gap.hold(number, message)
            if self._gap.should_ask(self._expected, number, self.heartbeat_s or _USUAL_HEARTBEAT_S):
                span: Fields = [(tags.BEGIN_SEQ_NO, self._expected), (tags.END_SEQ_NO, 0)]
                self._session.send(kinds.RESEND_REQUEST, span)
        elif not message.flag(tags.POSS_DUP_FLAG):
            self._log_out_too_low(number)
        elif error := _check_duplicate(message):
            self._reject(message, error)

    def _take_early_messages(self) -> None:
        while not self._connection.closing and (message := self._gap.take(self._expected)):
            self._handle(message)

    def _handle(self, message: Message) -> None:
        self._session.expect(self._expected + 1)
        if error := message.error or _check_duplicate(message):
            self._reject(message, error)
        else:
            self._handlers.get(message.kind, self._refuse_type)(message)

    def _log_on_again(self, logon: Message) -> None:
        if not logon.flag(tags.RESET_SEQ_NUM_FLAG):
            self._connection.log_out("the session is logged on already")
        elif mistake := why_invalid(logon):
            self._connection.log_out(mistake)
        else:
            self.log_on(logon)

    def _answer_test(self, message: Message) -> None:
        self._session.send(kinds.HEARTBEAT, [(tags.TEST_REQ_ID, message[tags.TEST_REQ_ID])])

    def _skip_to(self, reset: Message) -> None:
        number = int(reset[tags.NEW_SEQ_NO])
        if number < self._expected:
            self._reject(reset, RejectError(RejectReason.WRONG_VALUE))
        else:
            self._session.expect(number)
            self._gap.discard_below(number)

    def _resend(self, request: Message) -> None:
        counters = self._session.counters
        newest = counters.next_out - 1
        first = max(1, int(request[tags.BEGIN_SEQ_NO]))
        last = min(newest, int(request[tags.END_SEQ_NO]) or newest)
        if first > last:
            detail = f"the range holds none of messages 1 to {newest}"
            self._reject(request, RejectError(RejectReason.WRONG_VALUE, tags.BEGIN_SEQ_NO, detail))
            return
        self._connection.resend(self._session.replay(first, last))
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

    def _refuse_type(self, message: Message) -> None:
        fields: Fields = [
            (tags.REF_SEQ_NUM, message.number),
            (tags.TEXT, "Unsupported Message Type"),
            (tags.REF_MSG_TYPE, message.kind),
            (tags.BUSINESS_REJECT_REASON, _UNSUPPORTED_MESSAGE_TYPE),
        ]
        self._session.send(kinds.BUSINESS_REJECT, fields)

    def _reject(self, message: Message, error: RejectError) -> None:
        fields: Fields = [
            *((ours, message.get(theirs) or None) for ours, theirs in _ROUTES.items()),
            (tags.REF_SEQ_NUM, message.number),
            (tags.TEXT, error.text),
            (tags.REF_TAG_ID, error.tag),
            (tags.REF_MSG_TYPE, message.kind[:MAX_ID_LENGTH] or None),
            (tags.SESSION_REJECT_REASON, error.code),
        ]
        self._session.send(kinds.REJECT, fields)

    def _log_out_after(self, number: int, cause: str | None) -> None:
        if number == self._expected:
            self._session.expect(number + 1)
        self._connection.log_out(cause)

    def _log_out_too_low(self, number: int) -> None:
        self._connection.log_out(
            f"MsgSeqNum too low, expecting {self._expected} but received {number}"
        )


def _comp_ids(message: Message) -> tuple[str, str]:
    return message[tags.SENDER_COMP_ID], message[tags.TARGET_COMP_ID]


def _check_duplicate(message: Message) -> RejectError | None:
    """A possible duplicate must say when it was first sent, unless it is a gap fill."""
    is_resent = message.flag(tags.POSS_DUP_FLAG) and message.kind != kinds.SEQUENCE_RESET
    if is_resent and tags.ORIG_SENDING_TIME not in message:
        return RejectError(RejectReason.MISSING_TAG, tags.ORIG_SENDING_TIME)
    return None


def _ignore(message: Message) -> None:
    pass
