"""`POST /reset`: a new venue behind the same ports."""

import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor

import aiohttp
import pytest

from tests.server.gateway.fix.client import Fix, limit, show
from tests.support import PATIENCE_S
from tests.wire import Wire, brief, buy
from tradehall_client import DisconnectedError
from tradehall_protocol import Fault, Phase, ProtocolError
from tradehall_server.testing import Operator, OperatorError, start_venue

START = ("--venue", "flowers", "--clock-start", "2030-01-07T09:00:00Z")


def everything(venue):
    paths = ("instruments", "traders", "trades", "rules", "clock", "phase")
    return [venue.api.get(path) for path in paths]


def use(venue):
    venue.add_rule(on="new", do="fill", quantity=10)
    with venue.connect_blocking("ann") as ann:
        ann.buy("Rose", 30, "50")
        venue.seed_book("Tulip", bids={"9": 10})
        venue.advance(hours=1)
        venue.halt("Lotus")
        return ann.open_orders(), everything(venue)


def test_it_is_as_new_and_the_same_steps_give_the_same_ids_and_times(tmp_path):
    (tmp_path / "rules.toml").write_text('[[rules]]\non = "new"\ndo = "split"\n')
    with start_venue(*START, "--rules", tmp_path / "rules.toml", sandbox=True) as venue:
        new, used = everything(venue), use(venue)
        venue.reset_sandbox()
        assert everything(venue) == new != used[1]
        assert use(venue) == used
        assert Operator(venue.url, venue.operator_token).api.post("reset") == {}
        assert everything(venue) == new
        assert venue.transcript().count("venue ! reset") == 2


@pytest.mark.tradehall("--snapshot-bytes", 4096, "--start-phase", "call")
def test_a_restart_finds_only_what_came_after_the_last_of_many_resets(tradehall_venue):
    venue = tradehall_venue
    web = Operator(venue.url, venue.operator_token)
    with Wire(venue.ports["trading"]) as wire, ThreadPoolExecutor(4) as pool:
        for batch in range(4):  # enough for snapshots
            wire.ask(*(buy(100 * batch + number, 1, 100) for number in range(100)))
        wire.send(*(buy(number, 1, 100) for number in range(400, 800)))
        list(pool.map(lambda _: Operator.reset_sandbox(web), range(8)))
    venue.add_account("bob")
    venue.restart()
    assert [trader.account for trader in venue.traders()] == ["bob"]
    assert venue.phase() == Phase.CALL


def test_every_connection_ends_and_the_ports_go_on(tradehall_venue):
    venue, port = tradehall_venue, tradehall_venue.ports["trading"]
    feed = socket.create_connection(("127.0.0.1", venue.ports["feed"]), PATIENCE_S)
    venue.add_rule(on="new", do="delay", ms=3_600_000, client_order_id=2)
    venue.add_rule(on="new", do="delay_before", ms=3_600_000, client_order_id=3)
    with feed, Wire(port) as idle, Wire(port) as slow, Wire(port) as held, Fix(venue) as fix:
        idle.ask(buy(1, 5, 100))
        slow.send(buy(2, 5, 100))
        held.send(buy(3, 5, 100))
        fix.log_on()
        with venue.connect_blocking("ann") as ann:
            venue.reset_sandbox()
            with pytest.raises(DisconnectedError, match="the sandbox was reset"):
                ann.barrier()
        farewell = [ProtocolError(Fault.LOGON_REFUSED, "the sandbox was reset")]
        assert (idle.until_closed(), held.until_closed()) == (farewell, farewell)
        assert slow.until_closed() == []
        assert show(fix.until_closed(), 35, 58) == ["35=5 58=the sandbox was reset"]
        while feed.recv(2**16):
            pass
    with Wire(port) as wire, Fix(venue) as fix:
        assert brief(wire.ask(buy(1, 5, 100))) == ["ok #1", "NEW #1 5@100"]
        assert fix.log_on()[34] == "1"
        assert show(fix.ask("D", limit("a", "sell", 5, "0.01")), 150)[-1] == "150=F"


async def test_a_console_is_closed_so_that_it_connects_anew(tradehall_venue):
    async with aiohttp.ClientSession() as web, web.ws_connect(f"{tradehall_venue.url}/ws") as ws:
        await ws.send_json({"type": "logon"})
        assert (await ws.receive_json())["type"] == "welcome"
        tradehall_venue.reset_sandbox()
        async with asyncio.timeout(PATIENCE_S):
            async for _ in ws:
                pass
        assert ws.close_code == aiohttp.WSCloseCode.GOING_AWAY


def test_a_journal_that_someone_keeps_is_not_erased(tmp_path):
    with start_venue("--data-dir", tmp_path, sandbox=True) as venue:
        venue.add_account("ann")
        with pytest.raises(OperatorError, match="--scratch-journal") as refusal:
            venue.reset_sandbox()
        assert (refusal.value.status, venue.trader("ann").account) == (409, "ann")
