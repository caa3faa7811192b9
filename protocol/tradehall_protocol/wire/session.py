"""Logging on, keeping a connection alive, and closing it."""

from tradehall_protocol.wire.layout import U8, U16, U32, U64, Message, message, text


@message
class Logon(Message):
    TYPE = 16
    name: str = text(32, default="")
    token: str = text(64, default="")
    session_id: int = U64(default=0)
    resume_from: int = U64(default=0)
    heartbeat_ms: int = U32(default=0)


@message
class LogonAccepted(Message):
    TYPE = 17
    next_number: int = U64()
    requests_done: int = U64()
    resume: int = U8()
    risk_only: int = U8()


@message
class ProtocolError(Message):
    TYPE = 18
    fault: int = U16()
    text: str = text(128)


@message
class Heartbeat(Message):
    TYPE = 19
    echo: int = U64(default=0)
