"""The checks on a Logon: whom it is for, who sent it, and whether its number fits the session."""

import time
from typing import NamedTuple

from tradehall_protocol import Fault
from tradehall_server.gateway.fix import kinds, tags
from tradehall_server.gateway.fix.encoding import VERSION, parse_time
from tradehall_server.gateway.fix.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.session import Session
from tradehall_server.venue.config import VenueConfig
from tradehall_server.venue.sequencer import Sequencer
from tradehall_server.venue.tokens import LogonError

MAX_CLOCK_SKEW_S = 120
NUMBERS_ARE_GONE = (
    "the venue no longer has this session's sequence numbers: log on with MsgSeqNum=1 and "
    "ResetSeqNumFlag=Y (in QuickFIX, set ResetOnLogon=Y)"
)


class Identity(NamedTuple):
    """Names a session. Only one of the two is set."""

    account: str = ""
    anonymous_comp_id: str = ""


def is_timely(message: Message) -> bool:
    return abs(parse_time(message[tags.SENDING_TIME]) - time.time()) <= MAX_CLOCK_SKEW_S


def starts_afresh(logon: Message) -> bool:
    return logon.flag(tags.RESET_SEQ_NUM_FLAG) or (logon.number or 0) <= 1


def too_low(expected: int, number: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {number}"


def why_unknown_session(logon: Message, comp_id: str, config: VenueConfig) -> str | None:
    """The standard has no answer for a first message that is not for a session of ours."""
    sender_id = logon.get(tags.SENDER_COMP_ID, "")
    admitted = config.fix_sender_comp_ids
    if logon.kind != kinds.LOGON:
        return "the first message is not a Logon"
    if logon[tags.BEGIN_STRING] != VERSION:
        return f"BeginString is not {VERSION}"
    if logon.get(tags.TARGET_COMP_ID) != comp_id:
        return f"TargetCompID is not {comp_id}"
    if not sender_id or (admitted is not None and sender_id not in admitted):
        return f"SenderCompID {sender_id[:MAX_ID_LENGTH]!r} is not admitted"
    if not logon.error and not is_timely(logon):
        return "SendingTime is too far from the venue's clock"
    return None


def why_invalid(logon: Message) -> str | None:
    if logon.error:
        return str(logon.error)
    if not logon.number:
        return too_low(1, 0)
    if int(logon[tags.ENCRYPT_METHOD]) != 0:
        return "EncryptMethod must be 0"
    if int(logon[tags.HEART_BT_INT]) < 0:
        return "HeartBtInt must not be negative"
    return None


def account_named(logon: Message) -> str | None:
    if tags.USERNAME in logon or tags.PASSWORD in logon:
        return logon.get(tags.USERNAME, logon.get(tags.SENDER_COMP_ID, ""))
    return None


def identify(logon: Message, host: str, sequencer: Sequencer) -> Identity:
    """Raises LogonError."""
    if cause := why_invalid(logon):
        raise LogonError(Fault.LOGON_REFUSED, cause)
    if (name := account_named(logon)) is not None:
        sequencer.authenticator.admit(name, logon.get(tags.PASSWORD, ""), host)
        return Identity(account=name)
    if sequencer.config.require_logon:
        text = "this venue admits only accounts: send Username and Password"
        raise LogonError(Fault.LOGON_REQUIRED, text)
    return Identity(anonymous_comp_id=logon[tags.SENDER_COMP_ID])


def why_out_of_sequence(logon: Message, session: Session) -> str | None:
    number, expected = logon.number or 0, session.counters.next_in
    if logon.flag(tags.RESET_SEQ_NUM_FLAG):
        return None
    if number < expected:
        return too_low(expected, number)
    # Its last connection was offered numbers from 1, and did not take them up.
    return NUMBERS_ARE_GONE if number > 1 and session.is_unsynchronised else None
