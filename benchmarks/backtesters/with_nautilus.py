"""with_nautilus.py DBN_FILE TICK START_S: prints the CPU time, without imports, and the fills."""

import json
import sys
import time

import pandas as pd
from nautilus_trader.adapters.databento.loaders import DatabentoDataLoader
from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.backtest.models import LatencyModel
from nautilus_trader.config import LoggingConfig, RiskEngineConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.enums import AccountType, BookType, OmsType, OrderSide
from nautilus_trader.model.identifiers import InstrumentId
from nautilus_trader.model.instruments import Equity
from nautilus_trader.model.objects import Money, Price, Quantity
from nautilus_trader.trading.strategy import Strategy

MS = 1_000_000
ID, LOT = InstrumentId.from_str("STOCK.GLBX"), Quantity.from_int(1)


class Maker(Strategy):
    def __init__(self, start_s):
        super().__init__()
        self.start_s, self.fills, self.quotes = start_s, [], []

    def on_start(self):
        self.subscribe_order_book_deltas(ID, BookType.L3_MBO)
        # It has no latency for market data. So the book is read 5 ms early, and an order takes 10.
        for step, offset_ns in ((self.withdraw, 0), (self.quote, 5 * MS)):
            start = pd.Timestamp(self.start_s * 10**9 + offset_ns, tz="UTC")
            self.clock.set_timer(step.__name__, pd.Timedelta(seconds=1), start, callback=step)

    def withdraw(self, _):
        while self.quotes:
            if not (order := self.quotes.pop()).is_closed:
                self.cancel_order(order)

    def quote(self, _):
        book = self.cache.order_book(ID)
        bid, ask = book.best_bid_price(), book.best_ask_price()
        if bid is not None and ask is not None and bid < ask:
            for side, price in ((OrderSide.BUY, bid), (OrderSide.SELL, ask)):
                self.quotes.append(self.order_factory.limit(ID, side, LOT, price))
                self.submit_order(self.quotes[-1])

    def on_order_filled(self, fill):
        self.fills.append((fill.ts_event, "buy" if fill.is_buy else "sell", float(fill.last_px)))


def main(path, tick, start_s):
    started = time.process_time()
    config = BacktestEngineConfig(
        logging=LoggingConfig(bypass_logging=True),
        risk_engine=RiskEngineConfig(bypass=True),
        run_analysis=False,
    )
    engine = BacktestEngine(config)
    engine.add_venue(
        ID.venue,
        OmsType.NETTING,
        AccountType.MARGIN,
        [Money(10**9, USD)],
        book_type=BookType.L3_MBO,
        latency_model=LatencyModel(0, insert_latency_nanos=10 * MS, cancel_latency_nanos=5 * MS),
        queue_position=True,
    )
    engine.add_instrument(Equity(ID, ID.symbol, USD, 2, Price.from_str(tick), LOT, 0, 0))
    data = DatabentoDataLoader().from_dbn_file(path, ID, price_precision=2, include_trades=True)
    for kind in dict.fromkeys(map(type, data)):
        engine.add_data([each for each in data if type(each) is kind])
    engine.add_strategy(maker := Maker(int(start_s)))
    engine.run()
    print(json.dumps({"cpu_s": time.process_time() - started, "fills": maker.fills}))


if __name__ == "__main__":
    main(*sys.argv[1:])
