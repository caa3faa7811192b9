# mypyc: compile
"""Logging on, keeping a connection alive and up to date, and closing it."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_protocol.wire.fields import read_u64, write_u64
from tradehall_protocol.wire.header import PREFIX_SIZE
from tradehall_protocol.wire.layout import U8, U16, U32, U64, Message, message, text

HEARTBEAT: Final = 19
# Of the messages that a client can read. The first release's are revision 1.
REVISION = 3


@message
class Hello(Message):
    TYPE = 33
    revision: int = U16(default=2)  # a program that names none was written for this one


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
class NamesChanged(Message):
    TYPE = 39
    listings: int = U32()


@message
class Heartbeat(Message):
    TYPE = HEARTBEAT
    echo: int = U64(default=0)


HEARTBEAT_SIZE: Final[i64] = Heartbeat.SIZE


def read_heartbeat(data: bytes, frame: i64, little: bool) -> u64:
    return read_u64(data, frame + PREFIX_SIZE, little)


def write_heartbeat(out: BytesWriter, little: bool, echo: u64) -> None:
    write_u64(out, echo, little)
