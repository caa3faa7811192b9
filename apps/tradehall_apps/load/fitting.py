"""Prices and sizes that an instrument takes, near its market and within the trader's means."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from tradehall_apps.load.cycle import OWN_IDS
from tradehall_apps.load.flow import DEFAULT_GRID, Grid
from tradehall_client import LocalError
from tradehall_client.bulk.connection import BulkConnection, Listing, Target
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import (
    AssetRow,
    BalanceRow,
    ConflatedLevel,
    DeleteOrder,
    FineBalanceRow,
    InstrumentRow,
    Message,
    NewOrder,
    PositionRow,
    Side,
    Subject,
    SubscribeConflated,
    encode,
)
from tradehall_protocol.wire.prices import PRICE_DECIMALS
from tradehall_protocol.wire.scale_rows import ASSET_DECIMALS

_ROOMY_TICKS = 1000
# A flow keeps up to about 350 orders on a side, whose mean size is half the greatest.
_ROOMY_ORDERS = 600


class Fit(NamedTuple):
    grid: Grid
    haste: int = 1  # how many times sooner the patient orders are cancelled


async def fit_to(target: Target, listing: Listing) -> Fit:
    if listing.terms is None:
        return Fit(DEFAULT_GRID)
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open_for(listing)
        view = await connection.ask(SubscribeConflated(0, listing.listing_id, 1, 60_000))
        best_prices = [row.price for row in view if isinstance(row, ConflatedLevel)]
        grid = _grid(listing, listing.terms, sum(best_prices) // 2 if len(best_prices) == 2 else 0)
        rows = await connection.query(Subject.ASSETS if listing.base else Subject.BALANCE)
        rows += await _ask_for_positions(connection, listing, grid)
    # With no room at all, either every order is refused, or the trader may overdraw.
    room = min((room for room in _rooms(rows, listing, grid) if room > 0), default=None)
    if room is None or room >= _ROOMY_ORDERS * grid.greatest_quantity:
        return Fit(grid)
    greatest = max(grid.least_quantity, room // _ROOMY_ORDERS)
    haste = -(-10 * _ROOMY_ORDERS * greatest // max(room, greatest))
    return Fit(grid._replace(max_quantity=greatest), haste)


def _grid(listing: Listing, terms: InstrumentRow, centre: int) -> Grid:
    """Steps of about a cent where the tick is finer, unless that leaves too few prices."""
    cent = 10 ** (listing.scale.price_decimals - 2)
    tick = terms.tick * max(1, cent // terms.tick)
    if (centre or terms.max_price - terms.min_price) < _ROOMY_TICKS * tick:
        tick = terms.tick
    sizes, band = (terms.min_quantity, terms.max_quantity), (terms.min_price, terms.max_price)
    grid = Grid(tick, terms.lot, *sizes, *band, centre)
    return _worth_the_minimum(grid, listing) if listing.min_notional else grid


def _worth_the_minimum(grid: Grid, listing: Listing) -> Grid:
    """Prices stay above half the fair one, and the least order is worth enough even there."""
    grid = grid._replace(
        centre=grid.fair_price, min_price=max(grid.min_price, grid.fair_price // 2)
    )
    needed = -(-listing.min_notional // listing.scale.value(1, grid.least_price))
    grid = grid._replace(min_quantity=max(grid.min_quantity, needed))
    if grid.least_quantity > grid.max_quantity:
        price = listing.scale.format_price(grid.least_price)
        raise LocalError(
            f"at {price}, no order on listing {listing.listing_id} is worth its min_notional; "
            "rest a bid and an ask near its usual price, or give --flow"
        )
    return grid


async def _ask_for_positions(
    connection: BulkConnection, listing: Listing, grid: Grid
) -> list[Message]:
    """The venue gives limits only with a position, so the least bid stands while it is asked."""
    bid = NewOrder(listing.listing_id, OWN_IDS[-1], grid.least_quantity, grid.least_price, Side.BUY)
    connection.write(encode(bid))
    rows = await connection.query(Subject.POSITIONS)
    connection.write(encode(DeleteOrder(bid.order_id)))
    await connection.barrier()
    return rows


def _rooms(rows: list[Message], listing: Listing, grid: Grid) -> Iterator[int]:
    """The quantity that each limit and balance allows on one side."""
    scale = listing.scale

    def affordable(money: int, decimals: int) -> int:
        amount: int = money * 10**scale.amount_decimals // 10**decimals
        return amount // scale.value(1, grid.fair_price)

    for row in rows:
        if isinstance(row, PositionRow) and row.listing_id == listing.listing_id:
            yield min(row.max_buy - row.worst_buy, row.max_sell - row.worst_sell)
        elif isinstance(row, BalanceRow) and row.has_cash_limit:
            decimals = row.decimals if isinstance(row, FineBalanceRow) else PRICE_DECIMALS
            yield affordable(row.available, decimals)
        elif isinstance(row, AssetRow) and row.asset == listing.quote:
            yield affordable(row.free, ASSET_DECIMALS)
        elif isinstance(row, AssetRow) and row.asset == listing.base:
            yield row.free * 10**scale.quantity_decimals // 10**ASSET_DECIMALS
