"""Orders and books as the typed client gives them. docs/reference/operator.md has the fields."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from tradehall_protocol import (
    Liquidity,
    OrderState,
    OrderType,
    Port,
    Reason,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
)


@dataclass(frozen=True, slots=True)
class Order:
    number: int
    exchange_order_id: int | None
    order_id: int
    client_id: str
    latest_client_id: str
    port: Port
    trader_id: int
    account: str | None
    listing_id: int
    name: str | None
    side: Side | None
    price: Decimal | None
    state: OrderState
    reason: Reason | None
    breach: str | None
    total_quantity: int | Decimal
    filled_quantity: int | Decimal
    open_quantity: int | Decimal
    busted_quantity: int | Decimal
    average_price: Decimal | None
    fees: Decimal
    entered_at: datetime | None  # None for a raw guest's
    updated_at: datetime | None
    order_type: OrderType | None
    time_in_force: TimeInForce | None
    self_trade: SelfTrade | None
    stop_price: Decimal | None
    trail_amount: Decimal | None
    trail_percent: Decimal | None
    peak: Decimal | None
    hidden: bool
    reduce_only: bool
    expires_at: datetime | None
    other_leg_id: int | None
    takes_profit: bool
    entry_order_id: int | None
    is_dormant: bool


@dataclass(frozen=True, slots=True)
class OrderEvent:
    time: datetime
    status: Status
    price: Decimal | None
    stop_price: Decimal | None
    quantity: int | Decimal
    open_quantity: int | Decimal
    reason: Reason | None
    breach: str | None
    port: Port | None
    client_id: str | None
    trade_id: int | None
    liquidity: Liquidity | None
    fee: Decimal | None
    busted: bool


@dataclass(frozen=True, slots=True)
class OrderStory(Order):
    events: list[OrderEvent]
    has_all_events: bool


@dataclass(frozen=True, slots=True)
class Level:
    price: Decimal
    quantity: int | Decimal
    orders: int


@dataclass(frozen=True, slots=True)
class Book:
    listing_id: int
    name: str
    bids: list[Level]
    asks: list[Level]
