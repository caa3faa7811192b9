import asyncio
import time

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import Phase
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.operator.api import OperatorApi
from tradehall_server.operator.commands import instruments


async def test_turns_come_in_order_and_wait_out_the_cost_of_those_before():
    cpu_budget, began_at = CpuBudget(), {}

    async def take_turn(name, cpu_s):
        async with cpu_budget.turn():
            began_at[name] = time.monotonic()
            until = time.thread_time() + cpu_s
            while time.thread_time() < until:
                pass

    await asyncio.gather(take_turn("costly", 0.25), take_turn("second", 0), take_turn("third", 0))
    assert list(began_at) == ["costly", "second", "third"]
    # A quarter of a second costs 2.5, of which 2 were in hand.
    assert began_at["second"] - began_at["costly"] > 0.7


async def test_traders_go_between_the_books_of_an_operators_list_in_a_call():
    venue = open_venue()
    venue.execute(SetVenuePhase(Phase.CALL.value))
    client = LocalClient(venue)
    client.ask(buy(1, 5, 100, listing=1), buy(2, 5, 100, listing=2))
    listing = asyncio.create_task(
        OperatorApi(venue, None).perform(instruments.instruments, "", {}, {}, b"")
    )
    await asyncio.sleep(0)
    client.ask(sell(3, 4, 100, listing=2))
    assert [row["paired_quantity"] for row in (await listing)["instruments"]] == [0, 4]
