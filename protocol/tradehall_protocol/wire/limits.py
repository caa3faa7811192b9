# mypyc: compile
"""What a trader is told of its limits: why one refused a request, and how much of each is used."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.fields import write_i128, write_u16, write_u64
from tradehall_protocol.wire.figures import Figures as Figures
from tradehall_protocol.wire.layout import I128, U8, U16, U64, Message, message, text

REFUSAL: Final = 64
_TEXT_BYTES: Final = 32
_MOST: Final = 2**127 - 1


def with_figures(reason: str, figures: Figures | None) -> str:
    return reason if figures is None else f"{reason} ({figures.describe()})"


@message
class Refusal(Message):
    TYPE = REFUSAL
    order_id: int = U64()
    reason: int = U16()
    limit: str = text(_TEXT_BYTES)
    owner: str = text(_TEXT_BYTES)
    is_group: int = U8()
    value: int = I128()
    allowed: int = I128()
    decimals: int = U8()


REFUSAL_SIZE: Final[i64] = Refusal.SIZE
_NO_FIGURES: Final = Figures("", "", False, 0, 0, 0)


def write_refusal(
    out: BytesWriter, little: bool, request_id: u64, reason: i64, figures: Figures | None
) -> None:
    told = _NO_FIGURES if figures is None else figures
    write_u64(out, request_id, little)
    write_u16(out, reason, little)
    out.write(told.limit.encode().ljust(_TEXT_BYTES, b"\0"))
    out.write(told.owner.encode().ljust(_TEXT_BYTES, b"\0"))
    out.append(u8(told.is_group))
    write_i128(out, storable(told.value), little)
    write_i128(out, storable(told.allowed), little)
    out.append(u8(told.decimals))


def storable(number: int) -> int:
    return max(-_MOST, min(number, _MOST))


@message
class LimitRow(Message):
    TYPE = 65
    limit: str = text(_TEXT_BYTES)
    owner: str = text(_TEXT_BYTES)
    is_group: int = U8()
    value: int = I128()
    allowed: int = I128()
    decimals: int = U8()
    scope: str = text(_TEXT_BYTES)


def figures_in(row: Refusal | LimitRow) -> Figures | None:
    """None if no limit caused the refusal."""
    if not row.limit:
        return None
    return Figures(row.limit, row.owner, row.is_group != 0, row.value, row.allowed, row.decimals)
