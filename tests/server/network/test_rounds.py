import asyncio
from functools import partial

from tradehall_server.network.turns import Turns


async def test_a_cheap_turn_waits_for_one_round_of_costly_ones_however_many_there_are():
    turns, taken = Turns(), []
    for number in range(1000):
        turns.add(0.005, partial(taken.append, number))
    while not taken:
        await asyncio.sleep(0)
    before = len(taken)
    turns.add(0.0001, partial(taken.append, "cheap"))
    while len(taken) < 1001:
        await asyncio.sleep(0)
    assert taken.index("cheap") - before <= 5
    assert [each for each in taken if each != "cheap"] == list(range(1000))
