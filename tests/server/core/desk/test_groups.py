"""Accounts that share limits."""

from dataclasses import replace

from tests.server.core.desk.desk import A, Desk, group
from tradehall_protocol import (
    DeleteOrder,
    Reason,
    Trade,
    to_wire_price,
)
from tradehall_server.engine.state import commands


def test_a_groups_worst_position_is_its_members_together():
    desk = Desk(more=group("max_buy = 100"))
    assert not desk.buy("ann", 60, 10)
    assert desk.buy("bob", 50, 10) == Reason.BUY_LIMIT_EXCEEDED
    assert desk.breach == "max_buy of group metals: 110 against 100"
    assert not desk.buy("bob", 40, 10)
    assert not desk.send("ann", DeleteOrder(1))
    assert not desk.buy("bob", 60, 10)


def test_a_group_is_blocked_together_and_a_newcomer_with_it():
    desk = Desk(more=group("max_buy = 100"))
    for name in ("ann", "bob", "cy"):
        desk.buy(name, 40, 1)
    desk.apply(commands.SetGroupBlocked("metals", True))
    assert [desk.open(name) for name in ("ann", "bob", "cy")] == [[], [], [40]]
    assert desk.buy("bob", 1, 1) == desk.send("bob", Trade(A, 1, 1, 1)) == Reason.TRADER_BLOCKED
    metals = desk.venue.exchange.rules.groups["metals"]
    desk.apply(commands.SetGroup("metals", type(metals)(("ann", "cy"))))
    assert (desk.open("cy"), desk.buy("bob", 1, 1)) == ([], Reason.NONE)


def test_a_groups_new_limits_judge_what_it_already_holds():
    desk = Desk(more=group("max_buy = 100"))
    desk.trade("bob", "cy", 40, 50)
    desk.trade("cy", "cy", 1, 44)
    metals = desk.venue.exchange.rules.groups["metals"]
    limits = {"max_buy": 45, "warn_percent": to_wire_price(80), "max_loss": to_wire_price(200)}
    desk.apply(commands.SetGroup("metals", replace(metals, **limits)))
    assert desk.alerts() == [
        "warning max_buy of group metals: 40 against 45",
        "warning max_loss of group metals: 240 against 200",
        "close_only max_loss of group metals: 240 against 200",
    ]


def test_a_groups_new_collar_holds_on_the_positions_that_its_members_have():
    desk = Desk(more=group("collar_percent = 5"))
    desk.trade("ann", "bob", 1, 100)
    desk.reloads = False  # since loading a snapshot works every position's limits out afresh
    metals = desk.venue.exchange.rules.groups["metals"]
    for percent, verdict in ((2, Reason.OUTSIDE_COLLAR), (0, Reason.NONE)):
        collar = to_wire_price(percent)
        desk.apply(commands.SetGroup("metals", replace(metals, collar_percent=collar)))
        assert desk.buy("ann", 1, 103) == desk.buy("bob", 1, 110) == verdict
