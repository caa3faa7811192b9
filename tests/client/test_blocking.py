import asyncio
import inspect
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.client.venues import closed_port, scripted
from tests.support import eventually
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
