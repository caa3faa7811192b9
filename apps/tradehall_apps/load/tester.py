"""A load test from start to end: prepare, connect, send for a time, drain and count."""

import asyncio
import contextlib
import gc
import itertools
import time
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any, TypeVar

from tradehall_apps.load.cycle import OWN_IDS, Cycle
from tradehall_apps.load.fix import FixCycle, FixSender
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.pacing import ClosedLoop, OpenLoop
from tradehall_apps.load.result import Plan, Progress, Result
from tradehall_apps.load.sender import Sender
from tradehall_apps.load.survey import make_cycles
from tradehall_client import DisconnectedError, LocalError
from tradehall_client.bulk.connection import BulkConnection, Listing, Target
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_client.toolkit import all_of, split_shards
from tradehall_protocol import DeleteOrder, OpenOrderRow, Subject, encode

T = TypeVar("T")

_WATCH_S = 0.25
_CONNECTING_AT_ONCE = 50
_SPARE_DESCRIPTORS = 64


async def run_load(
    target: Target,
    plan: Plan,
    on_progress: Callable[[Progress], None],
    cycles: Sequence[Cycle] = (),
) -> Result:
    """Raises if the test cannot start. A failure after that is the result's `error`.

    Runs that are to be compared are given the same `cycles`.
    """
    _reserve_descriptors(plan.connections)
    cycles = cycles or await make_cycles(target, plan)
    result = Result(plan, [cycle.listing.listing_id for cycle in cycles], Latencies())
    senders = _prepare(target, plan, cycles, result.latencies)
    named = [sender for sender in senders if sender.target.account]
    earlier = await _in_groups(
        _open_order_ids(s.target, s.cycle.listing) for s in named if plan.fix
    )
    try:
        await _in_groups(s.open_for(_way_in(target, plan, s.cycle.listing)) for s in senders)
        gc.freeze()  # or a collection that walks the cycles would show up as latency
        await _send(senders, result, on_progress)
        if not any(sender.error for sender in senders):
            with contextlib.suppress(DisconnectedError):
                await all_of(sender.drain() for sender in senders)
        _count(senders, result)
    finally:
        gc.unfreeze()
        for sender in senders:
            sender.close()
        if result.found_discrepancy or not result.error:
            with contextlib.suppress(*([DisconnectedError] if result.error else [])):
                await _in_groups(
                    withdraw(sender.target, sender.cycle.listing, ids)
                    for sender, ids in itertools.zip_longest(named, earlier)
                    if sender.sent
                )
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


def _prepare(
    target: Target, plan: Plan, cycles: Sequence[Cycle], latencies: Latencies
) -> list[Sender]:
    """Connections take the listings in turn, and start at different places in a generated flow."""
    messages = [FixCycle(cycle) for cycle in cycles if plan.fix]
    senders: list[Sender] = []
    for index, logon in enumerate(plan.logons(target)):
        cycle = cycles[index % len(cycles)]
        start = 0 if plan.flow_file else index * cycle.length // plan.connections
        part = (logon, plan, cycle, start, latencies)
        senders.append(
            FixSender(*part, messages[index % len(cycles)]) if plan.fix else Sender(*part)
        )
    return senders


def _way_in(target: Target, plan: Plan, listing: Listing) -> Listing:
    """There is one gateway for the whole venue, or one for each shard."""
    if not plan.via:
        return listing
    gateways = split_shards(plan.via)
    shards = [list(servers) for servers in split_shards(target.address)]
    return listing._replace(servers=gateways[shards.index(list(listing.servers)) % len(gateways)])


async def _in_groups(jobs: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    waiting, results = iter(jobs), list[T]()
    while group := list(itertools.islice(waiting, _CONNECTING_AT_ONCE)):
        results += await all_of(group)
    return results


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
    if failed := next((sender for sender in senders if sender.error), None):
        whose = f"account {failed.target.account} at " if result.plan.accounts else ""
        result.error, result.found_discrepancy = f"{whose}{failed.error}", failed.found_discrepancy


async def _open_order_ids(target: Target, listing: Listing) -> set[int]:
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open_for(listing)
        return await _ask_for_order_ids(connection)


async def _ask_for_order_ids(connection: BulkConnection) -> set[int]:
    rows = await connection.query(Subject.OPEN_ORDERS)
    return {row.order_id for row in rows if isinstance(row, OpenOrderRow)}


async def withdraw(target: Target, listing: Listing, earlier: set[int] | None = None) -> None:
    """An account's orders outlive its connection, so delete the test's and leave the others.

    The venue chooses the ids of FIX orders, so those are known by not being among the `earlier`.
    """
    with contextlib.closing(BulkConnection(target, ReplyScanner())) as connection:
        await connection.open_for(listing)
        for order_id in await _ask_for_order_ids(connection):
            if order_id in OWN_IDS if earlier is None else order_id not in earlier:
                connection.write(encode(DeleteOrder(order_id)))
        await connection.barrier()
