import asyncio
import json

import pytest

from tests.apps.load.gateways import load
from tests.support import ServerProcess, tradehall

VENUE = """
[assets]
BTC = { decimals = 8 }
USDT = { decimals = 8 }

[limits]
balances = { BTC = "2", USDT = "300" }
cash = "5000000"

[[instruments]]
listing_id = 1
name = "BTCUSDT"
base = "BTC"
quote = "USDT"
tick = "0.01"
lot = "0.00001"
min_notional = "0.5"

[[instruments]]
listing_id = 2
name = "EURUSD"
tick = "0.00001"
lot = "0.01"
min_price = "0.9"
max_price = "1.3"

[[instruments]]
listing_id = 3
name = "ESH4"
tick = "0.25"
multiplier = "50"
"""
FLOW = "new,1,S,0.25,1.08345\nioc,2,B,0.1,1.09\nnew,3,B,0.001,1\nnew,4,B,1,1.000001\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    (path := tmp_path_factory.mktemp("scales") / "venue.toml").write_text(VENUE)
    with ServerProcess("--venue", path, "--fix-port", 0) as running:
        yield running


async def test_the_flow_keeps_to_digits_minimums_cash_and_balances(server):
    flags = ("--connect", server.address, "--connections", 3, "--window", 3000, "--duration", 0.01)
    found = await load(*flags)
    assert (found["listing_ids"], found["fills"] > 0) == ([1, 2, 3], True)
    assert list(found["rejects_by_reason"]) == ["unknown order id"]


async def test_a_flow_file_is_read_in_the_instruments_digits(server, tmp_path):
    flow, trades = tmp_path / "flow.csv", tmp_path / "trades.csv"
    flow.write_text(FLOW)
    flags = ("--connect", server.address, "--listing", "EURUSD")
    done = await asyncio.to_thread(tradehall, "replay", flow, *flags, "--json", "--trades", trades)
    found = json.loads(done.stdout)
    assert (found["volume"], found["accepted"]) == ("0.10", 2)
    assert trades.read_text().splitlines()[1:] == ["1,2,0.10,1.08345"]
    assert "a quantity may have 2 decimals" in done.stderr
    assert "a price may have 5 decimals" in done.stderr
    flow.write_text(FLOW.partition("new,3")[0])
    found = await load(*flags, "--flow", flow, "--window", 30, "--duration", 0.01)
    assert (found["rejected"], found["fills"] >= 20) == (0, True)
