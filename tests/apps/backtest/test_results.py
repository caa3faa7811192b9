"""What a run gives, and how it ends."""

import asyncio
import json
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from tests.apps.backtest.bots import maker, noise
from tests.apps.history.recordings import FLOWERS, MESSAGES, ORDERBOOK, lobster
from tradehall_apps.backtest import BotError, UserError, backtest, sweep
from tradehall_client import MARKET

TEN_MINUTES = {"history": MESSAGES, "book": ORDERBOOK, "until_time": "9:40"}
VENUE = """
[fees]
maker_bps = -10
taker_bps = 20

[[instruments]]
listing_id = 1
name = "STOCK"
multiplier = {multiplier}
"""


@pytest.mark.parametrize("multiplier", [1, 50])
def test_the_statistics_of_a_run_that_can_be_worked_out(multiplier):
    Path("venue.toml").write_text(VENUE.format(multiplier=multiplier))
    Path("messages.csv").write_text(
        "1,1,1,1000,90000,1\n"  # a bid of 9
        "1,1,2,1000,120000,-1\n"  # an offer of 12
        "2,4,1,500,90000,1\n"  # a sale, which meets the bot's 10 at 10 first
        "5,1,3,1000,100000,-1\n"  # an offer of 10
        "6,4,3,100,100000,-1\n"
        "40,1,4,1,10000,1\n"
    )
    balances = []

    async def bot(client):
        await client.buy("STOCK", 10, "10")
        await client.sleep(20)
        await client.sell("STOCK", 4, MARKET)
        balances.append(await client.balance())

    result = backtest(bot, history="messages.csv", venue="venue.toml")
    fees = (Decimal("-0.1") + Decimal("0.072")) * multiplier
    summary = result.traders["bot"]
    assert (summary.fills, summary.volume, summary.fees) == (2, 14, fees)
    assert summary.profit == -10 * multiplier - fees == balances[0].equity
    # From the rebate alone, to 10 held at a loss of 1 and the taker's fee.
    assert summary.max_drawdown == Decimal("10.072") * multiplier
    assert (summary.inventory, summary.max_inventory) == ({"STOCK": 6}, {"STOCK": 10})
    assert summary.maker_share == 0.5
    assert [fill[-3:] for fill in result.fills] == [(0.5, -0.5, None), (-0.5, -0.5, None)]
    assert summary.markouts == {"1s": pytest.approx(3 / 14), "10s": -0.5, "60s": None}
    assert [(order.status, order.filled) for order in result.orders] == [
        ("filled", 10),
        ("filled", 4),
    ]
    assert result.equity[-1].equity == float(summary.profit)
    assert result.warnings == []


def test_an_instrument_with_digits_of_its_own():
    Path("venue.toml").write_text(
        '[[instruments]]\nlisting_id = 1\nname = "COIN"\ntick = "0.000001"\nlot = "0.001"\n'
    )

    async def seller(client):
        await client.sell("COIN", "0.003", "1.000001")
        await client.sell("COIN", "0.001", "1.000003")

    async def buyer(client):
        await client.sleep(1)
        await client.buy("COIN", "0.004", "2")

    result = backtest([seller, buyer], venue="venue.toml", duration=2, pace=0)
    assert (result.fills[0].quantity, result.fills[0].price) == (0.003, 1.000001)
    told = json.loads(result.to_json())["traders"]["buyer"]
    assert (told["volume"], told["profit"]) == ("0.004", "0.000000006")


async def test_the_same_bot_runs_on_a_live_venue(tradehall_venue):
    async def bot(client):
        await client.sell(1, 5, "10")
        await client.sleep_until(await client.venue_time())
        await client.buy(1, 2, MARKET)
        seen.append(await client.open_orders())

    seen = []
    backtest(bot, duration=1, pace=0)
    async with tradehall_venue.connect("bot") as client:
        await bot(client)
    assert seen[0] == seen[1] != []


