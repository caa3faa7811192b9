"""The operator's API's answers as typed records. docs/reference/operator.md has their fields."""

from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from decimal import Decimal
from enum import Enum
from types import UnionType
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_origin

from tradehall_protocol import Phase, Reason, Side

Price = Decimal | str | int
Quantity = int | Decimal  # an int where lots are whole
Listing = int | str  # an id, a name or a symbol
Record = TypeVar("Record")


@dataclass(frozen=True, slots=True)
class Account:
    """It stands for its name wherever the operator is given one."""

    name: str
    token: str = field(repr=False)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class ApiCredentials:
    """For the Binance-compatible port."""

    account: str
    api_key: str
    api_secret: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Instrument:
    listing_id: int
    name: str
    symbol: str
    halted: bool
    phase: Phase
    call_ends_at_ms: int | None
    indicative_price: Decimal | None
    paired_quantity: Quantity
    imbalance: Quantity
    best_bid: Decimal | None
    best_ask: Decimal | None
    last_price: Decimal | None
    trades: int
    volume: Quantity
    tick: Decimal
    lot: Quantity
    min_quantity: Quantity
    max_quantity: Quantity
    min_price: Decimal
    max_price: Decimal
    reference_price: Decimal
    corridor_percent: Decimal
    volatility_call_ms: int
    allocation: str
    price_decimals: int = 4
    quantity_decimals: int = 0
    multiplier: Decimal = Decimal(1)
    min_notional: Decimal = Decimal(0)
    base: str | None = None
    quote: str | None = None
    fees: dict[str, Decimal] | None = None  # None where the venue's apply


@dataclass(frozen=True, slots=True)
class Limits:
    max_buy: Quantity
    max_sell: Quantity
    max_order_quantity: Quantity
    max_order_notional: Decimal
    max_open_orders: int
    max_messages_per_second: int
    may_send_trade: bool
    cancel_on_disconnect: bool
    may_self_trade: bool
    cash: Decimal | None  # to start with. None is unlimited
    balances: dict[str, Decimal] = field(default_factory=dict)  # to start with
    may_overdraw: bool = False
    max_gross_notional: Decimal = Decimal(0)
    max_net_notional: Decimal = Decimal(0)
    max_loss: Decimal = Decimal(0)
    collar_percent: Decimal = Decimal(0)
    warn_percent: Decimal = Decimal(0)
    may_short: bool = True
    unique_trade_ids: bool = False
    listings: dict[str, dict[str, Any]] = field(default_factory=dict)  # by listing id


@dataclass(frozen=True, slots=True)
class Balance:
    free: Decimal
    locked: Decimal


@dataclass(frozen=True, slots=True)
class Position:
    listing_id: int
    name: str
    net: Quantity
    open_buy: Quantity
    open_sell: Quantity
    worst_buy: Quantity
    worst_sell: Quantity
    average_cost: Decimal | None
    realized: Decimal
    unrealized: Decimal
    fees: Decimal


@dataclass(frozen=True, slots=True)
class Trader:
    trader_id: int
    account: str | None
    blocked: bool
    removed: bool
    open_orders: int
    limits: Limits
    positions: list[Position]
    cash: Decimal
    available: Decimal | None
    equity: Decimal
    realized: Decimal
    unrealized: Decimal
    fees: Decimal
    balances: dict[str, Balance] = field(default_factory=dict)
    close_only: bool = False  # by itself, or with a group


@dataclass(frozen=True, slots=True)
class Standing:
    """A row of the leaderboard."""

    rank: int
    trader_id: int
    account: str | None
    cash: Decimal
    equity: Decimal
    realized: Decimal
    unrealized: Decimal
    fees: Decimal


@dataclass(frozen=True, slots=True)
class Party:
    trader_id: int
    account: str | None
    order_id: int
    fee: Decimal


@dataclass(frozen=True, slots=True)
class Trade:
    trade_id: int
    listing_id: int
    name: str
    time_ms: int
    price: Decimal
    quantity: Quantity
    side: Side
    busted: bool
    buyer: Party
    seller: Party


@dataclass(frozen=True, slots=True)
class History:
    """The recorded market that a venue plays."""

    file: str
    state: str
    speed: float
    time: datetime
    start: datetime
    end: datetime
    rows_played: int
    rows: int
    listing_ids: dict[str, int]


@dataclass(frozen=True, slots=True)
class HouseOrder:
    order_id: int
    open_quantity: Quantity
    filled_quantity: Quantity
    trades: list[Trade]


@dataclass(frozen=True, slots=True)
class Rule:
    rule_id: int
    on: str
    do: str
    fired: int
    account: str | None
    listing: str | None
    side: Side | None
    client_order_id: str | None
    times: int | None
    probability: float | None
    seed: int | None
    quantity: Quantity | None
    price: Decimal | None
    reason: Reason | None
    text: str | None
    ms: int | None
    code: int | None = None
    status: int | None = None
    retry_after: int | None = None
    skew_ms: int | None = None

    def __repr__(self) -> str:
        values = ((each.name, getattr(self, each.name)) for each in fields(self))
        return f"Rule({', '.join(f'{k}={value!r}' for k, value in values if value is not None)})"


class RuleKeys(TypedDict, total=False):
    on: Literal["new", "cancel", "replace", "mass_cancel", "logon", "query", "subscribe"]
    do: Literal[
        "reject",
        "fill",
        "delay",
        "disconnect_before",
        "disconnect_after",
        "silence",
        "split",
        "repeat",
        "gap",
        "bust",
        "cancel",
        "delay_before",
        "forget_session",
        "error",
        "error_after",
        "drop_streams",
        "skew",
    ]
    account: str | Account
    listing: Listing
    side: Side | Literal["buy", "sell"]
    client_order_id: int | str
    times: int
    probability: float
    seed: int
    quantity: Price
    price: Price
    reason: Reason | str
    text: str
    ms: int
    code: int
    status: int
    retry_after: int
    skew_ms: int


def parse(kind: type[Record], value: Any) -> Record:
    """JSON as the type that is named. A field that a newer venue has added is left out."""
    parsed: Record = _parse(kind, value)
    return parsed


def _parse(kind: Any, value: Any) -> Any:
    if value is None or kind is Any:
        return value
    if kind in (Quantity, Quantity | None):
        return value if isinstance(value, int) else Decimal(value)
    if get_origin(kind) is UnionType:
        is_unlimited = Decimal in get_args(kind) and value == "unlimited"
        return None if is_unlimited else _parse(get_args(kind)[0], value)
    if get_origin(kind) is list:
        return [_parse(get_args(kind)[0], item) for item in value]
    if get_origin(kind) is dict:
        return {key: _parse(get_args(kind)[1], item) for key, item in value.items()}
    if kind is datetime:
        return datetime.fromisoformat(value)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(*(_parse(each.type, value.get(each.name)) for each in fields(kind)))
    return kind[value.upper()] if issubclass(kind, Enum) else kind(value)
