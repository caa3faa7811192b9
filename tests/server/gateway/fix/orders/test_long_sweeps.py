"""An order whose fills take the core several turns."""

from tests.server.gateway.fix.client import cancel, limit, now, show
from tests.server.gateway.fix.local import Client, message
from tests.server.gateway.fix.market_data.test_market_data import entries, request
from tests.wire import LocalClient, open_venue, sell
from tradehall_server.engine.state.commands import Tick


async def test_requests_wait_for_a_sweep_and_its_market_data_does_not():
    venue = open_venue()
    venue.exchange.jobs.steps_at_once = 10
    buyer = Client(venue)
    other = Client(venue, beside=buyer)
    LocalClient(venue).ask(*(sell(price, 1, price * 10_000) for price in range(2, 52)))
    other.send("D", limit("rests", "buy", 1, 1))
    other.send("V", request(1, name="early"))
    await other.receive()

    buyer.send("D", limit("sweep", "buy", 51, 60))
    assert buyer.requests.must_wait(message("H", "11=sweep|55=1|54=1"))
    assert other.requests.must_wait(message("F", cancel("c", "rests")))
    assert other.requests.must_wait(message("q", f"11=m|530=7|60={now()}"))
    assert not other.requests.must_wait(message("D", limit("elsewhere", "buy", 1, 1, 2)))
    other.send("V", request(1, name="late"))
    other.backlog.work()
    late, early = await other.receive()
    traded = sum(entry[269] == "2" for entry in entries(early))
    assert 0 < traded == 50 - sum(entry[269] == "1" for entry in entries(late)) < 50

    while venue.exchange.backlog.is_due():
        venue.execute(Tick(10))
    rest = await other.receive()
    for name in ("early", "late"):
        kinds = [entry[269] for each in rest if each[262] == name for entry in entries(each)]
        assert [kinds.count(kind) for kind in "012"] == [1, 50 - traded, 50 - traded]
    assert show(await buyer.receive(), 150, 14) == [
        "150=0 14=0",
        *(f"150=F 14={filled}" for filled in range(1, 51)),
    ]
