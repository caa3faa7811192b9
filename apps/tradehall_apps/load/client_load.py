"""Load aimed at the user's client: market data and fills at stated rates, and how it keeps up."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from tradehall_apps.load.cycle import FIRST_ID, Cycle
from tradehall_apps.load.fitting import fit_to
from tradehall_apps.load.flow import FlowRow, Grid, encode_row
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.relay import Relay
from tradehall_apps.load.result import Plan, Progress, Result
from tradehall_apps.load.survey import choose_listings
from tradehall_apps.load.tester import run_load, withdraw
from tradehall_client import DisconnectedError, LocalError
from tradehall_client.bulk.connection import BulkConnection, Listing, Target
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_client.toolkit import all_of
from tradehall_protocol.wire.enums import reason_text

_HOST = "127.0.0.1"
_SAMPLE_S = 0.01
_SETTLE_S = 0.5  # for the client to subscribe
_LEVELS = 10
_LAPS = 100  # in a cycle, so that a write is seldom in pieces
_MAX_QUOTES = 100_000


class ClientPlan(NamedTuple):
    port: int
    updates: float  # a second
    fills: float  # a second, for the target's account
    wait_s: float  # for the client to connect


@dataclass
class ClientResult:
    plan: ClientPlan
    listing_id: int
    behind: Latencies = field(default_factory=Latencies)  # sampled at even times
    most_unread_bytes: int = 0
    catch_up_s: float | None = None
    seconds: float = 0.0
    updates: int = 0
    fills: int = 0
    bytes_passed: int = 0
    sees_kernel: bool = True
    error: str | None = None


async def run_client_load(
    target: Target,
    plan: Plan,
    aim: ClientPlan,
    on_listening: Callable[[str, int], None],
    on_progress: Callable[[Progress], None],
) -> ClientResult:
    """The target's account is the client's. The tester trades as guests, or `plan.accounts`."""
    guest = target._replace(account=None, token=None)
    (listing,) = await choose_listings(plan.logons(guest)[0], plan)
    grid = (await fit_to(plan.logons(guest)[0], listing)).grid
    result, relay = ClientResult(aim, listing.listing_id), Relay(listing.servers[0])
    try:
        server = await asyncio.start_server(relay.admit, _HOST, aim.port)
    except OSError as error:
        raise LocalError(f"cannot listen on {_HOST}:{aim.port}: {error.strerror}") from None
    async with contextlib.AsyncExitStack() as stack:
        if aim.fills:
            stack.push_async_callback(_withdraw_quietly, target, listing, result)
            await _quote(target, listing, grid, math.ceil(aim.fills * plan.duration_s / 2) + 1)
        stack.push_async_callback(relay.close)
        stack.callback(server.close)
        address = f"{_HOST}:{server.sockets[0].getsockname()[1]}"
        on_listening(address, listing.listing_id)
        try:
            await asyncio.wait_for(relay.is_answered.wait(), aim.wait_s)
        except TimeoutError:
            raise LocalError(f"no client came to {address} in {aim.wait_s:g} s") from None
        await asyncio.sleep(_SETTLE_S)
        flows = [(aim.updates, _update_rows(grid)), (aim.fills, _fill_rows(grid))]
        runs = (
            run_load(
                guest,
                plan._replace(rate=rate, accounts=plan.accounts[index:]),
                on_progress,
                [Cycle(listing, rows * _LAPS)],
            )
            for index, (rate, rows) in enumerate(flow for flow in flows if flow[0])
        )
        await _follow(asyncio.ensure_future(all_of(runs)), relay, result, target.timeout_s)
    return result


def _prices(grid: Grid) -> tuple[int, int]:
    """Of the account's bid and ask."""
    return grid.fair_price - grid.tick, grid.fair_price + grid.tick


