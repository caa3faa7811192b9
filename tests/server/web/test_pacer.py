import asyncio
import time

from tradehall_server.web.pacer import Pacer


async def test_turns_come_in_order_and_wait_out_the_cost_of_those_before():
    pacer, began_at = Pacer(), {}

    async def take_turn(name, cpu_s):
        async with pacer.turn():
            began_at[name] = time.monotonic()
            until = time.thread_time() + cpu_s
            while time.thread_time() < until:
                pass

    await asyncio.gather(take_turn("costly", 0.25), take_turn("second", 0), take_turn("third", 0))
    assert list(began_at) == ["costly", "second", "third"]
    # A quarter of a second costs 2.5, of which 2 were in hand.
    assert began_at["second"] - began_at["costly"] > 0.7
