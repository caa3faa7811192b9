# mypyc: compile
"""Subscriptions to a book, and what they bring."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.fields import (
    read_u64,
    write_i64,
    write_u64,
)
from tradehall_protocol.wire.header import PREFIX_SIZE
from tradehall_protocol.wire.layout import I64, U8, U64, Message, message

LEVEL_UPDATE: Final = 28
ORDER_UPDATE: Final = 29
PUBLIC_TRADE: Final = 30


@message
class Subscribe(Message):
    TYPE = 26
    request_id: int = U64()
    listing_id: int = U64()
    detail: int = U8()


@message
class BookSnapshot(Message):
    TYPE = 27
    listing_id: int = U64()
    sequence: int = U64()
    rows: int = U64()
    last_price: int = U64()
    detail: int = U8()
    halted: int = U8()


@message
class LevelUpdate(Message):
    TYPE = LEVEL_UPDATE
    listing_id: int = U64()
    sequence: int = U64()
    price: int = U64()
    quantity: int = U64()
    orders: int = U64()
    side: int = U8()


@message
class OrderUpdate(Message):
    TYPE = ORDER_UPDATE
    listing_id: int = U64()
    sequence: int = U64()
    price: int = U64()
    quantity: int = U64()
    exchange_order_id: int = U64()
    side: int = U8()


@message
class PublicTrade(Message):
    TYPE = PUBLIC_TRADE
    listing_id: int = U64()
    sequence: int = U64()
    price: int = U64()
    quantity: int = U64()
    trade_id: int = U64()
    side: int = U8()


# The three above share one layout, and differ in what their fifth field means.
UPDATE_SIZE: Final[i64] = LevelUpdate.SIZE


def read_update(data: bytes, frame: i64, little: bool) -> tuple[u64, u64, u64, u64, u64, i64]:
    at = frame + PREFIX_SIZE
    return (
        read_u64(data, at, little),
        read_u64(data, at + 8, little),
        read_u64(data, at + 16, little),
        read_u64(data, at + 24, little),
        read_u64(data, at + 32, little),
        data[at + 40],
    )


def write_update(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    sequence: i64,
    price: i64,
    quantity: i64,
    fifth: i64,
    side: i64,
) -> None:
    write_u64(out, listing_id, little)
    write_i64(out, sequence, little)
    write_i64(out, price, little)
    write_i64(out, quantity, little)
    write_i64(out, fifth, little)
    out.append(u8(side))


@message
class PublicBust(Message):
    TYPE = 31
    listing_id: int = U64()
    sequence: int = U64()
    trade_id: int = U64()
    last_price: int = U64()


@message
class TradingStatus(Message):
    TYPE = 32
    listing_id: int = U64()
    sequence: int = U64()
    halted: int = U8()


@message
class PhaseUpdate(Message):
    TYPE = 38
    listing_id: int = U64()
    sequence: int = U64()
    phase: int = U8()
    call_ends_at: int = U64(default=0)
    indicative_price: int = U64(default=0)
    paired_quantity: int = U64(default=0)
    imbalance: int = I64(default=0)


def write_phase_update(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    sequence: i64,
    phase: i64,
    call_ends_ns: i64,
    indication: tuple[i64, i64, i64],
) -> None:
    write_u64(out, listing_id, little)
    write_i64(out, sequence, little)
    out.append(u8(phase))
    write_i64(out, call_ends_ns, little)
    for figure in indication:
        write_i64(out, figure, little)