def _update_rows(grid: Grid) -> list[FlowRow]:
    """Each changes one level behind the account's orders, and none trades."""
    bid, ask = _prices(grid)
    prices = [
        (side, min(max(best + level * step, grid.least_price), grid.max_price))
        for level in range(1, _LEVELS + 1)
        for side, best, step in (("B", bid, -grid.tick), ("S", ask, grid.tick))
    ]
    orders = [
        FlowRow("new", order_id, side, grid.least_quantity, price)
        for order_id, (side, price) in enumerate(prices, FIRST_ID)
    ]
    return [*orders, *(FlowRow("cancel", order.order_id) for order in orders)]


def _fill_rows(grid: Grid) -> list[FlowRow]:
    sides = zip("SB", _prices(grid), strict=True)
    return [FlowRow("ioc", FIRST_ID, side, grid.least_quantity, price) for side, price in sides]


async def _quote(target: Target, listing: Listing, grid: Grid, fills: int) -> None:
    """Rest enough on each side for this many fills, as the account, before its client logs on."""
    most = (listing.terms or grid._replace(max_quantity=10**9)).max_quantity // grid.least_quantity
    if fills > most * _MAX_QUOTES:
        raise LocalError(f"so many fills need over {_MAX_QUOTES:,} orders on each side")
    sizes = [min(most, fills - done) * grid.least_quantity for done in range(0, fills, most)]
    quotes = [
        (s, size, price) for size in sizes for s, price in zip("BS", _prices(grid), strict=True)
    ]
    scanner = ReplyScanner()
    with contextlib.closing(BulkConnection(target, scanner)) as connection:
        await connection.open_for(listing)
        if connection.is_risk_only:
            raise LocalError(f"{connection.address} is risk-only, so it has no fills")
        for order_id, quote in enumerate(quotes, FIRST_ID):
            connection.write(encode_row(FlowRow("new", order_id, *quote), listing.listing_id))
        await connection.barrier()
    for reason in scanner.rejects_by_reason:
        total = listing.scale.format_quantity(sum(sizes))
        need = f"{target.account} needs {total} open on each side for these fills"
        raise LocalError(f"{need}, and was refused: {reason_text(reason)}")


async def _withdraw_quietly(target: Target, listing: Listing, result: ClientResult) -> None:
    with contextlib.suppress(*([DisconnectedError] if result.error else [])):
        await withdraw(target, listing)


async def _follow(
    runs: "asyncio.Future[list[Result]]", relay: Relay, result: ClientResult, timeout_s: float
) -> None:
    """Sample the backlog while the load lasts, and then until it is gone."""
    passed_before, ended_s = relay.bytes_passed, math.inf
    result.sees_kernel = relay.sees_kernel
    try:
        while result.catch_up_s is None and not result.error:
            await asyncio.sleep(_SAMPLE_S)
            unread, behind_ns = relay.backlog()
            result.behind.record(behind_ns, 1)
            result.most_unread_bytes = max(result.most_unread_bytes, unread)
            now_s = time.perf_counter()
            ended_s = min(ended_s, now_s if runs.done() else math.inf)
            if relay.error or not relay.downstreams:
                result.error = relay.error or "the client's connection ended"
            elif runs.done() and not unread:
                result.catch_up_s = now_s - ended_s
            elif now_s - ended_s > timeout_s:
                result.error = f"the client had not caught up {timeout_s:g} s after the load ended"
        result.bytes_passed = relay.bytes_passed - passed_before
        if runs.done():
            _count(runs.result(), result)
    finally:
        runs.cancel()
        await asyncio.gather(runs, return_exceptions=True)


def _count(runs: list[Result], result: ClientResult) -> None:
    result.seconds = max(run.seconds for run in runs)
    faults = [run.error for run in runs]
    faults += [f"the load was refused: {reason}" for run in runs for reason in run.rejects]
    if any(run.ran_out_of_room for run in runs):
        faults.append("the tester or the venue could not make the load at that rate")
    if result.plan.updates:
        result.updates = runs[0].responses - runs[0].rejects.total()
    if result.plan.fills:
        result.fills = runs[-1].fills
        if result.fills < runs[-1].responses:
            made = f"only {result.fills:,} of {runs[-1].responses:,} fills were made"
            faults.append(f"{made}: the account's orders were cancelled, or others took them")
    result.error = result.error or next(filter(None, faults), None)
