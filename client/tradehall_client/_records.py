"""What the SDK hands to its user, and how each is made from the wire's integers."""

import functools
from dataclasses import dataclass
from decimal import Decimal

from tradehall_protocol import (
    InstrumentRow,
    OpenOrderRow,
    PositionRow,
    Reason,
    Side,
    Status,
    from_wire_price,
)

Listing = int | str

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


def printable(text: str) -> str:
    """Outside text, made safe for a terminal or a log."""
    return "".join(character if character.isprintable() else "?" for character in text)


def to_reason(code: int) -> Reason:
    """A later server may know more reasons than this SDK does."""
    return _REASONS.get(code, Reason.NONE)


def to_open_order(row: OpenOrderRow) -> OpenOrder:
    return OpenOrder(
        row.listing_id,
        row.order_id,
        Side(row.side),
        row.leaves_quantity,
        decimal_price(row.price),
        row.exchange_order_id,
    )


def to_position(row: PositionRow) -> Position:
    return Position(
        row.listing_id,
        row.net,
        row.open_buy,
        row.open_sell,
        row.worst_buy,
        row.worst_sell,
        row.max_buy,
        row.max_sell,
    )


def to_instrument(row: InstrumentRow) -> Instrument:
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
    )
