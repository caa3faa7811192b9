"""Busy positions count for more than they have, and no verdict, warning or figure shows it."""

from dataclasses import replace

import pytest

from tests.server.core.desk.desk import A, B, Desk, group
from tradehall_protocol import Reason, Trade, to_wire_price
from tradehall_server.core.desk.usage import uses_of_group
from tradehall_server.engine.state import commands

# Each limit, at what buys of 1,000 at a price of 10 reach.
each_limit = pytest.mark.parametrize(
    ("key", "limit", "reason"),
    [
        ("max_buy", 1000, Reason.BUY_LIMIT_EXCEEDED),
        ("max_gross_notional", 10_000, Reason.GROSS_LIMIT_EXCEEDED),
        ("max_net_notional", 10_000, Reason.NET_LIMIT_EXCEEDED),
    ],
)


def busy_desk(keys, bobs_listing=A):
    """Ann and bob have each bid for 10."""
    desk = Desk(more=group(keys))
    desk.reloads = False  # a snapshot has no headroom
    for name, listing in (("ann", A), ("bob", bobs_listing)):
        for _ in range(10):
            desk.buy(name, 1, 10, listing)
    assert len(desk.venue.exchange.desk.groups["metals"].totals[""].with_headroom) == 2
    return desk


@each_limit
def test_a_limit_can_be_reached_and_not_passed(key, limit, reason):
    assert not busy_desk(f"{key} = {limit}").buy("ann", 980, 10)
    desk = busy_desk(f"{key} = {limit}")
    assert desk.buy("ann", 981, 10) == reason
    assert desk.venue.exchange.reporter.latest_breach.value % 1001 == 0
    while not desk.buy("bob", 20, 10):
        pass
    assert sum(desk.open("ann") + desk.open("bob")) == 1000


@each_limit
def test_a_reported_trade_uses_up_the_room_of_others(key, limit, reason):
    desk = busy_desk(f"{key} = {limit}")
    assert not desk.send("ann", Trade(A, 1, 980, to_wire_price(10)))
    assert desk.buy("bob", 1, 10) == reason


@each_limit
def test_a_warning_comes_at_its_level(key, limit, reason):
    desk = busy_desk(f"{key} = {limit}\nwarn_percent = 50")
    desk.buy("ann", 480, 10)
    assert desk.alerts() == []
    desk.buy("bob", 1, 10)
    assert [each.figures.limit for each in desk.venue.exchange.desk.alerts] == [key]


def test_a_lowered_limit_holds_at_once():
    desk = busy_desk("max_buy = 1000")
    metals = desk.venue.exchange.rules.groups["metals"]
    desk.apply(commands.SetGroup("metals", replace(metals, max_buy=20)))
    assert desk.buy("bob", 1, 10) == Reason.BUY_LIMIT_EXCEEDED


@pytest.mark.parametrize(
    ("command", "reason"),
    [(commands.SetGroupBlocked, Reason.TRADER_BLOCKED), (commands.SetCloseOnly, Reason.CLOSE_ONLY)],
)
def test_a_group_that_is_stopped_takes_no_more_orders(command, reason):
    desk = busy_desk("max_buy = 1000")
    desk.apply(command("metals", True))
    assert (desk.open("bob"), desk.buy("bob", 1, 10)) == ([], reason)


def test_the_use_of_a_limit_is_exact():
    exchange = busy_desk("max_buy = 1000\nmax_gross_notional = 10000", B).venue.exchange
    uses = uses_of_group(exchange, exchange.desk.groups["metals"])
    assert [each.figures.value for each in uses] == [10, 10, to_wire_price(200)]
