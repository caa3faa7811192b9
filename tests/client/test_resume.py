import asyncio
import random
import shutil
import time

import pytest

from tests.accounts import as_account, write_venue
from tests.client.venues import Relay, closed_port, scripted, serving, waiting_reports
from tests.support import ServerProcess, eventually, freeze
from tradehall_client import (
    DisconnectedError,
    Fault,
    OutcomeUnknownError,
    Reason,
    ReportsMissedError,
    Status,
    TimeInForce,
    connect,
)
from tradehall_protocol import Heartbeat, Logon
from tradehall_server.testing import start_venue


@pytest.fixture
async def relay(open_venue):
    async with Relay(open_venue.address) as relay:
        yield relay


@pytest.fixture
async def trader(relay, account):
    async with connect(relay.address, **account) as client:
        yield client


async def carried_out_unheard(relay, request):
    """Start a request, and cut the client off once the venue has answered it."""
    relay.swallowing = True
    task = asyncio.create_task(request)
    await eventually(lambda: relay.swallowed_bytes > 100)
    relay.cut(admitting=False)
    return task


async def test_cuts_at_any_byte_lose_and_double_nothing(relay, account, listing):
    async with connect(relay.address, **account, max_in_flight=40) as client:
        chance = random.Random(1)
        relay.next_budget = lambda: chance.randint(1, 9000)
        relay.cut()
        # Each pair trades and frees its ids, so the venue itself would not refuse a double.
        calls = []
        for number in range(250):
            calls += [client.buy(listing, 1, 5), client.sell(listing, 1, 5), client.cancel(0)]
            if number % 10 == 0:
                calls.append(client.positions())
        results = await asyncio.gather(*calls, return_exceptions=True)
        reports = await waiting_reports(client)

    assert relay.connections > 15
    cycle = [Status.NEW, Status.FILL, Status.FILL, Status.REQUEST_REJECTED]
    assert [report.status for report in reports] == cycle * 250
    assert [each.reason for each in results if isinstance(each, Exception)] == (
        [Reason.UNKNOWN_ORDER_ID] * 250
    )
    assert sum(getattr(each, "filled_quantity", 0) for each in results) == 250


async def test_fills_while_away_arrive_once(relay, trader, other, listing):
    order = await carried_out_unheard(relay, trader.buy(listing, 10, 5))
    await other.sell(listing, 4, 5)
    relay.admitting = True
    await order
    reports = await waiting_reports(trader)
    assert [(r.status, r.open_quantity) for r in reports] == [
        (Status.NEW, 10),
        (Status.PARTIAL_FILL, 6),
    ]


async def test_past_the_window_it_is_told_and_resynchronised(relay, trader, other, listing):
    lost = await carried_out_unheard(relay, trader.buy(listing, 6000, 5))
    await eventually(lambda: not trader.connected)
    unsent = asyncio.create_task(trader.buy(listing, 1, 4))
    async with other.pipeline() as pipeline:
        for _ in range(5100):
            await pipeline.sell(listing, 1, 5)
    relay.admitting = True

    with pytest.raises(OutcomeUnknownError):
        await lost
    with pytest.raises(ReportsMissedError, match="no longer holds") as gap:
        await anext(trader.reports())
    assert [order.open_quantity for order in gap.value.open_orders] == [900]
    assert gap.value.positions[0].net == 5100
    assert [r.order_id for r in await waiting_reports(trader)] == [(await unsent).order_id]


@pytest.mark.parametrize("first_acceptance_is_lost", [False, True])
async def test_nothing_is_sent_again_after_another_session(
    open_venue, relay, trader, account, listing, first_acceptance_is_lost
):
    lost = await carried_out_unheard(relay, trader.buy(listing, 1, 5))
    async with connect(open_venue.address, **account) as visitor:
        await visitor.cancel_all()
    if first_acceptance_is_lost:
        relay.admitting = relay.swallowing = True
        await eventually(lambda: relay.swallowed_bytes)
    relay.cut()

    with pytest.raises(OutcomeUnknownError, match="logged on elsewhere"):
        await lost
    with pytest.raises(ReportsMissedError):
        await anext(trader.reports())
    assert await trader.open_orders() == []
    relay.cut()
    assert (await trader.buy(listing, 2, 5)).open_quantity == 2


async def test_a_superseded_client_does_not_fight(open_venue, relay, trader, account, listing):
    async with connect(open_venue.address, **account) as newcomer:
        with pytest.raises(DisconnectedError) as raised:
            await anext(trader.reports())
        await newcomer.buy(listing, 1, 5)
    assert (raised.value.fault, relay.connections) == (Fault.SUPERSEDED, 1)


