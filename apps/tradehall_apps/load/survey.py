"""What the tester learns of a venue before the clock starts, and the flow that it fits to that."""

import contextlib
import functools
from typing import NamedTuple

from tradehall_apps.load.cycle import FIRST_ID, OWN_IDS, Cycle
from tradehall_apps.load.flow import DEFAULT_GRID, Author, FlowRow, Grid, generate_cycle
from tradehall_apps.load.mix import Mix, MixAuthor
from tradehall_apps.load.result import Plan
from tradehall_client import LocalError
from tradehall_client.bulk.connection import (
    BulkConnection,
    Listing,
    Target,
    fetch_listings,
    find_listing,
)
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import (
    ConflatedLevel,
    DeleteOrder,
    InstrumentRow,
    NewOrder,
    PositionRow,
    Side,
    Subject,
    SubscribeConflated,
    encode,
)

MAX_LISTINGS = 16

_ORDERS = 16_384
_ROOMY_BAND_TICKS = 1000
# A flow keeps up to about 350 orders on a side, whose mean size is half the greatest.
_ROOMY_LIMIT_ORDERS = 600


class Fit(NamedTuple):
    grid: Grid
    haste: int = 1  # how many times sooner the patient orders are cancelled


async def make_cycles(target: Target, plan: Plan) -> list[Cycle]:
    """One for each listing that the test trades."""
    target = plan.logons(target)[0]
    listings = await choose_listings(target, plan)
    if plan.flow_file:
        return [Cycle(listing, plan.flow_file(listing)) for listing in listings]
    cycles = []
    for listing in listings:
        grid, haste = await fit_to(target, listing)
        traders = max(haste, plan.connections // len(listings))
        cycles.append(Cycle(listing, _rows(grid, plan.seed, traders, plan.mix)))
    return cycles


async def choose_listings(target: Target, plan: Plan) -> list[Listing]:
    listed = await fetch_listings(target)
    if plan.listing or not listed:
        return [find_listing(target, listed, plan.listing or "1")]
    trading = [listing for listing in listed if listing.terms and not listing.terms.halted]
    if not trading:
        raise LocalError("every instrument of the venue is halted")
    # Evenly spaced, so that each shard has its part. A file is the flow of one instrument.
    count = 1 if plan.flow_file else min(len(trading), plan.connections, MAX_LISTINGS)
    return [trading[index * len(trading) // count] for index in range(count)]


async def fit_to(target: Target, listing: Listing) -> Fit:
    """Prices around those of the book, and sizes that the trader's limits have room for."""
    if listing.terms is None:
        return Fit(DEFAULT_GRID)
    grid = _grid(listing.terms)
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open(listing.servers)
        room = await _ask_for_room(connection, listing.listing_id, grid)
        view = await connection.ask(SubscribeConflated(0, listing.listing_id, 1, 60_000))
    best_prices = [row.price for row in view if isinstance(row, ConflatedLevel)]
    if len(best_prices) == 2:
        grid = grid._replace(centre=sum(best_prices) // 2)
    if room is None or room >= _ROOMY_LIMIT_ORDERS * grid.greatest_quantity:
        return Fit(grid)
    greatest = max(grid.least_quantity, room // _ROOMY_LIMIT_ORDERS)
    haste = -(-10 * _ROOMY_LIMIT_ORDERS * greatest // max(room, greatest))
    return Fit(grid._replace(max_quantity=greatest), haste)


async def _ask_for_room(connection: BulkConnection, listing_id: int, grid: Grid) -> int | None:
    """The venue gives limits only with a position, so the least bid stands while it is asked."""
    bid = NewOrder(listing_id, OWN_IDS[-1], grid.least_quantity, grid.least_price, Side.BUY)
    connection.write(encode(bid))
    rows = await connection.query(Subject.POSITIONS)
    connection.write(encode(DeleteOrder(bid.order_id)))
    for row in rows:
        if isinstance(row, PositionRow) and row.listing_id == listing_id:
            return min(row.max_buy - row.worst_buy, row.max_sell - row.worst_sell)
    return None


@functools.lru_cache(maxsize=1)
def _rows(grid: Grid, seed: int, traders: int, mix: Mix | None) -> list[FlowRow]:
    orders = mix.orders_in_a_cycle if mix else _ORDERS
    author = functools.partial(MixAuthor, mix) if mix else Author
    return generate_cycle(
        orders, seed=seed, grid=grid, traders=traders, first_id=FIRST_ID, make_author=author
    )


def _grid(terms: InstrumentRow) -> Grid:
    """Steps of about a cent where the tick is finer, unless the band is too narrow for that."""
    tick = terms.tick * max(1, DEFAULT_GRID.tick // terms.tick)
    if terms.max_price - terms.min_price < _ROOMY_BAND_TICKS * tick:
        tick = terms.tick
    return Grid(
        tick, terms.lot, terms.min_quantity, terms.max_quantity, terms.min_price, terms.max_price
    )