def test_each_fate_of_an_order_is_a_row():
    async def bot(client):
        order = await client.buy(1, 5, "9")
        await client.replace(order.order_id, 6, "9.5")
        await client.cancel(order.order_id)
        await client.sell(1, 7, "11")
        await asyncio.gather(client.sell(1, 10**7, "11"), return_exceptions=True)

    result = backtest(bot, duration=1, pace=0)
    assert [(each.quantity, each.price, each.status) for each in result.orders] == [
        (5, 9, "replaced"),
        (6, 9.5, "cancelled"),
        (7, 11, "open"),
        (10**7, 11, "rejected"),
    ]
    assert result.warnings[0].startswith("bot: 1 of its 4 orders were refused")


def test_it_warns_of_deep_orders_and_of_a_large_share():
    async def deep(client):
        book = await client.subscribe("TULIP")
        await client.buy("TULIP", 1, book.depth().bids[4].price)
        await client.buy("TULIP", 1, "1")

    bots = [deep, partial(maker, size=1000)]
    deep_orders, large_share = backtest(bots, **TEN_MINUTES).warnings
    assert deep_orders.startswith("deep: 1 of its 2 orders lay deeper")
    assert large_share.startswith("maker: it traded")


def test_200_bots_give_the_same_result_for_the_same_seed():
    options = {"duration": "2s", "latency_ms": "lognormal:5,0.5", "pace": 0}
    first, second = (backtest([noise] * 200, seed=3, **options) for _ in range(2))
    assert first == second
    assert len(first.fills) > 200
    assert sum(each.profit for each in first.traders.values()) == 0
    few = [backtest([noise] * 4, seed=seed, **options).orders for seed in (3, 4)]
    assert few[0] != few[1]


def test_the_built_in_bots_make_a_market():
    async def bot(client):
        await client.sleep(5)
        await client.buy("Rose", 10, MARKET)

    first, second = (backtest(bot, duration="30s", venue="flowers") for _ in range(2))
    assert first == second
    assert first.traders["bot"].volume == 10
    assert len({quote.last for quote in first.quotes}) > 5


def test_files_play_together():
    bots = {"tulips": maker, "irises": partial(maker, listing="IRIS")}
    alone = backtest({"irises": bots["irises"]}, history=FLOWERS, until_time="2024-03-08T14:35Z")
    together = backtest(bots, history=[MESSAGES, FLOWERS], until_time="2024-03-08T14:35Z")
    assert together.traders["tulips"].fills > 0
    assert together.traders["irises"].profit == alone.traders["irises"].profit != 0


def test_days_follow_each_other_and_each_brings_its_own_book():
    monday = lobster("1,1,100,90000,1", "1,2,100,110000,-1", "1,3,1,10000,1", name="A_2024-03-04")
    tuesday = lobster("1,1,70,80000,1", "4,1,20,80000,1", "1,3,1,10000,1", name="A_2024-03-05")
    seen = []

    async def bot(client):
        await client.buy("A", 5, "8.5")
        book = await client.subscribe("A")
        for seconds in (1.5, 3600, 86_400 - 3600):
            await client.sleep(seconds)
            seen.append([(str(each.price), each.quantity) for each in book.depth().bids])

    result = backtest(bot, history=[tuesday, monday])
    assert seen == [[("9.00", 100), ("8.50", 5)], [("8.50", 5)], [("8.00", 55)]]
    assert result.traders["bot"].inventory == {"A": 5}
    with pytest.raises(UserError, match="must not overlap"):
        backtest(bot, history=[monday, monday])


@pytest.mark.parametrize(
    ("span", "days"),
    [
        ({"from_time": "2024-03-04T00:00:02"}, (4, 6)),
        ({"from_time": "2024-03-05T00:00:02"}, (5, 6)),
        ({"until_time": "2024-03-05T00:00:02"}, (4, 5)),
    ],
)
def test_a_span_with_dates_chooses_among_the_days(span, days):
    rows = ("1,1,100,90000,1", "1,2,100,110000,-1", "1,3,1,10000,1")
    files = [lobster(*rows, name=f"A_2024-03-0{day}") for day in (4, 5, 6)]
    result = backtest(lambda client: client.barrier(), history=files, **span)
    assert (result.start.day, result.end.day) == days


