"""A whole port in a few lines. It gets holding back and a sandbox's rules without asking."""

import asyncio
import contextlib
import re
from pathlib import Path

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import Reason
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.gateway.connection import Connection
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.network.peer import Connections
from tradehall_server.sandbox.rules import DECIMALS, Do, On, Rule
from tradehall_server.sandbox.sandbox import Sandbox, SandboxSettings
from tradehall_server.venue.channel import MustWaitError


class Buyer(Sandboxed, Connection):
    """Each byte buys 1,000 at that price, and is answered by the name of its reason."""

    kind = "buyer"

    def __init__(self, entrance, sandbox):
        super().__init__(entrance, Connections(entrance.config.limits))
        self.enter_sandbox(sandbox, lambda data: iter(()), lambda data: iter(()))
        self.channel = entrance.guest_channel(ReportSink(), self.rules)
        self.waits = 0

    def consume(self, data):
        if not data:
            return 0
        try:
            reason = self.channel.request(buy(data[0], 1000, data[0]))
        except MustWaitError:
            self.waits += 1
            self.has_more = True
            return 0
        except ConnectionAbortedError:
            return 0
        self.write(f"{reason.name}\n".encode())
        self.has_more = len(data) > 1
        return 1


@contextlib.asynccontextmanager
async def connected(entrance, *rules):
    buyer = Buyer(entrance, Sandbox(entrance, SandboxSettings(True, rules)))
    async with await asyncio.get_running_loop().create_server(lambda: buyer, "127.0.0.1") as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        with contextlib.closing(writer):
            yield buyer, reader, writer
        buyer.abort()


async def test_rules_refuse_fill_and_lose_its_requests():
    entrance = open_venue()
    rules = (
        Rule(On.NEW, Do.REJECT, client_order_id="1", reason=Reason.INSTRUMENT_HALTED),
        Rule(On.NEW, Do.FILL, client_order_id="2", quantity=400 * 10**DECIMALS),
        Rule(On.NEW, Do.DISCONNECT_BEFORE, client_order_id="3"),
    )
    async with connected(entrance, *rules) as (buyer, reader, writer):
        writer.write(bytes([1, 2]))
        assert await reader.readline() + await reader.readline() == b"INSTRUMENT_HALTED\nNONE\n"
        writer.write(bytes([3]))
        assert await reader.read() == b""
        orders = [entrance.queries.open_order(buyer.channel, each) for each in (1, 2, 3)]
        assert [order and order.quantity for order in orders] == [None, 600, None]


async def test_a_request_waits_for_the_cancels_in_its_way():
    entrance = open_venue()
    leaver = LocalClient(entrance)
    leaver.ask(*(sell(order_id, 1, 5) for order_id in range(1000)))
    async with connected(entrance) as (buyer, reader, writer):
        writer.write(bytes([1]))
        assert await reader.readline() == b"NONE\n"
        entrance.leave(leaver.trader)
        buyer.data_received(bytes([5]))
        assert await reader.readline() == b"NONE\n"
        assert buyer.waits > 0
        assert entrance.queries.open_order(buyer.channel, 5).quantity == 1000


def test_front_ends_take_neither_the_exchange_nor_the_state_machine_from_the_entrance():
    root = Path(__file__).parents[3]
    folders = ("gateway", "web", "operator/commands", "game")
    files = [file for each in folders for file in root.glob(f"*/tradehall_*/{each}/**/*.py")]
    reaching = [
        each for each in files if re.search(r"entrance\.(exchange|machine)\b", each.read_text())
    ]
    assert files
    assert [each for each in reaching if "fix" not in each.relative_to(root).parts] == []
