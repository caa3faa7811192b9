"""A trader's remembered orders and fills, and a listing's candles, as the SDK hands them over."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from typing import TypeVar

from tradehall_client._api.records import Quantity, time_or_none, to_reason
from tradehall_protocol import (
    CandleRow,
    FillRow,
    Liquidity,
    OrderRow,
    OrderState,
    OrderType,
    Port,
    Reason,
    Scale,
    SelfTrade,
    Side,
    TimeInForce,
    from_wire_price,
)
from tradehall_protocol.wire.records import average_price
from tradehall_protocol.wire.times import to_datetime

Cursor = tuple[int, int]  # a shard, and where it stopped
T = TypeVar("T")
Code = TypeVar("Code", bound=IntEnum)


class Page(list[T]):
    """Give `cursor` to the same call for the next page. It is None on the last."""

    def __init__(self, rows: Iterable[T], cursor: Cursor | None) -> None:
        super().__init__(rows)
        self.cursor = cursor


@dataclass(frozen=True, slots=True)
class Fill:
    listing_id: int
    order_id: int
    exchange_order_id: int
    trade_id: int
    side: Side
    quantity: Quantity
    price: Decimal
    fee: Decimal
    liquidity: Liquidity
    time: datetime
    busted: bool


@dataclass(frozen=True, slots=True)
class Order:
    """A refused order has the terms that were asked for, with None for a code that is unknown."""

    listing_id: int
    order_id: int
    exchange_order_id: int | None
    client_id: str | None  # as FIX's ClOrdID
    port: Port | None
    side: Side | None
    price: Decimal
    state: OrderState
    reason: Reason
    total_quantity: Quantity
    filled_quantity: Quantity
    open_quantity: Quantity
    average_price: Decimal | None
    fees: Decimal
    entered_at: datetime
    updated_at: datetime
    at_market: bool
    time_in_force: TimeInForce | None
    self_trade: SelfTrade | None
    stop_price: Decimal | None
    trail_amount: Decimal | None
    trail_percent: Decimal | None
    peak: Quantity | None
    expires_at: datetime | None
    reduce_only: bool
    other_leg_id: int | None
    take_profit_price: Decimal | None
    entry_order_id: int | None  # of a bracket's exit
    is_dormant: bool
    fills: list[Fill] | None = None  # only `order` fetches them


@dataclass(frozen=True, slots=True)
class Candle:
    start: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Quantity


def to_order(row: OrderRow, fills: list[Fill] | None = None) -> Order:
    scale = _scale_of(row)
    trigger = scale.price(row.stop_price) if row.stop_price else None
    return Order(
        listing_id=row.listing_id,
        order_id=row.order_id,
        exchange_order_id=row.exchange_order_id or None,
        client_id=row.client_id or None,
        port=_code(Port, row.port),
        side=_code(Side, row.side),
        price=scale.price(row.price),
        state=OrderState(row.order_state),
        reason=to_reason(row.reason),
        total_quantity=scale.quantity(row.total_quantity),
        filled_quantity=scale.quantity(row.filled_quantity),
        open_quantity=scale.quantity(row.open_quantity),
        average_price=average_price(row.filled_value, row.filled_quantity, row.price_decimals),
        fees=scale.amount(row.fees),
        entered_at=to_datetime(row.entered_at),
        updated_at=to_datetime(row.updated_at),
        at_market=row.order_type == OrderType.MARKET,
        time_in_force=_code(TimeInForce, row.time_in_force),
        self_trade=_code(SelfTrade, row.self_trade),
        stop_price=None if row.takes_profit else trigger,
        trail_amount=scale.price(row.trail_amount) if row.trail_amount else None,
        trail_percent=from_wire_price(row.trail_percent) if row.trail_percent else None,
        peak=0 if row.hidden else scale.quantity(row.peak) or None,
        expires_at=time_or_none(row.expires_at),
        reduce_only=bool(row.reduce_only),
        other_leg_id=row.other_leg_id if row.has_other_leg else None,
        take_profit_price=trigger if row.takes_profit else None,
        entry_order_id=row.entry_order_id if row.has_entry else None,
        is_dormant=bool(row.is_dormant),
        fills=fills,
    )


def to_fill(row: FillRow) -> Fill:
    scale = _scale_of(row)
    return Fill(
        listing_id=row.listing_id,
        order_id=row.order_id,
        exchange_order_id=row.exchange_order_id,
        trade_id=row.trade_id,
        side=Side(row.side),
        quantity=scale.quantity(row.quantity),
        price=scale.price(row.price),
        fee=scale.amount(row.fee),
        liquidity=Liquidity(row.liquidity),
        time=to_datetime(row.traded_at),
        busted=bool(row.busted),
    )


def to_candle(row: CandleRow) -> Candle:
    scale = _scale_of(row)
    first, high, low, last = map(
        scale.price, (row.open_price, row.high_price, row.low_price, row.close_price)
    )
    return Candle(to_datetime(row.starts_at), first, high, low, last, scale.quantity(row.volume))


def _scale_of(row: OrderRow | FillRow | CandleRow) -> Scale:
    """Each row has its own, since a listing's digits may have changed since."""
    digits = (row.price_decimals, row.quantity_decimals, row.amount_decimals, row.shown_decimals)
    return _scale(*digits)


_scale = lru_cache(maxsize=256)(Scale)


def _code(codes: type[Code], value: int) -> Code | None:
    try:
        return codes(value)
    except ValueError:
        return None