@pytest.mark.parametrize(("given", "tick"), [(None, "0.01"), ("0.05", "0.05")])
def test_the_tick_is_the_recordings_unless_one_is_given(given, tick):
    async def bot(client):
        assert (await client.instruments())[0].tick == Decimal(tick)

    assert backtest(bot, history=MESSAGES, tick=given, duration=1).traders


def test_candles_reach_as_far_back_as_on_a_live_venue():
    volumes = []

    async def bot(client):
        await client.sleep(1502)
        volumes.extend(candle.volume for candle in await client.candles("STOCK", "1m"))

    rows = ("1,1,9000,90000,1", *["4,1,1,90000,1"] * 1500, *["1,2,1,1,1", "3,2,1,1,1"] * 2)
    backtest(bot, history=lobster(*rows), price_scale=10_000)
    assert sum(volumes) == 1500


def test_a_bad_row_ends_the_run():
    with pytest.raises(UserError, match=r"messages\.csv"):
        backtest(maker, history=lobster("1,1,100,90000,1", "1,2,x,90000,1"))


def test_a_cancelled_bot_may_tidy_up():
    async def bot(client):
        try:
            await client.buy("TULIP", 10, MARKET)
            await asyncio.Event().wait()
        finally:
            await client.sell("TULIP", 10, MARKET)

    result = backtest(bot, latency_ms=5, duration="10s", **TEN_MINUTES)
    assert result.traders["bot"].inventory == {"TULIP": 0}
    assert (result.end - result.start).total_seconds() == 10


def test_a_bot_that_raises_ends_the_run():
    async def faulty(client):
        await client.sleep(90)
        return 1 / 0

    with pytest.raises(BotError, match="faulty raised at 2024-03-08T14:31:30") as caught:
        backtest([maker, faulty], **TEN_MINUTES)
    assert "return 1 / 0" in str(caught.value)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


async def test_it_runs_inside_another_event_loop_as_in_a_notebook():
    assert backtest(maker, **TEN_MINUTES).fills
    await asyncio.sleep(0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "or a --duration"),
        ({"duration": "8 hours"}, "is not a duration"),
        ({"duration": 1, "latency_ms": -1}, "is not a latency"),
        ({"duration": 1, "latency_ms": "normal:1,2"}, "is not a latency"),
        ({"duration": 1, "latency_ms": "uniform:8,2"}, "least latency first"),
        ({"duration": 1, "latency_ms": {"taker": 1}}, "no bot has such a name"),
        ({"history": MESSAGES, "tick": 0}, "is not a tick"),
        ({"duration": 1, "book": "book.csv"}, "need --history"),
        ({"history": [MESSAGES, FLOWERS], "book": ORDERBOOK}, "one --book for each"),
    ],
)
def test_a_bad_argument_is_named(options, cause):
    with pytest.raises(UserError, match=cause):
        backtest(maker, **options)


def test_the_tables_load_into_pandas_and_polars():
    import polars as pl

    result = backtest(maker, sample_every="1m", **TEN_MINUTES)
    for frame in (pd.DataFrame, pl.DataFrame):
        fills, orders, equity = map(frame, (result.fills, result.orders, result.equity))
        assert fills["quantity"].sum() == orders["filled"].sum() == result.traders["maker"].volume
        assert (fills["time"].dt.year() if frame is pl.DataFrame else fills.time.dt.year)[0] == 2024
        assert len(equity) == 11
    assert json.loads(result.to_json())["traders"]["maker"]["fills"] == len(result.fills)


def test_the_samples_of_a_long_run_are_bounded():
    result = backtest(lambda client: client.sleep(1), duration="365d", pace=0)
    assert 1024 <= len(result.equity) <= 2050


def swept(executor):
    grid = {"size": [10, 500], "latency_ms": [0, 2000]}
    return sweep(maker, grid, executor, **TEN_MINUTES | {"until_time": "9:33"})


def test_a_sweep_runs_on_a_process_pool_and_on_dask():
    from distributed import Client

    expected = swept(None)
    assert [point for point, _ in expected][1] == {"size": 10, "latency_ms": 2000}
    assert len({result.to_json() for _, result in expected}) == 4
    with ProcessPoolExecutor(2) as pool:
        assert swept(pool) == expected
    with Client(
        processes=False, n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as dask:
        assert swept(dask.get_executor()) == expected
