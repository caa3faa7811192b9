import asyncio

import pytest
from binance_common.errors import BadRequestError, TooManyRequestsError
from binance_sdk_spot.spot import (
    ConfigurationRestAPI,
    ConfigurationWebSocketAPI,
    ConfigurationWebSocketStreams,
    Spot,
)

from tests.binance_clients.market import KEY, SECRET, floats, trade_heavily, until

BUY = {"symbol": "BTCUSDT", "side": "BUY", "type": "LIMIT", "time_in_force": "GTC", "price": 60_000}


@pytest.fixture
def spot(venue):
    ws = venue.binance_url.replace("http", "ws")
    return Spot(
        ConfigurationRestAPI(KEY, SECRET, base_path=venue.binance_url, timeout=20_000, retries=0),
        ConfigurationWebSocketAPI(KEY, SECRET, stream_url=f"{ws}/ws-api/v3", timeout=20_000),
        ConfigurationWebSocketStreams(stream_url=ws),
    )


def test_an_orders_life_and_errors(venue, spot):
    api = spot.rest_api
    assert len(api.exchange_info().data().symbols) == 3
    order_id = api.new_order(**BUY, quantity=0.01).data().order_id
    venue.sell(1, "0.004")
    assert api.get_order("BTCUSDT", order_id).data().executed_qty == "0.00400000"
    assert api.delete_order("BTCUSDT", order_id).data().status == "CANCELED"
    with pytest.raises(BadRequestError, match="NOTIONAL"):
        api.new_order(**BUY, quantity=5e-05)
    venue.add_rule(on="new", do="error", status=429)
    with pytest.raises(TooManyRequestsError):
        api.new_order(**BUY, quantity=0.01)


def test_the_websockets(venue, spot):
    async def main():
        api, told, changes = await spot.websocket_api.create_connection(), [], []
        (await api.user_data_stream_subscribe_signature()).stream.on("message", told.append)
        assert (await api.order_place(**BUY, quantity=0.01)).data().result.status == "NEW"
        await until(lambda: told)
        streams = await spot.websocket_streams.create_connection()
        (await streams.diff_book_depth("btcusdt", update_speed="100ms")).on(
            "message", changes.append
        )
        await until(lambda: '"result":null' in venue.transcript())
        start = spot.rest_api.depth("BTCUSDT").data()
        ours = await trade_heavily(venue)

        def local_book():
            bids, asks = dict(start.bids), dict(start.asks)
            for each in (each for each in changes if each.u > start.last_update_id):
                bids, asks = bids | dict(each.b), asks | dict(each.a)
            return [floats(bids.items()), floats(asks.items())]

        await until(lambda: local_book() == ours)
        await api.close_connection(close_session=True)
        await streams.close_connection(close_session=True)

    asyncio.run(asyncio.wait_for(main(), 60))
