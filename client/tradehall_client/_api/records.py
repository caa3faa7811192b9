"""What the SDK hands to its user, and how each is made from the wire's integers."""

import functools
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from tradehall_protocol import (
    BalanceRow,
    InstrumentRow,
    Liquidity,
    OpenOrderRow,
    OrderTermsRow,
    OrderType,
    Phase,
    PhaseUpdate,
    PositionRow,
    ProfitRow,
    Reason,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
    from_wire_price,
)
from tradehall_protocol.wire.times import to_datetime

Listing = int | str
OrderRow = OpenOrderRow | OrderTermsRow

NOTHING = from_wire_price(0)

_FILLS = (Status.FILL, Status.PARTIAL_FILL)
_REASONS = {reason.value: reason for reason in Reason}

# Trading keeps to a few prices, so most conversions are a look-up.
decimal_price = functools.lru_cache(maxsize=4096)(from_wire_price)


@dataclass(frozen=True, slots=True)
class Outcome:
    """How the order of an accepted request stood once the venue had carried the request out."""

    order_id: int
    open_quantity: int
    filled_quantity: int
    filled_value: Decimal
    cancelled_quantity: int
    reason: Reason
    stop_order_id: int | None = None


@dataclass(frozen=True, slots=True)
class Report:
    status: Status
    listing_id: int
    order_id: int
    side: Side | None
    quantity: int
    price: Decimal
    open_quantity: int
    reason: Reason
    exchange_order_id: int
    trade_id: int
    timestamp_ns: int
    # Not compared, so that a record made from the fields above still equals the venue's.
    fee: Decimal = field(default=NOTHING, compare=False)
    liquidity: Liquidity | None = field(default=None, compare=False)

    @property
    def is_fill(self) -> bool:
        return self.status in _FILLS


@dataclass(frozen=True, slots=True)
class OpenOrder:
    listing_id: int
    order_id: int
    side: Side
    open_quantity: int
    price: Decimal
    exchange_order_id: int
    at_market: bool = False
    time_in_force: TimeInForce = TimeInForce.GOOD_TILL_CANCELLED
    self_trade: SelfTrade = SelfTrade.ALLOW
    stop_price: Decimal | None = None
    trail_amount: Decimal | None = None
    trail_percent: Decimal | None = None
    peak: int | None = None
    reserve: int = 0
    expires_at: datetime | None = None
    other_leg_id: int | None = None


@dataclass(frozen=True, slots=True)
class Indication:
    """What an auction would do now. The imbalance is buys less sells."""

    price: Decimal
    paired_quantity: int
    imbalance: int


@dataclass(frozen=True, slots=True)
class Position:
    listing_id: int
    net: int
    open_buy: int
    open_sell: int
    worst_buy: int
    worst_sell: int
    max_buy: int
    max_sell: int
    # Not compared, as in a Report.
    average_cost: Decimal | None = field(default=None, compare=False)
    realized: Decimal = field(default=NOTHING, compare=False)
    unrealized: Decimal = field(default=NOTHING, compare=False)
    fees: Decimal = field(default=NOTHING, compare=False)


@dataclass(frozen=True, slots=True)
class Balance:
    """Both profits are before fees. `available` is None for a trader with no cash limit."""

    cash: Decimal
    available: Decimal | None
    equity: Decimal
    realized: Decimal
    unrealized: Decimal
    fees: Decimal


@dataclass(frozen=True, slots=True)
class Instrument:
    listing_id: int
    name: str
    symbol: str
    tick: Decimal
    lot: int
    min_quantity: int
    max_quantity: int
    min_price: Decimal
    max_price: Decimal
    halted: bool
    phase: Phase = Phase.CONTINUOUS
    call_ends_at: datetime | None = None


def to_reason(code: int) -> Reason:
    """A later server may know more reasons than this SDK does."""
    return _REASONS.get(code, Reason.NONE)


def price_or_none(price: int) -> Decimal | None:
    return decimal_price(price) if price else None


def time_or_none(time_ns: int) -> datetime | None:
    return to_datetime(time_ns) if time_ns else None


def to_open_order(row: OrderRow) -> OpenOrder:
    side, price = Side(row.side), decimal_price(row.price)
    plain = (row.listing_id, row.order_id, side, row.leaves_quantity, price, row.exchange_order_id)
    if isinstance(row, OpenOrderRow):
        return OpenOrder(*plain)
    return OpenOrder(
        *plain,
        at_market=row.order_type == OrderType.MARKET,
        time_in_force=TimeInForce(row.time_in_force),
        self_trade=SelfTrade(row.self_trade),
        stop_price=price_or_none(row.stop_price),
        trail_amount=price_or_none(row.trail_amount),
        trail_percent=price_or_none(row.trail_percent),
        peak=0 if row.hidden else row.peak or None,
        reserve=row.reserve,
        expires_at=time_or_none(row.expires_at),
        other_leg_id=row.other_leg_id if row.has_other_leg else None,
    )


def to_position(row: PositionRow) -> Position:
    plain = (
        row.listing_id,
        row.net,
        row.open_buy,
        row.open_sell,
        row.worst_buy,
        row.worst_sell,
        row.max_buy,
        row.max_sell,
    )
    if not isinstance(row, ProfitRow):
        return Position(*plain)
    amounts = map(from_wire_price, (row.realized, row.unrealized, row.fees))
    return Position(*plain, price_or_none(row.average_cost), *amounts)


def to_balance(shards: list[BalanceRow]) -> Balance:
    def total(name: str) -> Decimal:
        return from_wire_price(sum(getattr(row, name) for row in shards))

    available = total("available") if all(row.has_cash_limit for row in shards) else None
    rest = map(total, ("equity", "realized", "unrealized", "fees"))
    return Balance(total("cash"), available, *rest)


def to_instrument(row: InstrumentRow, state: PhaseUpdate | None) -> Instrument:
    return Instrument(
        row.listing_id,
        row.name,
        row.symbol,
        decimal_price(row.tick),
        row.lot,
        row.min_quantity,
        row.max_quantity,
        decimal_price(row.min_price),
        decimal_price(row.max_price),
        bool(row.halted),
        Phase(state.phase) if state else Phase.CONTINUOUS,
        time_or_none(state.call_ends_at) if state else None,
    )
