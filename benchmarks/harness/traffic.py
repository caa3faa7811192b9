"""Two accounts that trade without pause through the SDK, and then check what the venue holds."""

import asyncio
import contextlib
import time
from collections import Counter
from typing import NamedTuple

from benchmarks.harness.accounts import as_account, write_venue
from benchmarks.harness.processes import eventually
from tradehall_client import Side, connect

SIDES = {"buyer": Side.BUY, "seller": Side.SELL}
_ORDERS_IN_FLIGHT = 32  # for each account


class Verdict(NamedTuple):
    acknowledged: int
    lost: int
    doubled: int


def write_traffic_venue(folder):
    return write_venue(folder, **dict.fromkeys(SIDES, "max_buy = 100000000\nmax_sell = 100000000"))


class Account:
    """Each order is for one lot at one price, so it must end up open or filled exactly once."""

    def __init__(self, client, side):
        self.client = client
        self.acknowledged = []
        self.longest_pause_s = 0.0
        self._side = side
        self._fills = Counter()
        self._answered_at = None

    async def trade(self, stopping):
        while not stopping.is_set():
            outcome = await self.client.enter(self._side, 1, 1, 10)
            self.acknowledged.append(outcome.order_id)
            now = time.monotonic()
            self.longest_pause_s = max(self.longest_pause_s, now - (self._answered_at or now))
            self._answered_at = now
            await self._read_reports()

    async def judge(self):
        resting = Counter(order.order_id for order in await self.client.open_orders())
        (position,) = await self.client.positions()
        await self._read_reports()
        found, told = resting + self._fills, Counter(self.acknowledged)
        unreported = abs(position.net) - self._fills.total()
        lost = (told - found).total() + max(0, -unreported)
        doubled = (found - told).total() + max(0, unreported)
        return Verdict(told.total(), lost, doubled)

    async def _read_reports(self):
        async for report in self.client.reports(wait_s=0):
            if report.is_fill:
                self._fills[report.order_id] += 1


class Traffic(contextlib.AsyncExitStack):
    def __init__(self, *servers):
        super().__init__()
        self._addresses = [server.address for server in servers]
        self.accounts = []
        self._workers = []
        self._stopping = asyncio.Event()

    async def __aenter__(self):
        for name, side in SIDES.items():
            connecting = connect(self._addresses, **as_account(name, reconnect_s=90))
            self.accounts.append(Account(await self.enter_async_context(connecting), side))
        for account in self.accounts * _ORDERS_IN_FLIGHT:
            self._workers.append(asyncio.create_task(account.trade(self._stopping)))
            self.callback(self._workers[-1].cancel)
        return self

    @property
    def acknowledged(self):
        return sum(len(account.acknowledged) for account in self.accounts)

    @property
    def longest_pause_s(self):
        return max(account.longest_pause_s for account in self.accounts)

    async def flows(self, orders=300, timeout=60):
        """Wait until each account has had more answers than can have been on their way."""
        goals = {account: len(account.acknowledged) + orders for account in self.accounts}

        def is_reached():
            for worker in self._workers:
                if worker.done():
                    worker.result()
            return all(len(account.acknowledged) >= goal for account, goal in goals.items())

        await eventually(is_reached, timeout)

    async def finish(self):
        self._stopping.set()
        await asyncio.gather(*self._workers)
        verdicts = [await account.judge() for account in self.accounts]
        return Verdict(*map(sum, zip(*verdicts, strict=True)))
