# mypyc: compile
"""A trader's questions, and the rows that answer them."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.fields import (
    write_i64,
    write_i128,
    write_u64,
)
from tradehall_protocol.wire.layout import I64, I128, U8, U16, U64, Message, message, text
from tradehall_protocol.wire.terms import Conditions, OrderTerms

OPEN_ORDER_ROW: Final = 22
ORDER_TERMS_ROW: Final = 37
BRACKET_TERMS_ROW: Final = 73
SYMBOL_BYTES: Final = 6
NAME_BYTES: Final = 32


@message
class Query(Message):
    TYPE = 21
    request_id: int = U64()
    subject: int = U8()


@message
class Done(Message):
    TYPE = 25
    request_id: int = U64()
    reason: int = U16()


@message
class OpenOrderRow(Message):
    TYPE = OPEN_ORDER_ROW
    listing_id: int = U64()
    order_id: int = U64()
    exchange_order_id: int = U64()
    price: int = U64()
    leaves_quantity: int = U64()
    side: int = U8()


OPEN_ORDER_ROW_SIZE: Final[i64] = OpenOrderRow.SIZE


def write_open_order_row(
    out: BytesWriter, little: bool, exchange_id: i64, terms: OrderTerms
) -> None:
    write_u64(out, terms.listing_id, little)
    write_u64(out, terms.order_id, little)
    write_i64(out, exchange_id, little)
    write_i64(out, terms.price, little)
    write_i64(out, terms.quantity, little)
    out.append(u8(terms.side))


@message
class OrderTermsRow(Message):
    TYPE = ORDER_TERMS_ROW
    listing_id: int = U64()
    order_id: int = U64()
    exchange_order_id: int = U64()
    price: int = U64()
    leaves_quantity: int = U64()
    side: int = U8()
    order_type: int = U8()
    time_in_force: int = U8()
    self_trade: int = U8()
    stop_price: int = U64()
    trail_amount: int = U64()
    trail_percent: int = U64()
    expires_at: int = U64()
    peak: int = U64()
    reserve: int = U64()
    other_leg_id: int = U64()
    has_other_leg: int = U8()
    hidden: int = U8()


ORDER_TERMS_ROW_SIZE: Final[i64] = OrderTermsRow.SIZE
_NO_CONDITIONS: Final = Conditions()


def write_order_terms_row(
    out: BytesWriter, little: bool, exchange_id: i64, terms: OrderTerms
) -> None:
    write_open_order_row(out, little, exchange_id, terms)
    out.append(u8(terms.order_type))
    out.append(u8(terms.time_in_force))
    out.append(u8(terms.self_trade))
    conditions = _NO_CONDITIONS if terms.conditions is None else terms.conditions
    write_i64(out, conditions.stop_price, little)
    write_i64(out, conditions.trail_amount, little)
    write_i64(out, conditions.trail_percent, little)
    write_i64(out, conditions.expires_ns, little)
    write_i64(out, conditions.peak, little)
    write_i64(out, conditions.reserve, little)
    write_u64(out, conditions.other_leg_id, little)
    out.append(u8(conditions.has_other_leg))
    out.append(u8(conditions.hidden))


@message
class BracketTermsRow(OrderTermsRow):
    TYPE = BRACKET_TERMS_ROW
    takes_profit: int = U8()
    is_dormant: int = U8()
    entry_order_id: int = U64()
    reduce_only: int = U8()


BRACKET_TERMS_ROW_SIZE: Final[i64] = BracketTermsRow.SIZE


def write_bracket_terms(out: BytesWriter, little: bool, conditions: Conditions) -> None:
    """What follows the fields of an OrderTermsRow."""
    out.append(u8(conditions.takes_profit))
    out.append(u8(conditions.is_dormant))
    write_u64(out, conditions.linked_id if conditions.is_dormant else u64(0), little)
    out.append(u8(conditions.reduce_only))


@message
class PositionRow(Message):
    TYPE = 23
    listing_id: int = U64()
    net: int = I64()
    open_buy: int = U64()
    open_sell: int = U64()
    worst_buy: int = U64()
    worst_sell: int = U64()
    max_buy: int = U64()
    max_sell: int = U64()


def write_position_row(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    figures: tuple[i64, i64, i64, i64, i64, i64, i64],
) -> None:
    write_u64(out, listing_id, little)
    for figure in figures:
        write_i64(out, figure, little)


@message
class ProfitRow(PositionRow):
    TYPE = 42
    average_cost: int = U64()
    realized: int = I128()
    unrealized: int = I128()
    fees: int = I128()


def write_profit(
    out: BytesWriter, little: bool, average_cost: i64, amounts: tuple[int, int, int]
) -> None:
    """The fields that follow a PositionRow's."""
    write_i64(out, average_cost, little)
    for amount in amounts:
        write_i128(out, amount, little)


@message
class BalanceRow(Message):
    TYPE = 41
    cash: int = I128()
    available: int = I128()
    equity: int = I128()
    realized: int = I128()
    unrealized: int = I128()
    fees: int = I128()
    has_cash_limit: int = U8()


@message
class InstrumentRow(Message):
    TYPE = 24
    listing_id: int = U64()
    tick: int = U64()
    lot: int = U64()
    min_quantity: int = U64()
    max_quantity: int = U64()
    min_price: int = U64()
    max_price: int = U64()
    halted: int = U8()
    symbol: str = text(SYMBOL_BYTES)
    name: str = text(NAME_BYTES)


def write_instrument_row(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    bounds: tuple[i64, i64, i64, i64, i64, i64],
    halted: bool,
    symbol: str,
    name: str,
) -> None:
    write_u64(out, listing_id, little)
    for bound in bounds:
        write_i64(out, bound, little)
    out.append(u8(halted))
    out.write(symbol.encode().ljust(SYMBOL_BYTES, b"\0"))
    out.write(name.encode().ljust(NAME_BYTES, b"\0"))
