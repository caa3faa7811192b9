"""What the SDK hands to its user, and how each is made from the wire's integers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from tradehall_protocol import (
    AssetRow,
    BalanceRow,
    BracketTermsRow,
    FineBalanceRow,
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
    Scale,
    ScaleRow,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
    from_wire_price,
)
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_text
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.scale_rows import ASSET_DECIMALS, scale_in
from tradehall_protocol.wire.times import to_datetime

Listing = int | str
Quantity = int | Decimal  # an int on an instrument whose lots are whole
ScaleOf = Callable[[int], Scale]  # by listing id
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
    open_quantity: Quantity
    filled_quantity: Quantity
    filled_value: Decimal
    cancelled_quantity: Quantity
    reason: Reason
    stop_order_id: int | None = None
    profit_order_id: int | None = None


@dataclass(frozen=True, slots=True)
class Report:
    status: Status
    listing_id: int
    order_id: int
    side: Side | None
    quantity: Quantity
    price: Decimal
    open_quantity: Quantity
    reason: Reason
    exchange_order_id: int
    trade_id: int
    timestamp_ns: int
    # Not compared, so that a record made from the fields above still equals the venue's.
    fee: Decimal = field(default=NOTHING, compare=False)
    liquidity: Liquidity | None = field(default=None, compare=False)
    # Of the order so far, this report included.
    filled_quantity: Quantity = field(default=0, compare=False)
    average_price: Decimal | None = field(default=None, compare=False)

    @property
    def is_fill(self) -> bool:
        return self.status in _FILLS


@dataclass(frozen=True, slots=True)
class OpenOrder:
    listing_id: int
    order_id: int
    side: Side
    open_quantity: Quantity
    price: Decimal
    exchange_order_id: int
    at_market: bool = False
    time_in_force: TimeInForce = TimeInForce.GOOD_TILL_CANCELLED
    self_trade: SelfTrade = SelfTrade.ALLOW
    stop_price: Decimal | None = None
    trail_amount: Decimal | None = None
    trail_percent: Decimal | None = None
    peak: Quantity | None = None
    reserve: Quantity = 0
    expires_at: datetime | None = None
    other_leg_id: int | None = None
    take_profit_price: Decimal | None = None
    entry_order_id: int | None = None  # of an exit that is not yet active
    reduce_only: bool = False


@dataclass(frozen=True, slots=True)
class Indication:
    """What an auction would do now. The imbalance is buys less sells."""

    price: Decimal
    paired_quantity: Quantity
    imbalance: Quantity


@dataclass(frozen=True, slots=True)
class Position:
    listing_id: int
    net: Quantity
    open_buy: Quantity
    open_sell: Quantity
    worst_buy: Quantity
    worst_sell: Quantity
    max_buy: Quantity
    max_sell: Quantity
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
    lot: Quantity
    min_quantity: Quantity
    max_quantity: Quantity
    min_price: Decimal
    max_price: Decimal
    halted: bool
    phase: Phase = Phase.CONTINUOUS
    call_ends_at: datetime | None = None
    multiplier: Decimal = Decimal(1)
    min_notional: Decimal = NOTHING
    base: str | None = None
    quote: str | None = None
    scale: Scale = field(default=PLAIN, repr=False)
    reference_price: Decimal | None = None


@dataclass(frozen=True, slots=True)
class AssetBalance:
    """What is locked is claimed by open orders."""

    free: Decimal
    locked: Decimal


def to_reason(code: int) -> Reason:
    """A later server may know more reasons than this SDK does."""
    return _REASONS.get(code, Reason.NONE)


def price_in(scale: Scale, price: int) -> Decimal:
    return decimal_price(price) if scale is PLAIN else scale.price(price)


def price_or_none(price: int, scale: Scale = PLAIN) -> Decimal | None:
    return price_in(scale, price) if price else None


def time_or_none(time_ns: int) -> datetime | None:
    return to_datetime(time_ns) if time_ns else None


def to_open_order(row: OrderRow, scale_of: ScaleOf) -> OpenOrder:
    scale = scale_of(row.listing_id)
    size = (scale.quantity(row.leaves_quantity), price_in(scale, row.price))
    plain = (row.listing_id, row.order_id, Side(row.side), *size, row.exchange_order_id)
    if isinstance(row, OpenOrderRow):
        return OpenOrder(*plain)
    trigger, takes_profit, entry_id = price_or_none(row.stop_price, scale), False, None
    if isinstance(row, BracketTermsRow):
        takes_profit = bool(row.takes_profit)
        entry_id = row.entry_order_id if row.is_dormant else None
    return OpenOrder(
        *plain,
        at_market=row.order_type == OrderType.MARKET,
        time_in_force=TimeInForce(row.time_in_force),
        self_trade=SelfTrade(row.self_trade),
        stop_price=None if takes_profit else trigger,
        take_profit_price=trigger if takes_profit else None,
        entry_order_id=entry_id,
        reduce_only=isinstance(row, BracketTermsRow) and bool(row.reduce_only),
        trail_amount=price_or_none(row.trail_amount, scale),
        trail_percent=price_or_none(row.trail_percent),
        peak=0 if row.hidden else scale.quantity(row.peak) or None,
        reserve=scale.quantity(row.reserve),
        expires_at=time_or_none(row.expires_at),
        other_leg_id=row.other_leg_id if row.has_other_leg else None,
    )


def to_position(row: PositionRow, scale_of: ScaleOf) -> Position:
    scale = scale_of(row.listing_id)
    plain = (
        row.listing_id,
        scale.quantity(row.net),
        scale.quantity(row.open_buy),
        scale.quantity(row.open_sell),
        scale.quantity(row.worst_buy),
        scale.quantity(row.worst_sell),
        scale.quantity(row.max_buy),
        scale.quantity(row.max_sell),
    )
    if not isinstance(row, ProfitRow):
        return Position(*plain)
    amounts = map(scale.amount, (row.realized, row.unrealized, row.fees))
    return Position(*plain, price_or_none(row.average_cost, scale), *amounts)


def to_balance(shards: list[BalanceRow]) -> Balance:
    def total(name: str) -> Decimal:
        money = sum(getattr(row, name) * 10 ** (ASSET_DECIMALS - _decimals(row)) for row in shards)
        return Decimal(to_text(money, ASSET_DECIMALS, 2))

    available = total("available") if all(row.has_cash_limit for row in shards) else None
    rest = map(total, ("equity", "realized", "unrealized", "fees"))
    return Balance(total("cash"), available, *rest)


def _decimals(row: BalanceRow) -> int:
    return row.decimals if isinstance(row, FineBalanceRow) else PRICE_DECIMALS


def to_asset_balances(rows: list[AssetRow]) -> dict[str, AssetBalance]:
    """Each shard has a row for an asset."""
    totals: dict[str, tuple[int, int]] = {}
    for row in rows:
        free, locked = totals.get(row.asset, (0, 0))
        totals[row.asset] = (free + row.free, locked + row.locked)
    return {
        row.asset: AssetBalance(
            *(Decimal(to_text(each, ASSET_DECIMALS, row.decimals)) for each in totals[row.asset])
        )
        for row in rows
    }


def to_instrument(
    row: InstrumentRow, state: PhaseUpdate | None, more: ScaleRow | None
) -> Instrument:
    more = more or ScaleRow(row.listing_id)
    scale = scale_in(more)
    return Instrument(
        row.listing_id,
        row.name,
        row.symbol,
        price_in(scale, row.tick),
        scale.quantity(row.lot),
        scale.quantity(row.min_quantity),
        scale.quantity(row.max_quantity),
        price_in(scale, row.min_price),
        price_in(scale, row.max_price),
        bool(row.halted),
        Phase(state.phase) if state else Phase.CONTINUOUS,
        time_or_none(state.call_ends_at) if state else None,
        scale.multiplier,
        scale.amount(more.min_notional),
        more.base or None,
        more.quote or None,
        scale,
        price_or_none(more.reference_price, scale),
    )
