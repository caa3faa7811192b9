"""The checks on a Logon: whom it is for, who sent it, and whether its number fits the session."""

import re
from typing import NamedTuple

from tradehall_protocol import Fault
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import now_ms
from tradehall_server.gateway.fix.codec.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.codec.validation import is_timely
from tradehall_server.gateway.fix.codec.versions import FIX_42, VERSIONS
from tradehall_server.gateway.fix.session.state import Session
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance

DROP_COPY_SUFFIX = "-DROPCOPY"  # of the venue's CompID
OTHER_VERSION = f"Incorrect BeginString: this venue speaks {', '.join(VERSIONS)}"
# QuickFIX's session scripts require silence for a BeginString below FIX.4.0.
_ANSWERED_VERSIONS = re.compile(r"FIX(?!\.[0-3]\.)[ -~]*")
NUMBERS_ARE_GONE = (
    "the venue no longer has this session's sequence numbers: log on with MsgSeqNum=1 and "
    "ResetSeqNumFlag=Y (in QuickFIX, set ResetOnLogon=Y)"
)


class Identity(NamedTuple):
    """Names a session. Only one of the two names is set."""

    account: str = ""
    anonymous_comp_id: str = ""
    is_drop_copy: bool = False


def starts_afresh(logon: Message) -> bool:
    return logon.flag(tags.RESET_SEQ_NUM_FLAG) or (logon.number or 0) <= 1


def too_low(expected: int, number: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {number}"


def is_of_other_version(logon: Message) -> bool:
    """Whether it is owed a Logout that names our versions."""
    version = logon[tags.BEGIN_STRING]
    is_addressed = logon.get(tags.SENDER_COMP_ID) and logon.kind == kinds.LOGON
    return version not in VERSIONS and bool(is_addressed and _ANSWERED_VERSIONS.fullmatch(version))


def why_unknown_session(logon: Message, comp_id: str, config: VenueConfig) -> str | None:
    """The standard has no answer for a first message that is not for a session of ours."""
    sender_id = logon.get(tags.SENDER_COMP_ID, "")
    admitted = config.fix_sender_comp_ids
    if logon.kind != kinds.LOGON:
        return "the first message is not a Logon"
    if logon[tags.BEGIN_STRING] not in VERSIONS:
        return OTHER_VERSION
    if logon.get(tags.TARGET_COMP_ID) not in (comp_id, comp_id + DROP_COPY_SUFFIX):
        return f"TargetCompID is not {comp_id}"
    if not sender_id or (admitted is not None and sender_id not in admitted):
        return f"SenderCompID {sender_id[:MAX_ID_LENGTH]!r} is not admitted"
    if not logon.error and not is_timely(logon, now_ms()):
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
    if tags.USERNAME in logon or _password(logon):
        return logon.get(tags.USERNAME, logon.get(tags.SENDER_COMP_ID, ""))
    return None


def identify(
    logon: Message, host: str, entrance: Entrance, comp_id: str, is_lenient: bool
) -> Identity:
    """Raises LogonError."""
    if cause := why_invalid(logon):
        raise LogonError(Fault.LOGON_REFUSED, cause)
    name, is_drop_copy = account_named(logon), logon[tags.TARGET_COMP_ID] != comp_id
    needs_account = entrance.config.require_logon or is_drop_copy
    if is_lenient and not needs_account and name not in entrance.machine.directory.token_hashes:
        name = None  # a sample's placeholder
    if name is not None:
        entrance.authenticator.admit(name, _password(logon), host)
        return Identity(account=name, is_drop_copy=is_drop_copy)
    if needs_account:
        what = "a drop copy" if is_drop_copy else "this venue"
        text = f"{what} admits only accounts: send Username and Password"
        raise LogonError(Fault.LOGON_REQUIRED, text)
    return Identity(anonymous_comp_id=logon[tags.SENDER_COMP_ID])


def first_wanted(logon: Message) -> int | None:
    """The number that the client expects of the venue, if it says."""
    if tags.NEXT_EXPECTED_MSG_SEQ_NUM not in logon:
        return None
    is_reset = logon.flag(tags.RESET_SEQ_NUM_FLAG)
    return 1 if is_reset else max(1, int(logon[tags.NEXT_EXPECTED_MSG_SEQ_NUM]))


def why_expects_too_much(logon: Message, session: Session) -> str | None:
    wanted, next_out = first_wanted(logon) or 1, session.counters.next_out
    if wanted > next_out:
        return f"NextExpectedMsgSeqNum too high, expecting at most {next_out} but received {wanted}"
    return None


def why_out_of_sequence(logon: Message, session: Session) -> str | None:
    number, expected = logon.number or 0, session.counters.next_in
    if logon.flag(tags.RESET_SEQ_NUM_FLAG):
        return None
    if number < expected:
        return too_low(expected, number)
    # Its last connection was offered numbers from 1, and did not take them up.
    if number > 1 and session.is_unsynchronised:
        return NUMBERS_ARE_GONE
    return why_expects_too_much(logon, session)


def _password(logon: Message) -> str:
    """FIX 4.2 has no Password, and RawData is where its venues take one."""
    raw_data = logon.get(tags.RAW_DATA, "") if logon[tags.BEGIN_STRING] == FIX_42 else ""
    return logon.get(tags.PASSWORD, raw_data)
