"""The SDK, used through its public API, beside raw sockets on the same server."""

import asyncio
import statistics
import time

import uvloop

from benchmarks.flows import Flow
from benchmarks.harness.processes import ServerProcess
from benchmarks.network import OUT_OF_THE_WAY, pinned_apart, round_trips_ns, send_flow_s
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_client import Detail, Status, connect, connect_blocking
from tradehall_protocol import to_wire_price

# Their reports just fit the default `max_reports`, so the SDK drops none to save time.
PIPELINED_ORDERS = 50_000
ROUND_TRIP_ORDERS = 500
PRICES = [f"{cents // 100}.{cents % 100:02}" for cents in range(5000, 5500)]


def sdk(flow: Flow, runs: int) -> None:
    with ServerProcess(*OUT_OF_THE_WAY) as server:
        _rates(server, flow, runs)
        _round_trips(server, runs)


def _rates(server: ServerProcess, flow: Flow, runs: int) -> None:
    rates = median_of_turns(
        runs,
        raw=lambda: len(flow.rows) / send_flow_s(server.port, flow),
        **{
            "pipeline: buy, then cancel": lambda: uvloop.run(_pipeline_rate(server)),
            "the same on asyncio's own loop": lambda: asyncio.run(_pipeline_rate(server)),
            "a Book of levels": lambda: uvloop.run(_book_rate(server, flow, Detail.LEVELS)),
            "a Book of orders": lambda: uvloop.run(_book_rate(server, flow, Detail.ORDERS)),
        },
    )
    heading(f"The SDK, against one raw client pipelining {flow.name}")
    raw = rates.pop("raw")
    line("raw", rate(raw))
    for name, reached in rates.items():
        line(name, rate(reached), f"{reached / raw:.0%} of raw")


def _round_trips(server: ServerProcess, runs: int) -> None:
    with pinned_apart(server.process.pid) as pinned:
        medians_ns = median_of_turns(
            4 * runs,
            raw=lambda: statistics.median(round_trips_ns(server.port, False, 50_000_000)),
            **{
                "await buy, await cancel": lambda: uvloop.run(_awaited_ns(server)),
                "the same on asyncio's own loop": lambda: asyncio.run(_awaited_ns(server)),
                "the blocking client": lambda: _blocking_ns(server),
            },
        )
    heading(f"The SDK's round trip, {pinned}: p50")
    for name, median_ns in medians_ns.items():
        line(name, f"{median_ns / 1000:.1f} µs", f"{median_ns / medians_ns['raw']:.2f} x")


async def _pipeline_rate(server: ServerProcess) -> float:
    async with connect(server.address) as client:
        started = time.perf_counter()
        async with client.pipeline() as pipeline:
            for number in range(PIPELINED_ORDERS):
                await pipeline.cancel(await pipeline.buy(1, 10, PRICES[number % len(PRICES)]))
        elapsed_s = time.perf_counter() - started
        statuses = [report.status async for report in client.reports(wait_s=0)]
    if statuses != [Status.NEW, Status.CANCELLED] * PIPELINED_ORDERS:
        raise SystemExit("the reports of a pipeline are wrong")
    return 2 * PIPELINED_ORDERS / elapsed_s


async def _book_rate(server: ServerProcess, flow: Flow, detail: Detail) -> float:
    """From the book's first change to its last, reading the best prices at each."""
    changed_at = []

    async def watch() -> None:
        while True:
            await book.changed()
            changed_at.append(time.perf_counter())
            bid, ask = book.best_bid, book.best_ask
            if not book.live or (bid and ask and bid.price >= ask.price):
                raise SystemExit("a book was crossed, or missed an update")

    async with connect(server.address) as client:
        book = await client.subscribe(1, detail)
        await book.changed()
        watching = asyncio.create_task(watch())
        # Checking the answers there would hold the interpreter while the book is still timed.
        await asyncio.to_thread(send_flow_s, server.port, flow, check=False)
        await client.barrier()
        watching.cancel()
        seen = [(trade.quantity, to_wire_price(trade.price)) for trade in book.trades()]
    if seen != [trade[2:] for trade in flow.trades[-1000:]]:
        raise SystemExit("the trades of a book are wrong")
    return len(flow.rows) / (changed_at[-1] - changed_at[0])


async def _awaited_ns(server: ServerProcess) -> float:
    times_ns = []
    async with connect(server.address) as client:
        for _ in range(ROUND_TRIP_ORDERS):
            started = time.perf_counter_ns()
            order = await client.buy(1, 10, "55.00")
            entered = time.perf_counter_ns()
            await client.cancel(order.order_id)
            times_ns += (entered - started, time.perf_counter_ns() - entered)
    return statistics.median(times_ns)


def _blocking_ns(server: ServerProcess) -> float:
    times_ns = []
    with connect_blocking(server.address) as client:
        for _ in range(ROUND_TRIP_ORDERS):
            started = time.perf_counter_ns()
            order = client.buy(1, 10, "55.00")
            entered = time.perf_counter_ns()
            client.cancel(order.order_id)
            times_ns += (entered - started, time.perf_counter_ns() - entered)
    return statistics.median(times_ns)
