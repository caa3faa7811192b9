"""Virtual time, latency, and that playing events in bulk changes nothing that a bot can see."""

import asyncio
import itertools
import statistics
from datetime import timedelta
from pathlib import Path

import pytest

from tests.apps.history.recordings import MESSAGES, ORDERBOOK
from tradehall_apps.backtest import UserError, backtest, run
from tradehall_client import Detail, Reason, RejectedError

ALONE = {"duration": "8h", "pace": 0}


def now():
    return round(asyncio.get_running_loop().time(), 6)


def test_sleeps_timeouts_and_the_venue_have_one_clock():
    seen = []

    async def bot(client):
        start = await client.venue_time()
        await client.buy(1, 1, "9", expires_at=start + timedelta(hours=7))
        await asyncio.sleep(3600)
        await client.sleep(1800)
        await client.sleep_until(start + timedelta(hours=2))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.Event().wait(), 60)
        seen.append(await client.venue_time() - start)
        seen.append(await asyncio.to_thread(now))
        async for report in client.reports():
            seen.append((report.reason, now()))

    result = backtest(bot, **ALONE)
    assert seen == [timedelta(seconds=7260), 7260, (Reason.NONE, 7260), (Reason.EXPIRED, 25_200)]
    assert result.end - result.start == timedelta(hours=8)


def test_each_bot_has_its_own_latency_each_way():
    answered = []

    async def bot(client):
        await client.buy(1, 1, "9")
        answered.append(now())

    bots = {"slow": bot, "quick-1": bot, "quick-2": bot}
    result = backtest(bots, latency_ms={"*": 7, "quick-*": 2, "quick-2": 0.5}, **ALONE)
    arrivals = [(each.trader, (each.time - result.start).microseconds) for each in result.orders]
    assert arrivals == [("quick-2", 500), ("quick-1", 2000), ("slow", 7000)]
    assert answered == [0.001, 0.004, 0.014]


@pytest.mark.parametrize("conflated", [{}, {"interval_s": 0.001}])
@pytest.mark.parametrize(("orders_ms", "data_ms"), [(1, 300), (300, 1), (5, None)])
def test_market_data_may_have_a_latency_of_its_own(orders_ms, data_ms, conflated):
    heard = {}

    async def bot(client):
        await client.buy(1, 5, "10")
        book = await client.subscribe(1, **conflated)
        await book.changed()

        async def watch():
            await book.changed()
            heard["book"] = now()

        watching = asyncio.create_task(watch())
        async for report in client.reports():
            if report.is_fill:
                heard["fill"] = now()
                await watching

    history = "messages.csv"
    Path(history).write_text("1,1,1,1,90000,1\n5,1,2,5,100000,-1\n9,1,3,1,90000,1\n")
    backtest(bot, history=history, latency_ms=orders_ms, market_data_latency_ms=data_ms)
    assert heard == {"fill": 4 + orders_ms / 1000, "book": 4 + (data_ms or orders_ms) / 1000}


@pytest.mark.parametrize(
    ("latency", "mean_ms"), [("uniform:2,8", 5), ("exponential:2,4", 4), ("lognormal:5,0.3", 5.23)]
)
def test_a_drawn_latency_keeps_the_order_of_a_connection(latency, mean_ms):
    trips = []

    async def bot(client):
        for _ in range(200):
            before = now()
            await client.venue_time()
            trips.append(now() - before)
        async with client.pipeline() as pipeline:
            for _ in range(50):
                await pipeline.buy(1, 1, "9")
                await client.sleep(0.0001)

    result = backtest(bot, latency_ms=latency, **ALONE)
    assert statistics.mean(trips) * 1000 == pytest.approx(2 * mean_ms, rel=0.1)
    assert len(set(trips)) > 150
    assert [order.order_id for order in result.orders] == list(range(1, 51))


@pytest.mark.parametrize("data_ms", [None, 100, 2500])
def test_a_sleeping_bot_sees_just_what_a_watching_one_does(data_ms):
    def observe(is_watching):
        seen = []

        async def watch(book):
            while True:
                await book.changed()

        async def read_reports(client, book):
            async for report in client.reports():
                seen.append((now(), report, book.depth(2)))

        async def bot(client):
            book = await client.subscribe("TULIP", Detail.ORDERS)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(read_reports(client, book))
                if is_watching:
                    tasks.create_task(watch(book))
                while True:
                    seen.append((now(), depth := book.depth(3), book.trades()[-1:]))
                    await client.buy("TULIP", 50, depth.bids[0].price)
                    await client.sleep(7)

        latencies = {"latency_ms": 900, "market_data_latency_ms": data_ms}
        result = backtest(bot, history=MESSAGES, book=ORDERBOOK, until_time="9:40", **latencies)
        assert len(result.fills) > 10
        return seen, result

    assert observe(is_watching=False) == observe(is_watching=True)


def test_a_sandboxs_rules_run_on_virtual_time():
    actions = [
        'do = "reject"',
        'do = "delay"\nms = 60000',
        'do = "delay_before"\nms = 2000',
        'do = "split"',
        'do = "disconnect_after"',
        'do = "fill"',
        'do = "bust"',
    ]
    rules = (
        f'[[rules]]\non = "new"\nclient_order_id = "{number}"\n{action}\n'
        for number, action in enumerate(actions, 1)
    )
    Path("rules.toml").write_text("".join(rules))
    times = [0]

    async def bot(client):
        with pytest.raises(RejectedError):
            await client.buy(1, 1, "9")
        for _ in actions[1:]:
            await client.buy(1, 3, "9")
            times.append(now())

    result = backtest(bot, rules="rules.toml", duration="2m", pace=0)
    delay, before, split, *_ = (b - a for a, b in itertools.pairwise(times))
    assert (delay, before, len(times)) == (60, 2, 7)
    assert 0.1 < split < 0.3
    assert [order.filled for order in result.orders] == [0, 0, 0, 0, 0, 3, 0]
    assert (result.traders["bot"].fills, result.traders["bot"].inventory) == (1, {"1": 3})


def test_rules_wait_until_the_bots_have_started():
    Path("rules.toml").write_text(
        '[[rules]]\non = "logon"\ndo = "reject"\n[[rules]]\non = "query"\ndo = "reject"\n'
    )

    async def bot(client):
        with pytest.raises(RejectedError):
            await client.positions()
        await client.buy(1, 1, "9")

    assert backtest(bot, rules="rules.toml", duration=1, pace=0).traders["bot"].orders == 1


def test_bots_that_never_rest_are_told_so(monkeypatch):
    monkeypatch.setattr(run, "MOST_CALLS_AT_ONE_TIME", 5000)

    async def bot(client):
        await client.sleep(5)
        while True:
            await asyncio.sleep(0)

    with pytest.raises(UserError, match="time stands still at 2030-01-07T09:00:05"):
        backtest(bot, **ALONE)


def test_there_is_no_network():
    async def bot(client):
        with pytest.raises(OSError, match="a backtest has no network"):
            await asyncio.open_connection("127.0.0.1", 9)
        await client.buy(1, 1, "9")

    assert len(backtest(bot, **ALONE).orders) == 1
