"""A server under load is killed at random while accounts trade on through the SDK.

TRADEHALL_TEST_KILLS sets how often; `make crash-test` asks for 100.
"""

import asyncio
import csv
import itertools
import os
from collections import Counter
from random import Random

import pytest

from tests.accounts import as_account, write_venue
from tests.support import ServerProcess, eventually, tradehall
from tradehall_client import Side, connect

KILLS = int(os.environ.get("TRADEHALL_TEST_KILLS", "6"))
NAMES = ("ann", "bob", "cyd")
CALLS_IN_FLIGHT = 20


class Account:
    def __init__(self, name):
        self.name = name
        self.random = Random(name)
        self.ids = itertools.count(1)
        self.acknowledged = []
        self.reports = []

    async def trade(self, address, stop, finished):
        async with connect(address, **as_account(self.name)) as client:
            await asyncio.gather(*(self.send(client, stop) for _ in range(CALLS_IN_FLIGHT)))
            await finished.wait()  # the others' last orders may fill ours
            await client.barrier()
            await self.gather_reports(client)

    async def send(self, client, stop):
        while not stop.is_set():
            order_id, side = next(self.ids), self.random.choice(list(Side))
            quantity, price = self.random.randint(1, 9), self.random.randint(98, 102)
            await client.enter(side, 1, quantity, price, order_id=order_id)
            self.acknowledged.append(order_id)
            await self.gather_reports(client)

    async def gather_reports(self, client):
        async for report in client.reports(wait_s=0):
            self.reports.append((report.order_id, report.status.name, report.trade_id))


@pytest.mark.timeout(60 + 10 * KILLS)
async def test_no_acknowledged_order_is_lost_and_no_report_doubled(tmp_path):
    data = tmp_path / "data"
    venue = write_venue(tmp_path, **dict.fromkeys(NAMES, ""))
    flags = ["--venue", venue, "--data-dir", data, "--snapshot-bytes", 50_000, "--keep-history"]
    random, stop, finished = Random(1), asyncio.Event(), asyncio.Barrier(len(NAMES))
    accounts, trading = [Account(name) for name in NAMES], None
    for life in range(KILLS + 1):
        with await asyncio.to_thread(ServerProcess, *flags) as server:
            if trading is None:
                flags += ["--port", server.port]
                trading = asyncio.gather(
                    *(a.trade(server.address, stop, finished) for a in accounts)
                )
            goal = total(accounts) + random.randint(1, 1500)
            await eventually(lambda g=goal, t=trading: total(accounts) >= g or t.done())
            if life == KILLS or trading.done():
                stop.set()
                await trading

    await asyncio.to_thread(tradehall, "journal", "export", data, "--out", tmp_path)
    rows = list(csv.DictReader((tmp_path / "orders.csv").read_text().splitlines()))
    for account in accounts:
        own = [row for row in rows if row["trader"] == account.name]
        entered = {(int(row["order_id"]), row["exchange_order_id"]) for row in own}
        assert Counter(order_id for order_id, _ in entered) == Counter(account.acknowledged)
        journalled = [(int(r["order_id"]), r["status"], int(r["trade_id"] or 0)) for r in own]
        assert account.reports == journalled
    print(f"{KILLS} kills, {total(accounts)} orders, {len(rows)} reports: none lost or doubled")


def total(accounts):
    return sum(len(account.acknowledged) for account in accounts)
