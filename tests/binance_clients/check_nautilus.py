"""NautilusTrader opens a position at a quote, and closes it."""

import asyncio

from nautilus_trader.adapters.binance import (
    BinanceDataClientConfig,
    BinanceExecClientConfig,
    BinanceLiveDataClientFactory,
    BinanceLiveExecClientFactory,
)
from nautilus_trader.config import InstrumentProviderConfig, LoggingConfig, TradingNodeConfig
from nautilus_trader.live.node import TradingNode
from nautilus_trader.model import InstrumentId, Quantity
from nautilus_trader.model.enums import OrderSide
from nautilus_trader.trading.strategy import Strategy

from tests.binance_clients.market import KEY, SECRET, until

PAIR = InstrumentId.from_str("BTCUSDT.BINANCE")


class InAndOut(Strategy):
    def on_start(self):
        self.subscribe_quote_ticks(PAIR)

    def on_quote_tick(self, _):
        if not self.cache.orders():
            self.submit_order(self.order_factory.market(PAIR, OrderSide.BUY, Quantity(0.01, 5)))

    def on_position_opened(self, event):
        self.close_position(self.cache.position(event.position_id), reduce_only=False)


def test_it_opens_and_closes_a_position(venue, capfd):
    ws = venue.binance_url.replace("http", "ws")
    shared = {"api_key": KEY, "api_secret": SECRET, "base_url_http": venue.binance_url}
    shared["instrument_provider"] = InstrumentProviderConfig(load_all=True)
    config = TradingNodeConfig(
        logging=LoggingConfig(log_level="WARNING", log_colors=False),
        data_clients={"BINANCE": BinanceDataClientConfig(base_url_ws=ws, **shared)},
        exec_clients={"BINANCE": BinanceExecClientConfig(base_url_ws=f"{ws}/ws-api/v3", **shared)},
        timeout_post_stop=0,
    )

    async def main():
        node = TradingNode(config, asyncio.get_running_loop())
        node.trader.add_strategy(InAndOut())
        node.add_data_client_factory("BINANCE", BinanceLiveDataClientFactory)
        node.add_exec_client_factory("BINANCE", BinanceLiveExecClientFactory)
        node.build()
        running = asyncio.create_task(node.run_async())
        try:
            await until(node.cache.positions_closed)
        finally:
            await node.stop_async()
            running.cancel()

    asyncio.run(main())
    bought, sold = sorted(venue.trades(), key=lambda each: each.trade_id)[1:]
    assert (bought.price, sold.price) == (60_010, 59_990)
    log = "".join(capfd.readouterr())
    assert "[ERROR]" not in log, log
