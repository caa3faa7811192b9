# mypyc: compile
"""What a trader asks of the exchange. `at` is the offset of a message's first field."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.codes import (
    ALLOW,
    GOOD_TILL_CANCELLED,
    LIMIT,
)
from tradehall_protocol.wire.fields import read_i64, read_u64, write_u64
from tradehall_protocol.wire.layout import I64, I128, U8, U64, Message, message
from tradehall_protocol.wire.terms import OrderTerms

NEW_ORDER: Final = 1
DELETE_ORDER: Final = 2
MODIFY_ORDER_QUANTITY: Final = 3
TRADE: Final = 4
ENTER_ORDER: Final = 7
REPLACE_ORDER: Final = 8
MASS_CANCEL: Final = 20
CONDITIONAL_ORDER: Final = 34
ONE_CANCELS_OTHER: Final = 35
REPLACE_STOP_ORDER: Final = 36
SPEND_ORDER: Final = 46
AMEND_ORDER: Final = 60
REDUCE_ONLY_ORDER: Final = 66
REDUCE_ONLY_PAIR: Final = 67
TAKE_PROFIT_ORDER: Final = 70
TAKE_PROFIT_PAIR: Final = 71
BRACKET_ORDER: Final = 72


@message
class NewOrder(Message):
    TYPE = NEW_ORDER
    listing_id: int = U64()
    order_id: int = U64()
    quantity: int = U64()
    price: int = U64()
    side: int = U8()


def read_new_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    terms.listing_id = read_u64(data, at, little)
    terms.order_id = read_u64(data, at + 8, little)
    terms.quantity = read_i64(data, at + 16, little)
    terms.price = read_i64(data, at + 24, little)
    terms.side = data[at + 32]
    terms.order_type = LIMIT
    terms.time_in_force = GOOD_TILL_CANCELLED
    terms.self_trade = ALLOW
    terms.conditions = None


@message
class EnterOrder(Message):
    TYPE = ENTER_ORDER
    listing_id: int = U64()
    order_id: int = U64()
    quantity: int = U64()
    price: int = U64()
    side: int = U8()
    order_type: int = U8(default=0)
    time_in_force: int = U8(default=0)
    self_trade: int = U8(default=0)


def read_enter_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    read_new_order(data, at, little, terms)
    terms.order_type = data[at + 33]
    terms.time_in_force = data[at + 34]
    terms.self_trade = data[at + 35]


def write_enter_order(
    out: BytesWriter,
    little: bool,
    listing_id: u64,
    order_id: u64,
    quantity: u64,
    price: u64,
    side: i64,
    order_type: i64,
    time_in_force: i64,
    self_trade: i64,
) -> None:
    write_u64(out, listing_id, little)
    write_u64(out, order_id, little)
    write_u64(out, quantity, little)
    write_u64(out, price, little)
    out.append(u8(side))
    out.append(u8(order_type))
    out.append(u8(time_in_force))
    out.append(u8(self_trade))


@message
class ConditionalOrder(Message):
    TYPE = CONDITIONAL_ORDER
    listing_id: int = U64()
    order_id: int = U64()
    quantity: int = U64()
    price: int = U64()
    side: int = U8()
    order_type: int = U8(default=0)
    time_in_force: int = U8(default=0)
    self_trade: int = U8(default=0)
    stop_price: int = U64(default=0)
    trail_amount: int = U64(default=0)
    trail_percent: int = U64(default=0)
    expires_at: int = U64(default=0)
    peak: int = U64(default=0)
    hidden: int = U8(default=0)


@message
class OneCancelsOther(Message):
    TYPE = ONE_CANCELS_OTHER
    listing_id: int = U64()
    order_id: int = U64()
    quantity: int = U64()
    price: int = U64()
    side: int = U8()
    stop_order_id: int = U64()
    stop_price: int = U64()
    stop_limit_price: int = U64(default=0)
    expires_at: int = U64(default=0)
    time_in_force: int = U8(default=0)
    self_trade: int = U8(default=0)


@message
class ReduceOnlyOrder(ConditionalOrder):
    TYPE = REDUCE_ONLY_ORDER


@message
class ReduceOnlyPair(OneCancelsOther):
    TYPE = REDUCE_ONLY_PAIR


@message
class TakeProfitOrder(ConditionalOrder):
    TYPE = TAKE_PROFIT_ORDER
    reduce_only: int = U8(default=0)


@message
class TakeProfitPair(OneCancelsOther):
    TYPE = TAKE_PROFIT_PAIR
    take_profit_price: int = U64(default=0)
    reduce_only: int = U8(default=0)


@message
class BracketOrder(ConditionalOrder):
    TYPE = BRACKET_ORDER
    exit_quantity: int = U64(default=0)
    exit_side: int = U8(default=0)
    exit_time_in_force: int = U8(default=0)
    exit_expires_at: int = U64(default=0)
    exit_reduce_only: int = U8(default=0)
    has_profit_exit: int = U8(default=0)
    profit_order_id: int = U64(default=0)
    profit_order_type: int = U8(default=0)
    profit_price: int = U64(default=0)
    take_profit_price: int = U64(default=0)
    has_loss_exit: int = U8(default=0)
    loss_order_id: int = U64(default=0)
    loss_stop_price: int = U64(default=0)
    loss_limit_price: int = U64(default=0)


@message
class SpendOrder(Message):
    TYPE = SPEND_ORDER
    listing_id: int = U64()
    order_id: int = U64()
    amount: int = I128()
    side: int = U8()
    self_trade: int = U8(default=0)


@message
class DeleteOrder(Message):
    TYPE = DELETE_ORDER
    order_id: int = U64()


def read_delete_order(data: bytes, at: i64, little: bool) -> u64:
    return read_u64(data, at, little)


def write_delete_order(out: BytesWriter, little: bool, order_id: u64) -> None:
    write_u64(out, order_id, little)


@message
class ModifyOrderQuantity(Message):
    TYPE = MODIFY_ORDER_QUANTITY
    order_id: int = U64()
    new_quantity: int = U64()


def read_modify_order_quantity(data: bytes, at: i64, little: bool) -> tuple[u64, i64]:
    return read_u64(data, at, little), read_i64(data, at + 8, little)


def write_modify_order_quantity(
    out: BytesWriter, little: bool, order_id: u64, quantity: u64
) -> None:
    write_u64(out, order_id, little)
    write_u64(out, quantity, little)


@message
class ReplaceOrder(Message):
    TYPE = REPLACE_ORDER
    order_id: int = U64()
    new_quantity: int = U64()
    new_price: int = U64()


def read_replace_order(data: bytes, at: i64, little: bool) -> tuple[u64, i64, i64]:
    order_id, quantity = read_modify_order_quantity(data, at, little)
    return order_id, quantity, read_i64(data, at + 16, little)


def write_replace_order(
    out: BytesWriter, little: bool, order_id: u64, quantity: u64, price: u64
) -> None:
    write_modify_order_quantity(out, little, order_id, quantity)
    write_u64(out, price, little)


@message
class ReplaceStopOrder(Message):
    TYPE = REPLACE_STOP_ORDER
    order_id: int = U64()
    new_quantity: int = U64()
    new_price: int = U64()
    new_stop_price: int = U64()


def read_replace_stop_order(data: bytes, at: i64, little: bool) -> tuple[u64, i64, i64, i64]:
    order_id, quantity, price = read_replace_order(data, at, little)
    return order_id, quantity, price, read_i64(data, at + 24, little)


@message
class AmendOrder(Message):
    TYPE = AMEND_ORDER
    order_id: int = U64()
    total_quantity: int = U64(default=0)
    price: int = U64(default=0)
    stop_price: int = U64(default=0)


def read_amend_order(data: bytes, at: i64, little: bool) -> tuple[u64, i64, i64, i64]:
    return read_replace_stop_order(data, at, little)


@message
class Trade(Message):
    TYPE = TRADE
    listing_id: int = U64()
    trade_id: int = U64()
    quantity: int = I64()
    price: int = U64()


def read_trade(data: bytes, at: i64, little: bool) -> tuple[u64, u64, i64, i64]:
    listing_id, trade_id = read_u64(data, at, little), read_u64(data, at + 8, little)
    return listing_id, trade_id, read_i64(data, at + 16, little), read_i64(data, at + 24, little)


@message
class MassCancel(Message):
    TYPE = MASS_CANCEL
    request_id: int = U64()
    listing_id: int = U64(default=0)
    all_listings: int = U8(default=0)
    side: int = U8(default=0)


def read_mass_cancel(data: bytes, at: i64, little: bool) -> tuple[u64, u64, bool, i64]:
    request_id, listing_id = read_u64(data, at, little), read_u64(data, at + 8, little)
    return request_id, listing_id, data[at + 16] != 0, data[at + 17]


def _sizes_by_type(*kinds: type[Message]) -> bytes:
    sizes = {kind.TYPE: kind.SIZE for kind in kinds}
    return bytes([sizes.get(number, 0) for number in range(max(sizes) + 1)])


_SIZES: Final = _sizes_by_type(
    NewOrder,
    DeleteOrder,
    ModifyOrderQuantity,
    Trade,
    EnterOrder,
    ReplaceOrder,
    MassCancel,
    ConditionalOrder,
    OneCancelsOther,
    ReplaceStopOrder,
    SpendOrder,
    AmendOrder,
    ReduceOnlyOrder,
    ReduceOnlyPair,
    TakeProfitOrder,
    TakeProfitPair,
    BracketOrder,
)


def request_size(kind: i64) -> i64:
    """The payload of a request, or 0 for any other type."""
    return i64(_SIZES[kind]) if kind < len(_SIZES) else i64(0)
