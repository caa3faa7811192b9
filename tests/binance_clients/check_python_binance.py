import asyncio

import pytest
from binance import AsyncClient, BinanceSocketManager, Client, DepthCacheManager
from binance.exceptions import BinanceAPIException
from binance.ws.reconnecting_websocket import ReconnectingWebsocket

from tests.binance_clients.market import KEY, SECRET, floats, foreign_hosts, trade_heavily, until
from tradehall_server.testing.binance import redirect_python_binance

SYMBOL = {"symbol": "BTCUSDT"}


@pytest.fixture(autouse=True)
def _redirected(venue):
    with redirect_python_binance(venue.binance_url):
        yield


def test_no_url_is_left(venue):
    for options in ({}, {"testnet": True}, {"demo": True}, {"tld": "us"}):
        client = Client(KEY, SECRET, **options)
        for each in (client, BinanceSocketManager(client), client.ws_api, client.ws_future):
            texts = [value for name in dir(each) if isinstance(value := getattr(each, name), str)]
            assert not foreign_hosts([text for text in texts if "\n" not in text], venue)


def test_an_orders_life_and_errors(venue):
    client = Client(KEY, SECRET)
    assert len(client.get_historical_klines("BTCUSDT", "1h", "100 hours ago UTC")) == 100
    order = client.order_limit_buy(**SYMBOL, quantity="0.01", price="60000")
    venue.sell(1, "0.004")
    assert client.get_order(**SYMBOL, orderId=order["orderId"])["status"] == "PARTIALLY_FILLED"
    assert client.cancel_order(**SYMBOL, orderId=order["orderId"])["status"] == "CANCELED"
    assert client.get_asset_balance("BTC")["free"] == "1.00399600"
    with pytest.raises(BinanceAPIException, match="-2011"):
        client.cancel_order(**SYMBOL, orderId=order["orderId"])
    with pytest.raises(BinanceAPIException, match="LOT_SIZE"):
        client.order_market_buy(**SYMBOL, quantity="0.010001")


def test_the_streams(venue, monkeypatch):
    monkeypatch.setattr(ReconnectingWebsocket, "TIMEOUT", 0.5)  # it waits so long at each close

    async def follow(client):
        async with BinanceSocketManager(client).user_socket() as events:
            order = await client.ws_create_order(
                **SYMBOL, side="BUY", type="MARKET", quantity="0.01"
            )
            told = [await events.recv() for _ in range(2)]
            assert [(each["i"], each["x"]) for each in told] == [
                (order["orderId"], kind) for kind in ("NEW", "TRADE")
            ]
        async with DepthCacheManager(client, "BTCUSDT", ws_interval=100) as manager:
            trading = asyncio.create_task(trade_heavily(venue))

            async def read():
                while True:
                    await manager.recv()

            reading, ours = asyncio.create_task(read()), await trading
            book = manager.get_depth_cache()
            await until(lambda: [floats(book.get_bids()), floats(book.get_asks())] == ours)
            reading.cancel()

    async def main():
        client = await AsyncClient.create(KEY, SECRET)
        try:
            await asyncio.wait_for(follow(client), 60)
        finally:
            await client.close_connection()

    asyncio.run(main())
