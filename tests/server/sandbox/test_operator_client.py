"""The typed operator client, over HTTP and over `start_venue`'s own socket."""

from dataclasses import fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.support import ROOT
from tradehall_client import MARKET, DisconnectedError, Phase, Side, TimeInForce
from tradehall_server.operator.api import routes_at
from tradehall_server.operator.commands import COMMANDS
from tradehall_server.testing import Operator, OperatorError, start_venue

START = datetime(2030, 1, 7, 9, tzinfo=UTC)


@pytest.fixture(params=["http", "socket"])
def operator(request, tradehall_venue):
    over_http = Operator(tradehall_venue.url, tradehall_venue.operator_token)
    return over_http if request.param == "http" else tradehall_venue


@pytest.mark.tradehall("--clock-start", START.isoformat())
def test_every_route_has_a_method(tradehall_venue, operator, monkeypatch):
    used, exchange = set(), operator.api.exchange

    def record(method, path, *rest):
        used.add(routes_at(path)[method][0])
        return exchange(method, path, *rest)

    monkeypatch.setattr(operator.api, "exchange", record)
    assert operator.add_instrument(1, name="Tin/Ore", lot=10).lot == 10
    assert operator.change_instrument("Tin/Ore", tick=Decimal("0.05")).tick == Decimal("0.05")
    assert operator.halt(1).halted and not operator.resume(1).halted
    operator.set_phase(Phase.CLOSED)
    operator.set_phase("continuous", 1)
    assert (operator.phase(), operator.instrument(1).phase) == (Phase.CLOSED, Phase.CONTINUOUS)
    assert operator.advance(timedelta(hours=1), seconds=1.5) == START + timedelta(seconds=3601.5)
    assert operator.advance_to(later := START + timedelta(days=1)) == later == operator.now()

    first = operator.add_account("ann", cash="1000")
    ann = operator.rotate_token(first)
    assert ann.token != first.token and ann.token not in repr(ann)
    assert operator.deposit(ann, 50).cash - operator.withdraw(ann, "20").cash == 20
    assert operator.block(ann).blocked and not operator.unblock("ann").blocked
    assert operator.set_limits(ann, max_buy=500).limits.max_buy == 500
    operator.seed_book(1, bids={"1": 10})
    operator.seed_book(1, asks={Decimal(5): 10, 6: 10})
    assert [(i.best_bid, i.best_ask) for i in operator.instruments()] == [(None, 5)]
    with tradehall_venue.connect_blocking(ann) as client:
        client.buy(1, 10, MARKET)
        client.buy(1, 10, "4")
        bid = operator.wait_for_order(ann, price=4)
        assert operator.orders(ann)[0] == bid and operator.order(bid.exchange_order_id).events
        assert [(level.price, level.quantity) for level in operator.depth(1).bids] == [(4, 10)]
        for act in (operator.fill, operator.cancel_order, operator.trade):
            with pytest.raises(OperatorError, match="99"):
                act(99)
        operator.disconnect(ann)
    sale = operator.sell(1, 30, "4", time_in_force=TimeInForce.IMMEDIATE_OR_CANCEL)
    assert (sale.filled_quantity, sale.open_quantity) == (10, 0)
    assert [trade.side for trade in operator.trades(1)] == [Side.SELL, Side.BUY]
    assert operator.bust(sale.trades[0].trade_id).busted
    assert operator.trader(ann).positions[0].net == 10
    assert [each.account for each in operator.leaderboard(limit=1)] == ["ann"]
    assert operator.reset(ann).cash == 1000
    assert operator.remove_account(ann).removed
    assert {each.account: each.limits.cash for each in operator.traders()}["house"] is None

    rule = operator.add_rule(account=ann, on="new", do="fill", side=Side.BUY, price=5)
    assert (rule.account, rule.side, rule.price) == ("ann", Side.BUY, 5)
    assert operator.rules() == [operator.remove_rule(rule)]
    operator.clear_rules()
    assert operator.delist(1).name == "Tin/Ore"
    for call in (
        operator.history,
        operator.pause_history,
        operator.step_history,
        operator.resume_history,
    ):
        with pytest.raises(OperatorError, match="plays no recording"):
            call()
    operator.add_asset("BTC", 8)
    assert [each.asset for each in operator.assets()] == ["BTC"]
    bob = operator.add_account("bob")
    operator.add_instrument(2, name="Zinc")
    operator.set_listing_limits(bob, "Zinc", max_buy=5)
    assert operator.close_only(bob).close_only and not operator.reopen(bob).close_only
    operator.add_group("desk", accounts=["bob"])
    operator.change_group("desk", max_buy=9)
    assert operator.block_group("desk").blocked and not operator.unblock_group("desk").blocked
    assert operator.close_only_group("desk").close_only
    assert [operator.reopen_group("desk")] == operator.groups() == [operator.group("desk")]
    operator.remove_group("desk")
    for call in (operator.risk, operator.alerts, operator.last_reload):
        call()
    operator.new_api_key(bob)
    operator.reset_sandbox()
    assert [(each.method, each.path) for each in COMMANDS if each not in used] == []


