"""Gateways with one fault each, and a brief run of the tester."""

import asyncio
import contextlib
import functools
import json

from tests.client.venues import serving
from tests.support import tradehall
from tradehall_apps.load.cycle import FIRST_ID, Cycle
from tradehall_apps.load.flow import Grid, generate_cycle
from tradehall_apps.load.result import Plan
from tradehall_apps.load.tester import run_load
from tradehall_client.bulk.connection import Listing, Target
from tradehall_protocol import Decoder, encode, parse_address

# So few prices that many orders trade.
NARROW = Grid(min_price=10_000, max_price=11_000)


def faithfully(message):
    return [message]


def gateway(venue, requests=faithfully, replies=faithfully, delay_s=0):
    """Each function turns a message into those that are passed on."""

    async def pump(reader, writer, change):
        decoder = Decoder("big")
        with contextlib.closing(writer):
            while data := await reader.read(65536):
                await asyncio.sleep(delay_s)
                changed = (each for frame in decoder.feed(data) for each in change(frame.message))
                writer.write(b"".join(map(encode, changed)))

    async def handle(reader, writer):
        venue_reader, venue_writer = await asyncio.open_connection(*parse_address(venue))
        await asyncio.gather(
            pump(reader, venue_writer, requests), pump(venue_reader, writer, replies)
        )

    return serving(handle)


@functools.cache
def _rows():
    return generate_cycle(200, seed=1, grid=NARROW, first_id=FIRST_ID)


async def briefly(address, rows=None, listing_id=1, target=None, **changes):
    """A connection sends its whole window at once, however slow the machine is."""
    plan = Plan(connections=1, window=300, duration_s=0.001)._replace(**changes)
    cycle = Cycle(Listing([address], listing_id), rows or _rows())
    return await run_load(target or Target(address), plan, lambda _: None, [cycle])


async def load(*flags, status=0):
    done = await asyncio.to_thread(tradehall, "load", "--json", *flags)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)
