"""The rows that tell of instruments' scales, and of a trader's cash and assets."""

from functools import lru_cache

from tradehall_protocol import AssetRow, BalanceRow, FineBalanceRow, ScaleRow
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_units
from tradehall_protocol.wire.scale import PLAIN
from tradehall_protocol.wire.scale_rows import MULTIPLIER_DECIMALS
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.instrument import Instrument
from tradehall_server.core.money.statement import balances_of, statement_of
from tradehall_server.core.traders.trader import Trader

_MOST = 2**127 - 1


def scale_rows(exchange: Exchange) -> list[ScaleRow]:
    """Of each book that a row says anything about. A delisted one may still have positions."""
    return [
        _scale_row(book.instrument)
        for book in exchange.books.values()
        if book.is_pair
        or book.least_product
        or book.instrument.reference_price
        or book.scale is not PLAIN
    ]


@lru_cache(maxsize=16_384)
def _scale_row(instrument: Instrument) -> ScaleRow:
    scale = instrument.scale
    return ScaleRow(
        instrument.listing_id,
        scale.price_decimals,
        scale.quantity_decimals,
        scale.amount_decimals,
        scale.shown_decimals,
        to_units(scale.multiplier, MULTIPLIER_DECIMALS, "multiplier"),
        scale.to_amount(instrument.min_notional),
        instrument.base,
        instrument.quote,
        instrument.reference_price,
    )


def balance_row(exchange: Exchange, trader: Trader, may_be_fine: bool) -> BalanceRow:
    """With the fewest decimals that are exact. Where that cannot be, it is rounded down."""
    statement = statement_of(exchange, trader)
    amounts, decimals = [each or 0 for each in statement[:-1]], statement.decimals
    while decimals > PRICE_DECIMALS and not (
        may_be_fine and any(each % 10 for each in amounts) and max(map(abs, amounts)) <= _MOST
    ):
        amounts, decimals = [each // 10 for each in amounts], decimals - 1
    fields = [*map(_within_128_bits, amounts), int(statement.available is not None)]
    return (
        BalanceRow(*fields) if decimals == PRICE_DECIMALS else FineBalanceRow(*[*fields, decimals])
    )


def asset_rows(exchange: Exchange, trader: Trader) -> list[AssetRow]:
    return [
        AssetRow(asset, decimals, _within_128_bits(free), _within_128_bits(locked))
        for asset, decimals, free, locked in balances_of(exchange, trader)
    ]


def _within_128_bits(amount: int) -> int:
    return max(-_MOST, min(amount, _MOST))
