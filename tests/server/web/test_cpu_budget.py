import asyncio
import time

from tradehall_server.web.cpu_budget import CpuBudget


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