@pytest.mark.tradehall("--clock-start", START.isoformat())
def test_an_advance_reaches_its_time_and_never_goes_back(tradehall_venue):
    now = tradehall_venue.advance(days=1, hours=2)
    assert now == START + timedelta(hours=26)
    assert tradehall_venue.advance_to(now + timedelta(microseconds=400)) > now
    for time, cause in [(START, "cannot go back"), (now.replace(tzinfo=None), "needs a time zone")]:
        with pytest.raises(ValueError, match=cause):
            tradehall_venue.advance_to(time)


def test_the_records_have_every_field_of_the_answers(tradehall_venue):
    venue = tradehall_venue
    venue.buy(1, 1, 5)
    venue.sell(1, 1, 5)
    trader, trade = venue.api.get("traders", "house"), venue.api.get("trades")["trades"][0]
    for record, answer in [
        (venue.instrument(1), venue.api.get("instruments")["instruments"][0]),
        (venue.trader("house"), trader),
        (venue.trader("house").limits, trader["limits"]),
        (venue.trader("house").positions[0], trader["positions"][0]),
        (venue.trades()[0], trade),
        (venue.trades()[0].buyer, trade["buyer"]),
        (venue.leaderboard()[0], venue.api.get("leaderboard")["traders"][0]),
    ]:
        assert {field.name for field in fields(record)} == answer.keys()


def test_a_refusal_has_its_cause_and_status(operator):
    for call, status, cause in [
        (lambda: operator.halt("Tin"), 404, "no listing 'Tin'"),
        (lambda: operator.api.get("instruments", ""), 404, "no route"),
        (lambda: operator.api.delete("clock"), 405, "Not Allowed|takes GET, POST"),
        (lambda: operator.buy(1, 0, "5"), 400, "quantity must be from 1"),
        (lambda: operator.halt(1) and operator.buy(1, 1, "5"), 409, "instrument halted"),
    ]:
        with pytest.raises(OperatorError, match=cause) as caught:
            call()
        assert caught.value.status == status


def test_a_killed_venue_comes_back_on_its_ports_with_its_state(tradehall_venue):
    venue, ports = tradehall_venue, tradehall_venue.ports
    venue.seed_book(1, asks={"50": 10})
    time = venue.advance(minutes=5)
    with venue.connect_blocking("ann") as ann:
        ann.buy(1, 4, "50")
        venue.kill()
        with pytest.raises(DisconnectedError, match="refused"):
            venue.connect_blocking()
        with pytest.raises(OperatorError, match="not running"):
            venue.halt(1)
        venue.restart()
        assert ann.buy(1, 10, "50").filled_quantity == 6
    assert (venue.ports, venue.now()) == (ports, time)
    assert venue.transcript().count("> EnterOrder") == 2


def test_a_sandbox_inherits_nothing_from_the_one_before():
    for _ in range(2):
        with start_venue(sandbox=True) as venue:
            assert (venue.traders(), venue.rules(), venue.transcript()) == ([], [], "")
            venue.add_rule(on="cancel", do="reject")
            with venue.connect_blocking("ann") as ann:
                ann.buy(1, 5, "50")
            assert venue.sell(1, 5).trades[0].trade_id == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--rules", "x"], "--rules needs --sandbox"), (["--sandbox", "--nope"], "--nope")],
)
def test_a_venue_that_cannot_start_says_why(flags, cause):
    with start_venue(sandbox=True):
        pass  # the next sandbox has this one's process, and its emptied log
    message = f"did not start: tradehall[ -~]*{cause}"
    with pytest.raises(RuntimeError, match=message), start_venue(*flags):
        pass


@pytest.mark.tradehall("--clock-speed", 60)
def test_a_speed_replaces_the_manual_clock(tradehall_venue):
    assert tradehall_venue.api.get("clock")["mode"] == "scaled"


@pytest.mark.tradehall("--history", ROOT / "examples/history/TULIP_2024-03-08_message_5.csv.gz")
def test_a_recorded_market_is_stepped_and_resumed(tradehall_venue):
    before, after = tradehall_venue.history(), tradehall_venue.step_history(5)
    assert after.rows_played >= before.rows_played + 5
    assert before.start <= after.time < before.end
    assert after.listing_ids == {"TULIP": tradehall_venue.instrument("TULIP").listing_id}
    assert tradehall_venue.resume_history(2.5).speed == 2.5
    assert tradehall_venue.pause_history().state == "paused"
