"""FIX's notes are recorded once a turn, in the same batch as the commands that caused them."""

import asyncio
import signal

import pytest

from tests.accounts import write_venue
from tests.server.gateway.fix.client import Fix, frame, limit, show
from tests.server.web.web_support import WebServer
from tests.wire import Wire, sell
from tradehall_protocol import Decoder
from tradehall_server.engine.state.batches import decode_batch
from tradehall_server.engine.state.commands import Note, Requests
from tradehall_server.gateway.fix.orders.orders import orders_in
from tradehall_server.gateway.fix.store.notes import load
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.replay import Replay

ORDERS = 20


def serve(folder):
    venue = write_venue(folder, ann="")
    return WebServer("--venue", venue, "--data-dir", folder / "data", "--fix-port", 0)


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder of a venue that was killed just after FIX orders, a sale to them and a bust."""
    folder = tmp_path_factory.mktemp("killed")
    with serve(folder) as server, Fix(server) as fix, Wire(server.port) as wire:
        fix.log_on("ann")
        orders = [fix.content("D", limit(name, "buy", 10, 1)) for name in range(ORDERS)]
        fix.socket.sendall(b"".join(map(frame, orders)))
        for _ in orders:
            fix.receive()
        wire.ask(sell(1, 14, 1))
        assert server.api("POST", "trades/1/bust")[0] == 200
        server.stop(signal.SIGKILL)
    return folder


@pytest.fixture(scope="module")
def batches(killed):
    async def read():
        return [batch async for batch in LocalStore(killed / "data").history()]

    return asyncio.run(read())


def test_a_turn_records_each_note_once_and_after_its_requests(batches):
    by_batch = ([command for command, _ in decode_batch(batch.commands)] for batch in batches)
    requests, *notes = next(turn for turn in by_batch if isinstance(turn[0], Requests))
    assert len(list(Decoder("big").feed(requests.frames))) == ORDERS
    keys = [command.key for command in notes if isinstance(command, Note)]
    assert len(set(keys)) == len(notes) < ORDERS
    assert "fix/ann/counters/0" in keys


def test_after_a_crash_at_any_batch_the_notes_agree_with_the_core(batches):
    replay, positions = Replay(), set()
    for batch in batches:
        replay.take(batch)
        ann = replay.machine.exchange.accounts["ann"]
        saved = load(replay.machine.notes).get("ann", {})
        still_open, done = (
            [order for page in saved.get(table, {}).values() for order in orders_in(page)]
            for table in ("order", "done")
        )
        noted = {order.order_id: order.leaves for order in still_open}
        assert noted == {order.order_id: order.quantity for order in ann.orders.values()}
        position = sum(position.net for position in ann.positions.values())
        assert sum(order.filled for order in still_open + done) == position
        positions.add(position)
    assert positions == {0, 14, 4}


def test_reports_caused_by_others_survive_the_crash(killed, batches):
    with serve(killed) as server, Fix(server, number=ORDERS + 2) as fix:
        fix.log_on("ann")
        *reports, _ = fix.ask("2", f"7={ORDERS + 2}|16=0")
    assert show(reports, 150, 11, 32) == ["150=F 11=0 32=10", "150=F 11=1 32=4", "150=H 11=0 32=10"]
