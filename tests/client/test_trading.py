import asyncio
from decimal import Decimal

import pytest

from tests.client.venues import waiting_reports
from tradehall_client import (
    MARKET,
    LocalError,
    Outcome,
    Reason,
    RejectedError,
    RemoteError,
    ReportsMissedError,
    SelfTrade,
    Side,
    Status,
    TimeInForce,
    connect,
)


async def test_both_sides_hear_of_a_trade(client, other, listing):
    ask = await other.sell(listing, 10, "55.25")
    bid = await client.buy(listing, 15, Decimal(56))

    assert bid == Outcome(1, 5, 10, Decimal("552.5"), 0, Reason.NONE)
    [bought], [_, sold] = await waiting_reports(client), await waiting_reports(other)
    assert (bought.status, bought.side, bought.open_quantity) == (Status.PARTIAL_FILL, Side.BUY, 5)
    assert (sold.order_id, sold.quantity, str(sold.price)) == (ask.order_id, 10, "55.25")
    assert sold.is_fill and sold.trade_id == bought.trade_id
    [position], [order] = await client.positions(), await client.open_orders()
    assert (position.net, position.open_buy, position.worst_buy) == (10, 5, 15)
    assert (order.order_id, order.open_quantity, order.price) == (1, 5, 56)


@pytest.mark.parametrize(
    ("price", "terms", "filled", "reason"),
    [
        (MARKET, {}, 10, Reason.REMAINDER_MAY_NOT_REST),
        (5, {"time_in_force": TimeInForce.IMMEDIATE_OR_CANCEL}, 10, Reason.REMAINDER_MAY_NOT_REST),
        (5, {"time_in_force": TimeInForce.FILL_OR_KILL}, 0, Reason.COULD_NOT_FILL_WHOLE),
        (5, {"self_trade": SelfTrade.CANCEL_INCOMING}, 0, Reason.SELF_TRADE_PREVENTED),
    ],
)
async def test_an_outcome_tells_what_did_not_rest(client, listing, price, terms, filled, reason):
    await client.sell(listing, 10, 5)
    outcome = await client.buy(listing, 25, price, **terms)
    assert outcome == Outcome(2, 0, filled, filled * 5, 25 - filled, reason)


async def test_changing_and_cancelling(client, listing):
    order_id = (await client.buy(listing, 10, 5)).order_id
    await client.sell(listing, 3, 7)
    assert (await client.modify(order_id, 8)).open_quantity == 8
    assert await client.replace(order_id, 9, 7) == Outcome(order_id, 6, 3, 21, 0, Reason.NONE)
    assert (await client.cancel(order_id)).cancelled_quantity == 6
    assert await client.open_orders() == []


async def test_cancel_all_by_listing_and_side(client, listing):
    for each in (listing, listing + 5000):
        await client.buy(each, 1, 5)
        await client.sell(each, 10, 6)
    assert await client.cancel_all(listing, Side.SELL) == 10
    assert await client.cancel_all(side=Side.BUY) == 2
    assert await client.cancel_all() == 10


async def test_each_refusal_in_a_batch_has_its_own_reason(client, listing):
    results = await asyncio.gather(
        client.buy(listing, 0, 5),
        client.buy(listing, 1, 5, order_id=7),
        client.buy(listing, 1, 5, order_id=7),
        client.modify(7, 2_000_000),
        client.cancel(99),
        client.report_trade(listing, 0, 5, trade_id=7),
        return_exceptions=True,
    )
    assert [(type(result), result.order_id, result.reason) for result in results] == [
        (RejectedError, 1, Reason.ZERO_QUANTITY),
        (Outcome, 7, Reason.NONE),
        (RejectedError, 7, Reason.DUPLICATE_ORDER_ID),
        (RejectedError, 7, Reason.BUY_LIMIT_EXCEEDED),
        (RejectedError, 99, Reason.UNKNOWN_ORDER_ID),
        (RejectedError, 7, Reason.ZERO_QUANTITY),
    ]
    assert str(results[0]) == "order 1 rejected: zero quantity"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((1, 10, 55.1), "not float"),
        ((1, 10, None), "not NoneType"),
        ((1, 10, "1.00001"), "more than 4 decimals"),
        ((1, -1, "1"), "quantity cannot hold -1"),
        ((1, 1.5, "1"), "quantity cannot hold 1.5"),
        ((2**64, 1, "1"), "listing_id cannot hold"),
        ((1.0, 1, "1"), "an id or a name"),
        (("Daisy", 1, "1"), "no instrument named 'Daisy'"),
    ],
)
async def test_a_wrong_call_sends_nothing(client, arguments, words):
    with pytest.raises(LocalError, match=words) as raised:
        await client.buy(*arguments)
    assert not isinstance(raised.value, RemoteError)
    assert await waiting_reports(client) == []


async def test_a_listing_by_name_symbol_or_id(flowers):
    async with connect(flowers.address) as client:
        for name in ("lavender", "LAVNDR", "2", 2):
            await client.buy(name, 10, 1)
        assert [order.listing_id for order in await client.open_orders()] == [2] * 4
        rose = (await client.instruments())[0]
        assert (rose.name, rose.lot, rose.tick, rose.halted) == ("Rose", 10, Decimal("1e-4"), False)


