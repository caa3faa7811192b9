"""Stops, pairs, hidden size and expiry through the SDK."""

import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.accounts import logon
from tests.client.venues import Relay, scripted, serving, waiting_reports
from tests.wire import Wire
from tradehall_client import (
    MARKET,
    LocalError,
    Phase,
    Reason,
    RejectedError,
    Side,
    Status,
    TimeInForce,
    connect,
    connect_blocking,
)
from tradehall_protocol import (
    Decoder,
    ExecutionReport,
    Fault,
    Heartbeat,
    Hello,
    MassCancel,
    OrderResponse,
    ProtocolError,
    encode,
)


async def trade_at(client, listing, price):
    await client.sell(listing, 1, price)
    await client.buy(listing, 1, price)


async def test_open_orders_show_every_term(client, listing):
    await trade_at(client, listing, 50)
    later = (await client.venue_time() + timedelta(hours=1)).astimezone()
    wanted = [
        {"stop_price": Decimal(55), "time_in_force": TimeInForce.FILL_OR_KILL},
        {"trail_amount": Decimal("0.5")},
        {"trail_percent": 2.5},
        {"peak": 3},
        {"peak": 0},
        {"expires_at": later},
        {"time_in_force": TimeInForce.DAY},
        {"time_in_force": TimeInForce.AT_AUCTION},
        {"stop_price": None, "peak": None, "expires_at": None},
    ]
    for terms in wanted:
        assert (await client.buy(listing, 10, 40, **terms)).open_quantity == 10
    orders = await client.open_orders()
    for order, terms in zip(orders, wanted, strict=True):
        assert {name: getattr(order, name) for name in terms} == terms
    assert (orders[1].stop_price, orders[3].reserve) == (Decimal("50.5"), 7)
    assert (await client.depth(listing)).bids[0].quantity == 3 + 10 + 10 + 10


async def test_a_stop_is_moved_and_fires(client, other, listing):
    stop = await client.sell(listing, 5, MARKET, stop_price=45)
    await client.replace(stop.order_id, 4, MARKET, stop_price=48)
    (order,) = await client.open_orders()
    assert (order.at_market, order.stop_price, order.open_quantity) == (True, 48, 4)
    await other.buy(listing, 9, 47)
    await trade_at(other, listing, 48)
    *_, fired, filled = await waiting_reports(client)
    assert (fired.status, fired.reason) == (Status.REPLACED, Reason.STOP_TRIGGERED)
    assert (filled.status, filled.quantity, filled.price) == (Status.FILL, 4, 47)


async def test_a_pair_has_one_outcome_and_two_ids(client, other, listing):
    await other.buy(listing, 3, 60)
    pair = await client.oco(Side.SELL, listing, 10, 60, 50)
    assert (pair.order_id, pair.stop_order_id) == (1, 2)
    assert (pair.filled_quantity, pair.open_quantity, pair.cancelled_quantity) == (3, 7, 0)
    pair = await client.oco(Side.SELL, listing, 5, 70, 50, stop_limit_price=49, stop_order_id=3)
    assert (pair.order_id, pair.stop_order_id) == (4, 3)
    legs = [(o.order_id, o.other_leg_id, o.price) for o in await client.open_orders()]
    assert legs == [(1, None, 60), (4, 3, 70), (3, 4, 49)]
    with pytest.raises(RejectedError, match="order 5 rejected: limit not beyond stop"):
        await client.oco(Side.SELL, listing, 5, 40, 50)
    assert await client.cancel_all() == 7 + 5


def test_a_blocking_pipeline_takes_the_terms(open_venue, listing):
    with connect_blocking(open_venue.address) as client:
        with client.pipeline() as pipeline:
            assert pipeline.oco(Side.BUY, listing, 5, 40, 50) == 1
            assert pipeline.buy(listing, 5, 40, peak=1) == 3
            pipeline.replace(2, 5, MARKET, stop_price=51)
        assert [order.stop_price for order in client.open_orders()] == [None, 51, None]
        assert abs(client.venue_time() - datetime.now(UTC)) < timedelta(minutes=1)


async def test_a_pair_counts_once_on_a_risk_only_venue(risk_only, listing):
    async with connect(risk_only.address) as client:
        pair = await client.oco(Side.BUY, listing, 5, 40, 50)
        await client.oco(Side.BUY, listing, 7, 40, 50)
        await client.modify(pair.order_id, 4)
        assert (await client.cancel(pair.stop_order_id)).cancelled_quantity == 4
        assert await client.cancel_all() == 7


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"stop_price": 0}, "stop_price must be above 0"),
        ({"stop_price": 5.5}, "stop_price: .* not float"),
        ({"trail_percent": "0"}, "trail_percent must be above 0"),
        ({"trail_amount": "-1"}, "trail_amount: "),
        ({"peak": -1}, "peak cannot hold -1"),
        ({"expires_at": datetime(2100, 1, 1)}, "with a time zone"),
        ({"expires_at": 5}, "must be a datetime"),
    ],
)
async def test_a_wrong_term_sends_nothing(client, listing, terms, words):
    with pytest.raises(LocalError, match=words):
        await client.buy(listing, 1, 5, **terms)
    assert await waiting_reports(client) == []


