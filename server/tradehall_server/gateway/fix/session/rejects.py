"""The Reject and the BusinessMessageReject, which refuse a message as a whole."""

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import MAX_ID_LENGTH, Message
from tradehall_server.gateway.fix.codec.reject_reasons import RejectError
from tradehall_server.gateway.fix.requests.echo import ROUTES, return_address, reverse
from tradehall_server.gateway.fix.session.state import Session

_OTHER, _UNSUPPORTED_MESSAGE_TYPE = 0, 3  # BusinessRejectReason
_REQUEST_ID_TAGS = (
    *(tags.TRADE_REQUEST_ID, tags.CL_ORD_ID, tags.MD_REQ_ID, tags.MASS_STATUS_REQ_ID),
    *(tags.SECURITY_REQ_ID, tags.TRAD_SES_REQ_ID, tags.POS_REQ_ID),
)


def reject(session: Session, message: Message, error: RejectError) -> None:
    fields: Fields = [
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, error.text),
        (tags.REF_TAG_ID, error.tag),
        (tags.REF_MSG_TYPE, message.kind[:MAX_ID_LENGTH] or None),
        (tags.SESSION_REJECT_REASON, error.code),
    ]
    session.send(kinds.REJECT, fields, reverse(message, ROUTES))


def refuse_type(session: Session, message: Message) -> None:
    _business_reject(session, message, "Unsupported Message Type", _UNSUPPORTED_MESSAGE_TYPE, None)


def refuse_request(session: Session, request: Message, text: str) -> None:
    """Unlike a rejecting ExecutionReport, this says nothing about the state of any order."""
    request_id = next((request[tag] for tag in _REQUEST_ID_TAGS if tag in request), None)
    _business_reject(session, request, text, _OTHER, request_id)


def _business_reject(
    session: Session, message: Message, text: str, reason: int, request_id: str | None
) -> None:
    fields: Fields = [
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, text),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.BUSINESS_REJECT_REF_ID, request_id),
        (tags.BUSINESS_REJECT_REASON, reason),
    ]
    session.send(kinds.BUSINESS_REJECT, fields, return_address(message))