async def test_a_request_cancelled_while_away_is_never_sent(relay, trader, listing):
    relay.cut(admitting=False)
    await eventually(lambda: not trader.connected)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(trader.buy(listing, 1, 5), 0.01)
    relay.admitting = True
    assert await trader.open_orders() == []


async def test_reconnecting_ends(relay, account):
    async with connect(relay.address, **account, reconnect_s=0.2) as client:
        relay.cut(admitting=False)
        with pytest.raises(DisconnectedError, match=r"gave up after 0\.2 s"):
            await client.positions()


async def test_heartbeats_hold_an_idle_connection():
    heard = []
    async with (
        scripted(None, heard.append) as address,
        connect(address, **as_account(heartbeat_s=0.1)) as client,
    ):
        await eventually(lambda: heard.count(Heartbeat(0)) >= 5)
        assert client.connected
    assert [each.heartbeat_ms for each in heard if isinstance(each, Logon)] == [100]


async def test_an_account_resumes_after_its_loop_was_blocked(open_venue, account, listing):
    async with connect(open_venue.address, **account, heartbeat_s=0.1) as client:
        await client.buy(listing, 1, 5)
        time.sleep(0.6)
        await client.buy(listing, 1, 5)
        assert len(await waiting_reports(client)) == 2


async def test_it_finds_the_leader_past_closed_and_silent_addresses(open_venue, account, listing):
    async with serving(lambda reader, writer: reader.read()) as silent:
        with closed_port() as closed:
            addresses = [silent, closed, open_venue.address]
            async with connect(addresses, **account, timeout_s=3600) as client:
                assert (await client.buy(listing, 1, 5)).open_quantity == 1


async def test_it_leaves_a_frozen_primary_for_its_successor(tmp_path):
    venue = ["--venue", write_venue(tmp_path)]
    options = as_account(heartbeat_s=0.1, timeout_s=3600)
    with ServerProcess(*venue, "--data-dir", tmp_path / "first") as primary:
        async with Relay(primary.address) as standby:
            standby.admitting = False
            async with connect([primary.address, standby.address], **options) as client:
                await client.buy(1, 1, 5)
                freeze(primary.process)
                order = asyncio.create_task(client.buy(1, 2, 5))
                await eventually(lambda: not client.connected)
                shutil.copytree(tmp_path / "first", tmp_path / "second")
                async with start_venue(*venue, "--data-dir", tmp_path / "second") as successor:
                    standby.target_port, standby.admitting = successor.ports["trading"], True
                    await order
                    assert [report.quantity for report in await waiting_reports(client)] == [1, 2]
                    assert len(await client.open_orders()) == 2


@pytest.mark.parametrize("time_in_force", [TimeInForce.POST_ONLY, TimeInForce.GOOD_TILL_CANCELLED])
async def test_a_lost_answer_claims_no_later_fill(relay, trader, other, listing, time_in_force):
    call = trader.buy(listing, 10, 5, time_in_force=time_in_force)
    order = await carried_out_unheard(relay, call)
    await other.sell(listing, 4, 5)
    relay.admitting = True
    assert ((await order).filled_quantity, (await order).open_quantity) == (0, 10)


@pytest.mark.parametrize("by_replace", [False, True])
async def test_a_lost_answer_has_only_its_own_fills(relay, trader, other, listing, by_replace):
    await other.sell(listing, 3, 5)
    if by_replace:
        call = trader.replace((await trader.buy(listing, 1, 4)).order_id, 10, 5)
    else:
        call = trader.buy(listing, 10, 5)
    order = await carried_out_unheard(relay, call)
    await other.sell(listing, 4, 5)
    relay.admitting = True
    outcome = await order
    assert (outcome.filled_quantity, outcome.filled_value, outcome.open_quantity) == (3, 15, 7)


async def test_a_lost_answer_does_not_claim_the_cancel_on_disconnect(tmp_path):
    path = write_venue(tmp_path, ann="cancel_on_disconnect = true")
    async with (
        start_venue("--venue", path) as venue,
        Relay(venue.address) as relay,
        connect(relay.address, **as_account()) as client,
    ):
        order = await carried_out_unheard(relay, client.buy(1, 10, 5))
        relay.admitting = True
        assert ((await order).open_quantity, (await order).cancelled_quantity) == (10, 0)
        assert [r.reason for r in await waiting_reports(client)] == [0, Reason.DISCONNECTED]
