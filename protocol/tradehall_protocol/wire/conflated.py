# mypyc: compile
"""The conflated view: a book's best levels, sent whole, and no more often than was asked."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.fields import write_i64, write_u16, write_u64
from tradehall_protocol.wire.layout import I64, U8, U16, U32, U64, Message, message

MAX_LEVELS: Final = 100
MAX_INTERVAL_MS: Final = 60_000

CONFLATED_BOOK: Final = 51
CONFLATED_LEVEL: Final = 52


@message
class SubscribeConflated(Message):
    TYPE = 50
    request_id: int = U64()
    listing_id: int = U64()
    levels: int = U16()
    interval_ms: int = U32()


@message
class ConflatedBook(Message):
    TYPE = CONFLATED_BOOK
    listing_id: int = U64()
    sequence: int = U64()
    rows: int = U16()
    last_price: int = U64(default=0)
    halted: int = U8(default=0)
    phase: int = U8(default=0)
    call_ends_at: int = U64(default=0)
    indicative_price: int = U64(default=0)
    paired_quantity: int = U64(default=0)
    imbalance: int = I64(default=0)


@message
class ConflatedLevel(Message):
    TYPE = CONFLATED_LEVEL
    price: int = U64()
    quantity: int = U64()
    orders: int = U64()
    side: int = U8()


CONFLATED_BOOK_SIZE: Final[i64] = ConflatedBook.SIZE
CONFLATED_LEVEL_SIZE: Final[i64] = ConflatedLevel.SIZE


def write_conflated_book(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    sequence: i64,
    rows: i64,
    status: tuple[i64, bool, i64, i64],
    indication: tuple[i64, i64, i64],
) -> None:
    last_price, halted, phase, call_ends_ns = status
    write_u64(out, listing_id, little)
    write_i64(out, sequence, little)
    write_u16(out, rows, little)
    write_i64(out, last_price, little)
    out.append(u8(halted))
    out.append(u8(phase))
    write_i64(out, call_ends_ns, little)
    for figure in indication:
        write_i64(out, figure, little)


def write_conflated_level(
    out: BytesWriter, little: bool, price: i64, quantity: i64, orders: i64, side: i64
) -> None:
    write_i64(out, price, little)
    write_i64(out, quantity, little)
    write_i64(out, orders, little)
    out.append(u8(side))
