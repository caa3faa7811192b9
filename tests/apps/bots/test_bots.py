import asyncio
import contextlib
import signal
import subprocess
from decimal import Decimal

import pytest

from tests.accounts import as_account, write_venue
from tests.client.venues import Relay
from tests.support import COMMAND, eventually
from tradehall_client import DisconnectedError, LocalError, Reason, Status, connect
from tradehall_client.bots import run_bots
from tradehall_protocol import Decoder, ExecutionReport
from tradehall_server.engine.state.commands import SetHalted, Start
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.gateway.binary.connection import TradingPort
from tradehall_server.network.peer import Connections
from tradehall_server.testing import start_venue
from tradehall_server.venue.config.file import load_venue
from tradehall_server.venue.entrance import Entrance

AWKWARD_VENUE = """
limits = { max_buy = 200, max_sell = 150 }
instruments = [
    { listing_id = 7, tick = 0.25, lot = 5, min_quantity = 12, max_quantity = 30, min_price = 900 },
    { listing_id = 8, min_price = 0.011, max_price = 0.013 },
]
"""


@contextlib.asynccontextmanager
async def bots_on(address, **options):
    task = asyncio.create_task(run_bots(address, pace=1000, **options))
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def trades_go_on(book):
    enough = len(book.trades()) + 6
    await eventually(lambda: len(book.trades()) >= enough)


async def first_trades(address, listing, count, **options):
    async with connect(address) as watcher:
        book = await watcher.subscribe(listing)
        async with bots_on(address, **options):
            await eventually(lambda: len(book.trades()) >= count)
            await eventually(lambda: min(len(book.depth().bids), len(book.depth().asks)) >= 8)
    return [(trade.side, trade.quantity, trade.price) for trade in book.trades()[:count]]


async def test_a_seed_repeats_a_lively_market():
    async def run(seed):
        async with start_venue() as venue:
            return await first_trades(venue.address, 1, 30, seed=seed)

    first, again, different = await asyncio.gather(run(1), run(1), run(2))
    assert first == again != different
    sides, quantities, prices = (set(column) for column in zip(*first, strict=True))
    assert len(sides) == 2 and len(quantities) > 10 and len(prices) > 3
    assert all(price % Decimal("0.01") == 0 for price in prices)


async def test_an_untraded_instrument_opens_at_its_reference_price(tmp_path):
    venue_file = tmp_path / "venue.toml"
    venue_file.write_text("instruments = [{ listing_id = 1, reference_price = 60000 }]")
    async with start_venue("--venue", venue_file) as venue:
        ((_, _, price),) = await first_trades(venue.address, 1, 1)
    assert abs(price - 60_000) < 10


async def test_they_keep_to_an_awkward_venues_rules_and_leave_no_order(tmp_path):
    async with (
        start_venue("--venue", write_venue(tmp_path, AWKWARD_VENUE)) as venue,
        connect(venue.address) as watcher,
    ):
        books = [await watcher.subscribe(listing) for listing in (7, 8)]
        async with Relay(venue.address) as relay, bots_on(relay.address, **as_account()):
            await eventually(lambda: all(len(book.trades()) > 15 for book in books))
        await watcher.barrier()
        assert [(book.best_bid, book.best_ask) for book in books] == [(None, None)] * 2
    messages = [frame.message for frame in Decoder().feed(bytes(relay.replies))]
    statuses = {each.status for each in messages if isinstance(each, ExecutionReport)}
    assert Status.NEW in statuses and Status.REJECTED not in statuses


async def test_they_sit_out_a_halt():
    config = load_venue(None)
    venue = Entrance(config, StateMachine(), None)
    venue.execute(Start(config.rules))
    port = TradingPort(venue, Connections(config.limits), answer_all=True)
    async with await asyncio.get_running_loop().create_server(
        port.accept, "127.0.0.1", 0
    ) as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with connect(address) as watcher, bots_on(address):
            halted, running = await watcher.subscribe(1), await watcher.subscribe(2)
            await trades_go_on(halted)
            venue.execute(SetHalted(1, True))
            await trades_go_on(running)
            refusals = venue.exchange.refusals.get(Reason.INSTRUMENT_HALTED)
            await trades_go_on(running)
            assert (
                halted.halted and venue.exchange.refusals.get(Reason.INSTRUMENT_HALTED) == refusals
            )
            venue.execute(SetHalted(1, False))
            await trades_go_on(halted)


async def test_they_give_up_only_where_waiting_cannot_help(risk_only, open_venue, account):
    with pytest.raises(LocalError, match="risk-only"):
        await run_bots(risk_only.address)
    with pytest.raises(DisconnectedError, match="wrong name or token"):
        await run_bots(open_venue.address, **account | {"token": "guess"})


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
async def test_the_command_waits_comes_back_and_exits_cleanly(flowers, signal_number):
    async with Relay(flowers.address) as relay, connect(flowers.address) as watcher:
        relay.admitting = False
        book = await watcher.subscribe("Orchid")
        command = [*COMMAND, "bots", "--connect", relay.address, "--pace", "10"]
        bots = await asyncio.create_subprocess_exec(*command, stderr=subprocess.PIPE)
        try:
            assert b"waiting for the venue" in await bots.stderr.readline()
            for _ in range(2):
                relay.admitting = True
                await eventually(lambda: book.best_bid and book.best_ask)
                relay.cut(admitting=False)
                await eventually(lambda: not book.best_bid)
        finally:
            bots.send_signal(signal_number)
            log = (await bots.communicate())[1].decode()
    assert bots.returncode == 0 and log.count("trading listings 1, 2, 3, 4, 5") == 2
    assert all(line.startswith(("waiting", "trading")) for line in log.splitlines())
