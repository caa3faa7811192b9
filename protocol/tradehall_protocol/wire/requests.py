# mypyc: compile
"""What a trader asks of the exchange. `at` is the offset of a message's first field."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.codes import (
    ALLOW,
    GOOD_TILL_CANCELLED,
    IMMEDIATE_OR_CANCEL,
    LIMIT,
    MARKET,
)
from tradehall_protocol.wire.fields import read_i64, read_i128, read_u64, write_u64
from tradehall_protocol.wire.layout import I64, I128, U8, U64, Message, message
from tradehall_protocol.wire.terms import Conditions, OrderTerms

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


def read_conditional_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    read_enter_order(data, at, little, terms)
    terms.conditions = conditions = Conditions()
    conditions.stop_price = read_i64(data, at + 36, little)
    conditions.trail_amount = read_i64(data, at + 44, little)
    conditions.trail_percent = read_i64(data, at + 52, little)
    conditions.expires_ns = read_i64(data, at + 60, little)
    conditions.peak = read_i64(data, at + 68, little)
    conditions.hidden = data[at + 76] != 0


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


def read_one_cancels_other(
    data: bytes, at: i64, little: bool, limit: OrderTerms, stop: OrderTerms
) -> None:
    """Fills the terms of both legs."""
    stop_order_id = read_u64(data, at + 33, little)
    _read_leg(data, at, little, limit).other_leg_id = stop_order_id
    conditions = _read_leg(data, at, little, stop)
    conditions.other_leg_id = limit.order_id
    conditions.stop_price = read_i64(data, at + 41, little)
    stop.order_id = stop_order_id
    stop.price = read_i64(data, at + 49, little)
    stop.order_type = MARKET if stop.price == 0 else LIMIT


def _read_leg(data: bytes, at: i64, little: bool, terms: OrderTerms) -> Conditions:
    read_new_order(data, at, little, terms)
    terms.conditions = conditions = Conditions()
    conditions.has_other_leg = True
    conditions.expires_ns = read_i64(data, at + 57, little)
    terms.time_in_force = data[at + 65]
    terms.self_trade = data[at + 66]
    return conditions


@message
class ReduceOnlyOrder(ConditionalOrder):
    TYPE = REDUCE_ONLY_ORDER


def read_reduce_only_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    read_conditional_order(data, at, little, terms)
    _make_reduce_only(terms)


@message
class ReduceOnlyPair(OneCancelsOther):
    TYPE = REDUCE_ONLY_PAIR


def read_reduce_only_pair(
    data: bytes, at: i64, little: bool, limit: OrderTerms, stop: OrderTerms
) -> None:
    read_one_cancels_other(data, at, little, limit, stop)
    _make_reduce_only(limit)
    _make_reduce_only(stop)


def _make_reduce_only(terms: OrderTerms) -> None:
    assert terms.conditions is not None
    terms.conditions.reduce_only = True


@message
class SpendOrder(Message):
    TYPE = SPEND_ORDER
    listing_id: int = U64()
    order_id: int = U64()
    amount: int = I128()
    side: int = U8()
    self_trade: int = U8(default=0)


def read_spend_order(data: bytes, at: i64, little: bool, terms: OrderTerms) -> None:
    """A market order with no quantity yet."""
    read_new_order(data, at, little, terms)
    terms.quantity = terms.price = 0
    terms.order_type = MARKET
    terms.time_in_force = IMMEDIATE_OR_CANCEL
    terms.self_trade = data[at + 33]
    terms.conditions = conditions = Conditions()
    conditions.spend = max(0, read_i128(data, at + 16, little))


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
)


def request_size(kind: i64) -> i64:
    """The payload of a request, or 0 for any other type."""
    return _SIZES[kind] if kind < len(_SIZES) else 0
