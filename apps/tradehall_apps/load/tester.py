"""A load test from start to end: prepare, connect, send for a time, drain and count."""

import asyncio
import contextlib
import gc
import time
from collections.abc import Callable, Sequence

from tradehall_apps.load.cycle import FIRST_ID, ORDERS, Cycle
from tradehall_apps.load.fix import FixCycle, FixSender
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.pacing import ClosedLoop, OpenLoop
from tradehall_apps.load.result import Plan, Progress, Result
from tradehall_apps.load.sender import Sender
from tradehall_client import DisconnectedError, LocalError
from tradehall_client.bulk.connection import (
    BulkConnection,
    Listing,
    Target,
    fetch_listings,
    find_listing,
)
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_client.toolkit import all_of, split_shards
from tradehall_protocol import DeleteOrder, OpenOrderRow, Subject, encode

MAX_LISTINGS = 16

_WATCH_S = 0.25
_CONNECTING_AT_ONCE = 50
_SPARE_DESCRIPTORS = 64


async def run_load(target: Target, plan: Plan, on_progress: Callable[[Progress], None]) -> Result:
    """Raises if the test cannot start. A failure after that is the result's `error`."""
    if target.account and plan.connections > 1:
        raise LocalError("an account has one connection at a time; leave out --connections")
    if plan.fix and sum(map(len, split_shards(target.address))) > 1:
        raise LocalError("a FIX test has one server; give --connect one address")
    _reserve_descriptors(plan.connections)
    listings = await _choose_listings(target, plan)
    result = Result(plan, [listing.listing_id for listing in listings], Latencies())
    earlier = await _open_order_ids(target, listings[0]) if plan.fix and target.account else None
    senders = _prepare(target, plan, listings, result.latencies)
    try:
        await _connect(senders, listings)
        gc.freeze()  # or a collection that walks the cycles would show up as latency
        await _send(senders, result, on_progress)
        if not any(sender.error for sender in senders):
            with contextlib.suppress(DisconnectedError):
                await all_of(sender.drain() for sender in senders)
        _count(senders, result)
    finally:
        for sender in senders:
            sender.close()
        if target.account and senders[0].sent and not result.error:
            await _withdraw(target, listings[0], earlier)
    return result


def _reserve_descriptors(connections: int) -> None:
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return
    needed = connections + _SPARE_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            cause = f"{connections:,} connections need {needed:,} file descriptors"
            raise LocalError(f"{cause}, and ulimit -n allows fewer") from None


async def _choose_listings(target: Target, plan: Plan) -> list[Listing]:
    listed = await fetch_listings(target)
    if plan.listing or not listed:
        return [find_listing(target, listed, plan.listing or "1")]
    trading = [listing for listing in listed if listing.terms and not listing.terms.halted]
    if not trading:
        raise LocalError("every instrument of the venue is halted")
    # Evenly spaced, so that each shard has its part.
    count = min(len(trading), plan.connections, MAX_LISTINGS)
    return [trading[index * len(trading) // count] for index in range(count)]


def _prepare(
    target: Target, plan: Plan, listings: Sequence[Listing], latencies: Latencies
) -> list[Sender]:
    """Connections take the listings in turn, and start at different places in the cycle."""
    cycles = [Cycle(listing, plan.seed, plan.connections // len(listings)) for listing in listings]
    messages = [FixCycle(cycle) for cycle in cycles if plan.fix]
    senders: list[Sender] = []
    for index in range(plan.connections):
        cycle = cycles[index % len(cycles)]
        start = index * cycle.length // plan.connections
        pace = (start, plan.window, latencies)
        if plan.fix:
            senders.append(FixSender(target, plan.fix, cycle, messages[index % len(cycles)], *pace))
        else:
            senders.append(Sender(target, cycle, *pace))
    return senders


async def _connect(senders: Sequence[Sender], listings: Sequence[Listing]) -> None:
    for first in range(0, len(senders), _CONNECTING_AT_ONCE):
        group = enumerate(senders[first : first + _CONNECTING_AT_ONCE], first)
        await all_of(sender.open(listings[i % len(listings)].servers) for i, sender in group)


async def _send(
    senders: Sequence[Sender], result: Result, on_progress: Callable[[Progress], None]
) -> None:
    plan = result.plan
    started, cpu_started = time.perf_counter(), time.process_time()
    pacer = (
        OpenLoop(senders, plan.rate, plan.duration_s, started) if plan.rate else ClosedLoop(senders)
    )
    pacer.start()
    try:
        await _watch(senders, result, started, on_progress)
    finally:
        pacer.stop()
    result.seconds = time.perf_counter() - started
    result.cpu_share = (time.process_time() - cpu_started) / result.seconds
    result.responses_by_connection = [sender.answered for sender in senders]
    result.requests = sum(sender.sent for sender in senders)
    if isinstance(pacer, OpenLoop):
        result.unsent = pacer.planned - result.requests
        result.lateness = pacer.lateness


async def _watch(
    senders: Sequence[Sender],
    result: Result,
    started: float,
    on_progress: Callable[[Progress], None],
) -> None:
    """Returns when the time is up or a connection has failed."""
    elapsed_s, responses = 0.0, 0
    while elapsed_s < result.plan.duration_s and not any(sender.error for sender in senders):
        await asyncio.sleep(min(_WATCH_S, result.plan.duration_s - elapsed_s))
        now_ns = time.perf_counter_ns()
        for sender in senders:
            sender.check_silence(now_ns)
        earlier_s, elapsed_s = elapsed_s, now_ns / 1e9 - started
        earlier_responses, responses = responses, result.latencies.count
        rate = (responses - earlier_responses) / (elapsed_s - earlier_s)
        on_progress(Progress(elapsed_s, rate, *result.latencies.take_recent_us()))


def _count(senders: Sequence[Sender], result: Result) -> None:
    for sender in senders:
        result.responses += sender.scanner.responses
        result.fills += sender.scanner.fills
        result.rejects.update(sender.refusals())
    result.error = next((str(sender.error) for sender in senders if sender.error), None)


async def _open_order_ids(target: Target, listing: Listing) -> set[int]:
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open(listing.servers)
        return await _ask_for_order_ids(connection)


async def _ask_for_order_ids(connection: BulkConnection) -> set[int]:
    rows = await connection.query(Subject.OPEN_ORDERS)
    return {row.order_id for row in rows if isinstance(row, OpenOrderRow)}


async def _withdraw(target: Target, listing: Listing, earlier: set[int] | None) -> None:
    """An account's orders outlive its connection, so delete the test's and leave the others.

    The venue chooses the ids of FIX orders, so those are known by not being among the `earlier`.
    """
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open(listing.servers)
        for order_id in await _ask_for_order_ids(connection):
            if 0 <= order_id - FIRST_ID < ORDERS if earlier is None else order_id not in earlier:
                connection.write(encode(DeleteOrder(order_id)))
        await connection.barrier()