async def test_automatic_ids_avoid_chosen_ones_and_earlier_runs(open_venue, account, listing):
    ids = []
    for chosen in (3, 2**62 + 5, 50):
        async with connect(open_venue.address, **account) as client:
            await client.buy(listing, 1, 5, order_id=chosen)
            ids += [(await client.buy(listing, 1, 5)).order_id for _ in range(3)]
            await client.cancel(ids[-1])
    assert ids == sorted(set(ids)) and ids[-1] < 2**62


async def test_a_risk_only_venue_answers_everything(risk_only):
    async with connect(risk_only.address) as client:
        order = await client.buy(1, 15, 5)
        with pytest.raises(RejectedError, match="buy limit exceeded"):
            await client.buy(1, 6, 5)
        await client.report_trade(1, -4, 5)
        await client.cancel(order.order_id)
        assert [(each.net, each.open_buy) for each in await client.positions()] == [(-4, 0)]
        with pytest.raises(LocalError, match="risk-only"):
            client.reports()


async def test_a_pipeline_keeps_order(open_venue, listing):
    async with connect(open_venue.address, max_in_flight=50) as client:
        async with client.pipeline() as pipeline:
            ids = [await pipeline.buy(listing, 1, 5) for _ in range(1000)]
        assert [report.order_id async for report in client.reports(wait_s=0)] == ids


async def test_a_pipeline_waits_for_the_venue_when_full(open_venue, listing):
    async with connect(open_venue.address, max_in_flight=50) as client:
        with pytest.raises(RejectedError, match="zero quantity"):
            async with client.pipeline() as pipeline:
                for quantity in range(1000):
                    await pipeline.buy(listing, quantity, 5)
        assert len(await client.open_orders()) == 49


async def test_a_pipeline_raises_at_its_end_or_calls_back(client, listing):
    with pytest.raises(RejectedError, match="unknown order id"):
        async with client.pipeline() as pipeline:
            await pipeline.cancel(5)
    with pytest.raises(LocalError, match="inside its `with` block"):
        await pipeline.cancel(5)
    with pytest.raises(ZeroDivisionError):
        async with client.pipeline(on_rejected=lambda error: 1 / 0) as pipeline:
            await pipeline.cancel(5)
    assert (await client.buy(listing, 1, 5)).open_quantity == 1


async def test_unread_reports_are_bounded_and_the_gap_is_told(open_venue, listing):
    async with connect(open_venue.address, max_reports=5) as client:
        await asyncio.gather(*(client.buy(listing, 1, 5) for _ in range(20)))
        reports = client.reports(wait_s=0)
        assert [(await anext(reports)).order_id for _ in range(5)] == [1, 2, 3, 4, 5]
        await client.cancel(20)
        with pytest.raises(ReportsMissedError, match="5 were waiting") as gap:
            await anext(reports)
        assert [order.order_id for order in gap.value.open_orders] == list(range(1, 20))
        assert gap.value.positions[0].open_buy == 19
        await client.cancel(1)
        assert [report.status async for report in reports] == [Status.CANCELLED]


async def test_closing_ends_the_reports_but_hides_no_gap(open_venue, listing):
    async with connect(open_venue.address, max_reports=1) as client:
        await asyncio.gather(client.buy(listing, 1, 5), client.buy(listing, 1, 5))
    reports = client.reports()
    assert (await anext(reports)).order_id == 1
    with pytest.raises(ReportsMissedError):
        await anext(reports)
    assert [report async for report in reports] == []
    with pytest.raises(LocalError, match="closed"):
        await client.buy(listing, 1, 5)


async def test_calls_cancelled_while_they_wait_for_room_never_leave(open_venue, listing):
    async with connect(open_venue.address, max_in_flight=1) as client:
        calls = [asyncio.create_task(client.buy(listing, 1, 5)) for _ in range(100)]
        await calls[0]
        for call in calls[10:99]:
            call.cancel()
        await calls[99]
        assert [order.order_id for order in await client.open_orders()] == [*range(1, 11), 100]


async def test_cancels_on_a_risk_only_venue_tell_their_quantity(risk_only):
    async with connect(risk_only.address) as client:
        order = await client.buy(1, 5, 5)
        await client.modify(order.order_id, 4)
        assert (await client.cancel(order.order_id)).cancelled_quantity == 4
        await asyncio.gather(client.buy(1, 1, 5), client.sell(1, 2, 5), client.buy(2, 4, MARKET))
        assert (await client.depth(1)).bids == []
        assert await client.cancel_all(1, Side.SELL) == 2
        assert [await client.cancel_all(), await client.cancel_all()] == [5, 0]


async def test_a_misspelt_order_term_is_refused(client, listing):
    with pytest.raises(TypeError, match="'time_in_froce'; an order takes time_in_force"):
        await client.buy(listing, 1, 5, time_in_froce=TimeInForce.POST_ONLY)
    assert await client.open_orders() == []


async def test_tasks_that_share_connect_each_close_their_own_client(open_venue):
    connecting = connect(open_venue.address)
    entered, leave = asyncio.Event(), asyncio.Event()

    async def first():
        async with connecting as client:
            entered.set()
            await leave.wait()
        return client

    task = asyncio.create_task(first())
    await entered.wait()
    async with connecting as second:
        leave.set()
        assert ((await task).connected, second.connected) == (False, True)
