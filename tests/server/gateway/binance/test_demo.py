import subprocess

from benchmarks.harness.processes import ServerProcess, wait_until
from tests.server.gateway.binance.client import Rest


def test_the_crypto_demo_prints_keys_that_trade_with_its_bots():
    ports = [f"--{name}-port=0" for name in ("feed", "fix", "http", "binance")]
    with ServerProcess("--venue=crypto", *ports, subcommand="demo", stdout=subprocess.PIPE) as demo:
        words = next(line for line in demo.process.stdout if b"Account" in line).decode().split()
        alice = Rest(demo, words[4], words[6])
        wait_until(lambda: all(float(row["askQty"]) for row in alice("GET ticker/bookTicker")))
        asks = alice("GET depth", symbol="BTCUSDT")["asks"]
        assert asks
        assert all(float(price) % 3 == 0 for price, _ in asks)  # a share of the price, not a cent
        order = alice.buy(price="61000", quantity="0.0001")
        assert 59_000 < float(order["fills"][0]["price"]) < 61_000
        assert demo.stop() == 0
        demo.process.stdout.close()
