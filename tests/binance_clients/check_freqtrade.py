"""Freqtrade, in live mode, opens a trade on generated history and closes it."""

import asyncio
import json
import subprocess
import sys

from tests.binance_clients.market import KEY, SECRET
from tradehall_server.testing.binance import freqtrade_config

STRATEGY = """
from freqtrade.strategy import IStrategy

class InAndOut(IStrategy):
    timeframe, startup_candle_count, stoploss, minimal_roi = "5m", 200, -0.5, {"0": 10}

    def populate_indicators(self, candles, _):
        return candles.assign(mean=candles["close"].rolling(200).mean())

    def populate_entry_trend(self, candles, _):
        return candles.assign(enter_long=candles["mean"].notna().astype(int))

    def populate_exit_trend(self, candles, _):
        return candles.assign(exit_long=0)

    def custom_exit(self, *args, **kwargs):
        return "at_once"
"""
SETTINGS = {
    **{"dry_run": False, "max_open_trades": 1, "stake_currency": "USDT", "stake_amount": 100},
    **{"entry_pricing": {"price_side": "other", "use_order_book": True, "order_book_top": 1}},
    **{"exit_pricing": {"price_side": "other", "use_order_book": True, "order_book_top": 1}},
    **{"pairlists": [{"method": "StaticPairList"}], "exchange": {"pair_whitelist": ["BTC/USDT"]}},
    **{"initial_state": "running", "internals": {"process_throttle_secs": 1}},
}


def test_it_opens_and_closes_a_trade(venue, tmp_path):
    (tmp_path / "user_data/strategies").mkdir(parents=True)
    (tmp_path / "user_data/strategies/in_and_out.py").write_text(STRATEGY)
    (tmp_path / "own.json").write_text(json.dumps(SETTINGS))
    (tmp_path / "venue.json").write_text(
        json.dumps(freqtrade_config(venue.binance_url, KEY, SECRET))
    )
    command = [sys.executable, "-m", "freqtrade", "trade", "--strategy", "InAndOut"]
    command += ["--config", "own.json", "--config", "venue.json"]

    async def main():
        bot = await asyncio.create_subprocess_exec(*command, cwd=tmp_path, stderr=subprocess.PIPE)
        try:
            async with asyncio.timeout(180):
                async for line in bot.stderr:
                    print(line.decode(), end="")
                    assert b" ERROR " not in line
                    if b"as closed as the trade is fulfilled" in line:
                        return
            raise AssertionError("Freqtrade has ended")
        finally:
            if bot.returncode is None:
                bot.kill()
            await bot.wait()

    asyncio.run(main())
    bought, sold = sorted(venue.trades(), key=lambda each: each.trade_id)[1:3]
    assert (bought.price, sold.price) == (60_010, 59_990)
