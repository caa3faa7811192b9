"""The listings that a test trades, and the flow for each."""

import functools

from tradehall_apps.load.cycle import FIRST_ID, Cycle
from tradehall_apps.load.fitting import fit_to
from tradehall_apps.load.flow import Author, FlowRow, Grid, generate_cycle
from tradehall_apps.load.mix import Mix, MixAuthor
from tradehall_apps.load.result import Plan
from tradehall_client import LocalError
from tradehall_client.bulk.connection import (
    Listing,
    Target,
    fetch_listings,
    find_listing,
)

MAX_LISTINGS = 16

_ORDERS = 16_384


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


@functools.lru_cache(maxsize=1)
def _rows(grid: Grid, seed: int, traders: int, mix: Mix | None) -> list[FlowRow]:
    orders = mix.orders_in_a_cycle if mix else _ORDERS
    author = functools.partial(MixAuthor, mix) if mix else Author
    return generate_cycle(
        orders, seed=seed, grid=grid, traders=traders, first_id=FIRST_ID, make_author=author
    )
