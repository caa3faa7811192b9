"""The types of an order's arguments. A new term is named here, and read in `NewOrderRequest`."""

from datetime import datetime
from decimal import Decimal
from typing import Final, TypedDict

from tradehall_protocol import SelfTrade, TimeInForce

MARKET: Final = "market"
Price = Decimal | str | int
Size = Decimal | str | int


class _CommonTerms(TypedDict, total=False):
    time_in_force: TimeInForce
    self_trade: SelfTrade
    order_id: int | None
    expires_at: datetime | None


class _EntryTerms(_CommonTerms, total=False):
    stop_price: Price | None
    trail_amount: Price | None
    trail_percent: Price | float | None
    peak: Size | None


class Terms(_EntryTerms, total=False):
    """The keywords of `buy`, `sell` and `enter`, on every client and pipeline."""

    take_profit_price: Price | None
    reduce_only: bool


class SpendTerms(TypedDict, total=False):
    """The keywords of `enter_for_amount`."""

    self_trade: SelfTrade
    order_id: int | None


class PairTerms(_CommonTerms, total=False):
    """The keywords of `oco`."""

    stop_limit_price: Price | None
    stop_order_id: int | None
    take_profit_price: Price | None
    reduce_only: bool


class BracketTerms(_EntryTerms, total=False):
    """The keywords of `bracket`. Those that `enter` has too are the entry's."""

    profit_price: Price | None
    take_profit_price: Price | None
    loss_stop_price: Price | None
    loss_limit_price: Price | None
    exit_quantity: Size | None
    exit_time_in_force: TimeInForce | None
    exit_expires_at: datetime | None
    exit_reduce_only: bool
