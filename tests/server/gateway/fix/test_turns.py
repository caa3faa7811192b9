"""Work that spans turns, and phases. The test takes the turns, so it can act between them."""

from types import SimpleNamespace

import pytest

from tests.server.gateway.fix.client import limit, now, show
from tests.server.gateway.fix.local import Client, message
from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import DeleteOrder, Phase
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.gateway.fix.market_data import indications
from tradehall_server.gateway.fix.orders import mass_cancel
from tradehall_server.gateway.fix.requests import backlog
from tradehall_server.venue.time.loop_scheduler import LoopScheduler


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Work takes no time unless a test says so, so a slow machine earns the throttle no rest."""
    clock = SimpleNamespace(now_s=0.0, perf_counter=lambda: clock.now_s)
    monkeypatch.setattr(LoopScheduler, "work_s", staticmethod(clock.perf_counter))
    monkeypatch.setattr(backlog, "time", clock)
    return clock


async def test_a_deep_snapshot_is_of_one_moment_and_its_updates_follow():
    venue = open_venue()
    guest, client = LocalClient(venue), Client(venue)
    guest.ask(*(buy(price, 1, price * 10_000) for price in range(2, 352)))
    client.send("V", "262=m|263=1|264=0|267=1|269=0|146=1|55=1")
    next(client.backlog.tasks[0])
    guest.ask(DeleteOrder(5), buy(900, 1, 10_000), buy(901, 4, 70_000), DeleteOrder(351))
    snapshot, *updates = await client.receive()
    assert [value for tag, value in snapshot.pairs if tag == 270] == [
        f"{price}.00" for price in range(351, 1, -1)
    ]
    assert {value for tag, value in snapshot.pairs if tag == 271} == {"1"}
    assert show(updates, 279, 270) == [
        *("279=2 270=5.00", "279=0 270=1.00", "279=1 270=7.00", "279=2 270=351.00")
    ]


async def test_a_large_mass_cancel_is_counted_and_holds_back_the_next_request(monkeypatch):
    monkeypatch.setattr(mass_cancel, "MAX_COUNTED_AT_ONCE", 10)
    client = Client(open_venue())
    for number in range(300):
        client.send("D", limit(number, "buy", 1, 1, 1 + number % 2))
    await client.receive()
    client.send("q", f"11=m|530=1|55=2|60={now()}")
    following = message("D", limit("next", "buy", 1, 1))
    assert client.requests.must_wait(following)
    *reports, answer = await client.receive()
    assert (len(reports), answer.show(35, 533)) == (150, "35=r 533=150")
    assert not client.requests.must_wait(following)


async def test_a_report_made_during_a_renumbering_follows_the_older_ones():
    client = Client(open_venue())
    session = client.blotter.session
    sender, session.sender = session.sender, None
    for text in "ab":
        session.send("j", [(372, "D"), (380, 0), (58, text)])
    session.sender = sender
    session.reset(1)
    steps = session.renumber()
    next(steps)
    session.send("j", [(372, "D"), (380, 0), (58, "c")])
    list(steps)
    assert [each.show(34, 58) for each in await client.receive()] == [
        *("34=1 58=a", "34=2 58=b", "34=3 58=c")
    ]


async def test_a_trading_day():
    venue = open_venue()
    guest, client = LocalClient(venue), Client(venue)
    client.send("D", limit("day", "buy", 1, 1))
    client.send("D", limit("gtc", "buy", 1, 1) + "|59=1")
    client.send("g", "335=s|263=1")
    assert (await client.receive())[-1].show(336, 340) == "336=VENUE 340=2"
    venue.execute(SetVenuePhase(Phase.CALL))
    guest.ask(sell(1, 4, 50_000))
    client.send("D", limit("hidden", "buy", 50, 5) + "|111=0|59=1")
    client.send("V", "262=m|263=1|264=0|267=2|269=4|269=A|146=1|55=1")
    status, _, snapshot = await client.receive()
    assert (status[340], snapshot.show(269, 270, 271, 277)) == ("4", "269=A 270=5.00 271=4 277=Q")
    venue.execute(SetVenuePhase(Phase.CLOSED))
    assert set(show(await client.receive(), 11, 150, 340, 279)) == {
        *("11=hidden 150=F", "340=3", "11=day 150=C", "279=2")
    }


async def test_a_listing_that_nobody_has_used_follows_the_venues_phase():
    venue = open_venue()
    client = Client(venue)
    client.send("g", "335=s|336=7|263=1")
    await client.receive()
    venue.execute(SetVenuePhase(Phase.CALL))
    assert show(await client.receive(), 336, 340) == ["336=7 340=4"]


async def test_requests_for_the_indicative_price_wait_for_the_throttle(monkeypatch, clock):
    walks, find = [], indications._entries

    def slow_walk(*figures):
        walks.append(figures)
        clock.now_s += 0.002
        return find(*figures)

    monkeypatch.setattr(indications, "_entries", slow_walk)
    venue = open_venue()
    client = Client(venue)
    venue.execute(SetVenuePhase(Phase.CALL))
    LocalClient(venue).ask(sell(1, 4, 50_000))
    LocalClient(venue).ask(buy(1, 4, 50_000))
    for name in "ab":
        client.send("V", f"262={name}|263=0|264=0|267=1|269=4|146=1|55=1")
    for _ in range(10):
        client.backlog.work()
        venue.flush()
    assert len(walks) == 1
    assert show(await client.receive(), 262, 270) == ["262=a 270=5.00", "262=b 270=5.00"]
