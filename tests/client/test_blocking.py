import asyncio
import contextlib
import inspect
import os
import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.client.venues import Relay, closed_port, scripted
from tests.support import eventually, wait_until
from tradehall_client import (
    BlockingClient,
    BlockingPipeline,
    Client,
    DisconnectedError,
    LocalError,
    Pipeline,
    RejectedError,
    Status,
    connect_blocking,
)
from tradehall_protocol import Heartbeat


async def test_it_works_inside_a_running_loop(open_venue, listing):
    with connect_blocking(open_venue.address) as client:
        with client.pipeline() as pipeline:
            pipeline.cancel(pipeline.buy(listing, 1, "5"))
        with pytest.raises(RejectedError, match="zero price"):
            client.buy(listing, 1, "0")
        statuses = [report.status for report in client.reports(wait_s=0)]
    assert statuses == [Status.NEW, Status.CANCELLED, Status.REJECTED]
    with pytest.raises(LocalError, match="closed"):
        client.positions()


async def test_a_sleeping_script_keeps_its_heartbeats_going():
    heard = []
    async with scripted(None, heard.append) as address:
        with await asyncio.to_thread(connect_blocking, address, heartbeat_s=0.05):
            await eventually(lambda: heard.count(Heartbeat(0)) >= 4)


def test_threads_share_a_client_and_closing_frees_a_reader(open_venue, listing):
    with ThreadPoolExecutor() as pool, connect_blocking(open_venue.address) as client:
        reader = pool.submit(next, client.reports())
        orders = list(pool.map(lambda _: client.buy(listing, 1, 5).order_id, range(50)))
        assert reader.result().order_id == 1 and sorted(orders) == list(range(1, 51))
        assert len(list(client.reports(wait_s=0))) == 49
        reader = pool.submit(next, client.reports(), "the end")
    assert reader.result() == "the end"


def test_reports_that_have_come_can_be_read_after_closing(open_venue, listing):
    with connect_blocking(open_venue.address) as client:
        client.buy(listing, 1, 5)
    client.close()
    assert [report.status for report in client.reports()] == [Status.NEW]


def test_a_failed_connection_leaves_no_thread():
    before = set(threading.enumerate())
    with closed_port() as address, pytest.raises(DisconnectedError):
        connect_blocking(address)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("blocking", "original"), [(BlockingClient, Client), (BlockingPipeline, Pipeline)]
)
def test_it_has_every_method_but_the_subscriptions(blocking, original):
    def public(kind):
        return {name for name, _ in inspect.getmembers(kind) if not name.startswith("_")}

    assert public(blocking) == public(original) - {"subscribe", "unsubscribe"}


def buy_and_cancel(client, listing):
    client.cancel(client.buy(listing, 1, 5).order_id)


def test_a_caller_reads_its_own_answers_and_cannot_call_from_a_callback(open_venue, listing):
    threads = set()

    def on_rejected(_):
        threads.add(threading.current_thread())
        with pytest.raises(LocalError, match="on_rejected"):
            client.barrier()

    def is_read_here():
        pipeline.buy(listing, 1, "0")
        client.barrier()
        return threading.current_thread() in threads

    with connect_blocking(open_venue.address) as client, client.pipeline(on_rejected) as pipeline:
        wait_until(is_read_here)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGUSR1])
def test_a_signal_at_any_moment_leaves_the_client_whole(open_venue, listing, number):
    chance = random.Random(1)
    before = signal.signal(number, signal.default_int_handler)
    try:
        with connect_blocking(open_venue.address) as client:
            for _ in range(100):
                timer = threading.Timer(chance.random() / 500, os.kill, (os.getpid(), number))
                with contextlib.suppress(KeyboardInterrupt):
                    timer.start()
                    while True:
                        buy_and_cancel(client, listing)
            client.cancel_all()
            assert client.open_orders() == []
            statuses = Counter(report.status for report in client.reports(wait_s=0))
            assert statuses[Status.NEW] == statuses[Status.CANCELLED] > 0
            assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)


async def test_calls_without_a_pause_leave_room_for_heartbeats():
    heard = []

    def call_until_heard(address):
        with connect_blocking(address, heartbeat_s=0.05) as client:
            deadline = time.monotonic() + 20
            while heard.count(Heartbeat(0)) < 4:
                assert time.monotonic() < deadline
                client.barrier()

    async with scripted(None, heard.append) as address:
        await asyncio.to_thread(call_until_heard, address)


def test_trades_arrive_between_calls_and_while_another_thread_calls(open_venue, listing):
    with ThreadPoolExecutor() as pool, connect_blocking(open_venue.address) as client:
        trades = client.trades(listing)
        reader = pool.submit(lambda: [next(trades).quantity for _ in range(20)])
        for quantity in range(1, 21):
            client.sell(listing, quantity, 5)
            client.buy(listing, quantity, 5)
        assert reader.result(timeout=20) == list(range(1, 21))


async def test_cuts_lose_and_double_nothing(open_venue, account, listing):
    def trade(relay):
        with connect_blocking(relay.address, **account) as client:
            chance = random.Random(1)
            relay.next_budget = lambda: chance.randint(1, 6000)
            loop.call_soon_threadsafe(relay.cut)
            for _ in range(40):
                buy_and_cancel(client, listing)
            return [report.status for report in client.reports(wait_s=0)]

    loop = asyncio.get_running_loop()
    async with Relay(open_venue.address) as relay:
        assert await asyncio.to_thread(trade, relay) == [Status.NEW, Status.CANCELLED] * 40
    assert relay.connections > 2
