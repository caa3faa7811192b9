"""How time, memory and pauses go with the size of the book. Each book gets a fresh process."""

import gc
import itertools
import multiprocessing
import os
import random
import statistics
import struct
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.flows import Flow, InProcess
from benchmarks.report import heading, line
from tradehall_server.journal.capture import capture_state

BOOKS = ((10_000, 1000), (10_000, 10_000), (1_000_000, 1000), (1_000_000, 1_000_000))
CHURNED_ORDERS = 200_000
_NEW = struct.Struct(">HH12xHQQQQc")
_DELETE = struct.Struct(">HH12xHQ")
_FIRST_ID = 2**40  # clear of the flow's


class Figures(NamedTuple):
    flow_ns: float
    churn_ns: float
    scattered_ns: float
    bytes_an_order: float
    worst_turn_ms: float
    collection_ms: float
    snapshot_ms: float


def large_books(flow: Flow, runs: int) -> None:
    prices = [row.price for row in flow.rows if row.price]
    span = (min(prices), max(prices))
    figures = {}
    for book in BOOKS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            figures[book] = pool.submit(
                _measure, *book, flow.data, len(flow.rows), span, runs
            ).result()
    titles = {
        "flow_ns": f"the {flow.name} flow, in front of a book of",
        "churn_ns": "cancels and new orders spread evenly through a book of",
        "scattered_ns": "the same two at a time, so that each new order searches, in a book of",
    }
    for field, title in titles.items():
        heading(f"Time per message: {title}")
        for book, measured in figures.items():
            taken_ns, smallest_ns = getattr(measured, field), getattr(figures[BOOKS[0]], field)
            line(_name(book), f"{taken_ns:.0f} ns", f"{taken_ns / smallest_ns:.2f} x")
    for book in BOOKS[2:]:
        heading(_name(book))
        measured = figures[book]
        line("memory for each order", f"{measured.bytes_an_order:.0f} bytes")
        line("longest turn under steady load", f"{measured.worst_turn_ms:.1f} ms")
        line("a full garbage collection, forced", f"{measured.collection_ms:.1f} ms")
        line("the pause for a snapshot", f"{measured.snapshot_ms:.0f} ms")


def _name(book: tuple[int, int]) -> str:
    return "{:,} orders on {:,} levels".format(*book)


def _measure(
    orders: int, levels: int, flow: bytes, messages: int, span: tuple[int, int], runs: int
) -> Figures:
    def new_order(number: int, slot: int) -> bytes:
        depth, is_ask = divmod(slot % levels, 2)
        price = span[1] + 1 + depth if is_ask else span[0] - 1 - depth
        return _NEW.pack(1, 35, 1, 1, _FIRST_ID + number, 10, price, b"S" if is_ask else b"B")

    chance = random.Random(1)
    slots = chance.sample(range(orders), orders)
    filling = b"".join(new_order(slot, slot) for slot in slots)
    resting, numbers = list(range(orders)), itertools.count(orders)

    def churn(at_once: int) -> bytes:
        """It cancels so many orders, and then enters one in the place of each."""
        frames = bytearray()
        for _ in range(CHURNED_ORDERS // at_once):
            chosen = chance.sample(slots, at_once)
            for slot in chosen:
                frames += _DELETE.pack(1, 10, 2, _FIRST_ID + resting[slot])
            for slot in chosen:
                resting[slot] = next(numbers)
                frames += new_order(resting[slot], slot)
        return bytes(frames)

    churns = [churn(at_once) for at_once in (1, 2) for _ in range(runs)]

    gc.collect()
    gc.freeze()  # as the server does once it is up
    ours = InProcess(len)
    before = _resident_bytes()
    ours.time_s(filling)
    bytes_an_order = (_resident_bytes() - before) / orders
    turns_s = [_turns_s(ours, frames) for frames in churns]
    if len(ours.trader.orders) != orders or ours.venue.exchange.refusals:
        raise SystemExit("the book is not as it should be")
    flow_turns_s = []
    for _ in range(runs):
        guest = InProcess(len, ours.venue)
        flow_turns_s.append(_turns_s(guest, flow))
        ours.venue.leave(guest.trader)
    return Figures(
        flow_ns=_median_ns(flow_turns_s, messages),
        churn_ns=_median_ns(turns_s[:runs], 2 * CHURNED_ORDERS),
        scattered_ns=_median_ns(turns_s[runs:], 2 * CHURNED_ORDERS),
        bytes_an_order=bytes_an_order,
        worst_turn_ms=max(map(max, turns_s + flow_turns_s)) * 1000,
        collection_ms=_time_ms(gc.collect),
        snapshot_ms=_snapshot_pause_ms(ours),
    )


def _median_ns(runs: list[list[float]], messages: int) -> float:
    return statistics.median(map(sum, runs)) / messages * 1e9


def _turns_s(ours: InProcess, data: bytes) -> list[float]:
    times = [time.perf_counter(), *(time.perf_counter() for _ in ours.turns(data))]
    return [end - start for start, end in itertools.pairwise(times)]


def _snapshot_pause_ms(ours: InProcess) -> float:
    started = time.perf_counter()
    collect = capture_state(ours.venue.machine)
    pause_ms = (time.perf_counter() - started) * 1000
    collect()
    return pause_ms


def _time_ms(work) -> float:
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def _resident_bytes() -> float:
    status = Path("/proc/self/statm")
    pages = int(status.read_text().split()[1]) if status.exists() else float("nan")
    return pages * os.sysconf("SC_PAGE_SIZE")
