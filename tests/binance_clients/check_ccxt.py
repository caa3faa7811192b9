import asyncio
import re
from pathlib import Path

import ccxt
import ccxt.pro
import pytest

from tests.binance_clients.market import KEY, SECRET, floats, foreign_hosts, trade_heavily, until
from tradehall_server.testing.binance import freqtrade_config, redirect_ccxt

PAIR = "BTC/USDT"
HOW_TO = Path(__file__).parents[2] / "docs/how-to/test-a-ccxt-bot.md"


def client(venue, kind=ccxt.binance, secret=SECRET):
    options = {"apiKey": KEY, "secret": secret, "enableRateLimit": False}
    return redirect_ccxt(kind(options), venue.binance_url)


def test_no_url_is_left(venue):
    config = freqtrade_config(venue.binance_url, KEY, SECRET)["exchange"]["ccxt_config"]
    assert foreign_hosts(ccxt.pro.binance().urls, venue)
    for exchange in (client(venue), client(venue, ccxt.pro.binance), ccxt.pro.binance(config)):
        assert not foreign_hosts(exchange.urls, venue)
        exchange.set_sandbox_mode(True)
        assert not foreign_hosts(exchange.urls, venue)


def test_an_orders_life(venue):
    exchange = client(venue)
    assert exchange.load_markets()[PAIR]["limits"]["cost"]["min"] == 5
    assert len(exchange.fetch_ohlcv(PAIR, "5m", limit=200)) == 200
    assert exchange.fetch_ticker(PAIR)["last"] == exchange.fetch_trades(PAIR)[-1]["price"] == 60_010
    order = exchange.create_order(PAIR, "limit", "buy", 0.01, 59_995)
    order = exchange.edit_order(order["id"], PAIR, "limit", "buy", 0.01, 60_000)
    venue.sell(1, "0.004")
    assert [each["filled"] for each in exchange.fetch_open_orders(PAIR)] == [0.004]
    assert exchange.cancel_order(order["id"], PAIR)["status"] == "canceled"
    assert exchange.fetch_my_trades(PAIR)[0]["fee"] == {"currency": "BTC", "cost": 4e-06}
    assert exchange.fetch_balance()["BTC"]["total"] == 1.003996
    assert exchange.create_market_buy_order_with_cost(PAIR, 600.1)["filled"] == 0.01
    for terms in ({"stopLossPrice": 59_000}, {"takeProfitPrice": 61_000}, {"trailingPercent": 1}):
        exchange.create_order(
            PAIR, "market", "sell", 0.01, None, {"stopLossOrTakeProfit": "stopLoss"} | terms
        )
    assert len(exchange.cancel_all_orders(PAIR)) == 3


def test_errors(venue):
    exchange = client(venue)
    for error, amount, price, terms in [
        (ccxt.InsufficientFunds, 5, 59_000, {}),
        (ccxt.BadRequest, 0.00001, 59_000, {}),
        (ccxt.OrderImmediatelyFillable, 0.01, 60_010, {"postOnly": True}),
    ]:
        with pytest.raises(error):
            exchange.create_order(PAIR, "limit", "buy", amount, price, terms)
    with pytest.raises(ccxt.OrderNotFound):
        exchange.cancel_order("99", PAIR)
    with pytest.raises(ccxt.AuthenticationError):
        client(venue, secret="wrong").fetch_balance()
    for error, keys in [
        (ccxt.DDoSProtection, {"do": "error", "status": 429}),
        (ccxt.RequestTimeout, {"do": "error_after", "code": -1007}),
        (ccxt.InvalidNonce, {"do": "skew", "skew_ms": 60_000}),
    ]:
        venue.add_rule(on="new", **keys)
        with pytest.raises(error):
            exchange.create_order(PAIR, "limit", "buy", 0.01, 59_000)
    exchange.load_time_difference()
    assert len(exchange.fetch_open_orders(PAIR)) == 1


def test_pro_follows_orders_and_the_book(venue):
    async def follow(exchange):
        await exchange.load_markets()
        watching = asyncio.create_task(exchange.watch_orders(PAIR))
        await until(lambda: '"subscriptionId":0' in venue.transcript())
        order = await exchange.create_order_ws(PAIR, "limit", "buy", 0.01, 60_000)
        assert (await watching)[0]["id"] == order["id"]
        book = await exchange.watch_order_book(PAIR)
        others = exchange.watch_trades, exchange.watch_ohlcv, exchange.watch_ticker
        watching = asyncio.gather(*(watch(PAIR) for watch in others))
        ours = await trade_heavily(venue)
        assert all(await watching)
        await until(lambda: [floats(book["bids"]), floats(book["asks"])] == ours)
        await until(lambda: exchange.orders[0]["status"] == "closed")
        with pytest.raises(ccxt.OrderNotFound):
            await exchange.cancel_order_ws(order["id"], PAIR)
        venue.add_rule(on="new", do="gap")
        watching = asyncio.create_task(exchange.watch_order_book(PAIR))
        await exchange.create_order(PAIR, "limit", "buy", 0.01, 59_000)
        with pytest.raises(ccxt.ChecksumError):
            await watching

    async def main():
        async with client(venue, ccxt.pro.binance) as exchange, asyncio.timeout(60):
            await follow(exchange)

    asyncio.run(main())


def test_the_how_to_catches_the_bot_that_doubles_an_order(tradehall_venue):
    careless, test, careful = re.findall(r"```python\n(.*?)```", HOW_TO.read_text(), re.S)[:3]

    def run(bot):
        names = {}
        exec(bot + test.replace("from bot import buy\n", ""), names)
        names["test_a_timeout_does_not_double_the_order"](tradehall_venue)

    with pytest.raises(AssertionError):
        run(careless)
    tradehall_venue.reset_sandbox()
    run(careful)