@pytest.mark.parametrize(
    ("year", "reason"), [(1970, Reason.EXPIRY_PASSED), (9999, Reason.EXPIRY_NOT_ALLOWED)]
)
async def test_an_expiry_beyond_the_wires_range_is_refused(client, listing, year, reason):
    with pytest.raises(RejectedError) as raised:
        await client.buy(listing, 1, 5, expires_at=datetime(year, 1, 1, tzinfo=UTC))
    assert raised.value.reason == reason


async def test_new_requests_survive_a_lost_connection(open_venue, account, listing):
    async with Relay(open_venue.address) as relay, connect(relay.address, **account) as client:
        relay.swallowing = True
        carried_out = asyncio.create_task(client.oco(Side.SELL, listing, 5, 60, 50))
        while not relay.swallowed_bytes:
            await asyncio.sleep(0.001)
        relay.cut()
        sent_again = await client.sell(listing, 6, MARKET, stop_price=40)
        pair = await carried_out
        ids = [pair.order_id, pair.stop_order_id, sent_again.order_id]
        assert [order.order_id for order in await client.open_orders()] == ids
        assert [report.status for report in await waiting_reports(client)] == [Status.NEW] * 3


async def hellos_during_a_mass_cancel(venue, account, listing, orders):
    async with connect(venue.address, **account) as client, client.pipeline() as pipeline:
        for _ in range(orders):
            await pipeline.sell(listing, 1, 5)
    with Wire(venue.ports["trading"]) as wire:
        greeted = [Hello(), logon(account["account"], heartbeat_ms=1)]
        wire.send(*greeted, MassCancel(0, all_listings=1), Heartbeat(1))
        return list(iter(lambda: wire.next_frame().message, Heartbeat(1))).count(Hello())


async def test_the_server_shows_life_while_it_holds_a_request_back(open_venue, account, listing):
    # How many cancels outlast a heartbeat interval depends on the machine and the build.
    for orders in (3_000, 30_000, 90_000):
        if await hellos_during_a_mass_cancel(open_venue, account, listing, orders) > 1:
            return
    pytest.fail("only the Hello that answers the client's own came")


async def test_a_repeated_hello_is_passed_over():
    assert Hello() == Hello(2), "a released program would get messages that it cannot read"
    replies = [Hello(), OrderResponse(1, 0), Hello()]
    async with scripted(lambda request: replies) as address, connect(address) as client:
        assert (await client.buy(1, 1, 5)).open_quantity == 1


async def test_an_outcome_ends_at_its_new_report_though_the_clock_stands():
    new = ExecutionReport(1, 1, 1, 0, 50_000, 10, 10, Side.BUY, Status.NEW, 0)
    later_fill = ExecutionReport(1, 1, 1, 1, 50_000, 10, 0, Side.BUY, Status.FILL, 0)
    replies = [OrderResponse(1, 0), new, later_fill]
    async with scripted(lambda request: replies) as address, connect(address) as client:
        outcome = await client.buy(1, 10, 5)
    assert (outcome.open_quantity, outcome.filled_quantity) == (10, 0)


def first_release(venue):
    """Refuses a Hello as the first release does, and passes any other connection to the venue."""

    async def pump(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    async def handle(reader, writer):
        data = await reader.read(65536)
        if isinstance(next(Decoder().feed(data)).message, Hello):
            writer.write(encode(ProtocolError(Fault.UNKNOWN_TYPE, "a client cannot send type 33")))
            return
        from_venue, to_venue = await asyncio.open_connection("127.0.0.1", venue.ports["trading"])
        to_venue.write(data)
        try:
            await asyncio.gather(pump(reader, to_venue), pump(from_venue, writer))
        finally:
            to_venue.close()

    return serving(handle)


async def test_a_server_of_the_first_release(flowers):
    async with first_release(flowers) as address, connect(address) as client:
        order = await client.buy("Tulip", 10, 1, time_in_force=TimeInForce.POST_ONLY)
        for call, feature in [
            (client.buy("Tulip", 10, 1, peak=0), "peak"),
            (client.buy("Tulip", 10, 1, time_in_force=TimeInForce.DAY), "TimeInForce.DAY"),
            (client.oco(Side.BUY, "Tulip", 10, 1, 2), "one-cancels-other"),
            (client.replace(order.order_id, 10, 1, stop_price=2), "stop_price"),
        ]:
            with pytest.raises(LocalError, match=f"too old for {feature}"):
                await call
        (row,) = await client.open_orders()
        assert row.time_in_force == TimeInForce.GOOD_TILL_CANCELLED  # the short row does not say
        assert {each.phase for each in await client.instruments()} == {Phase.CONTINUOUS}
