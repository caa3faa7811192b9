"""The loss limit, close-only, and the risk day."""

from tests.server.core.desk.desk import A, B, Desk, group
from tradehall_protocol import (
    Phase,
    Reason,
    to_wire_price,
)
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import state_hash


def test_a_loss_leaves_only_closing_orders_within_a_second():
    desk = Desk("max_loss = 500")
    desk.trade("ann", "bob", 100, 50)
    desk.buy("ann", 10, 40)
    desk.trade("cy", "bob", 1, 44)
    desk.wait(1)
    assert (desk.open(), desk.alerts()) == ([], ["close_only max_loss of ann: 600 against 500"])
    assert desk.buy("ann", 1, 40) == desk.sell("ann", 101, 60) == Reason.CLOSE_ONLY
    assert not desk.sell("ann", 100, 60)


def test_a_hedged_group_loses_nothing_and_a_hedged_trader_neither():
    desk = Desk("max_loss = 100", group("max_loss = 100", '"bob", "cy"'))
    desk.trade("ann", "bob", 100, 50, A)
    desk.trade("bob", "ann", 100, 50, B)
    for listing in (A, B):
        desk.trade("cy", "bob", 1, 40, listing)
    desk.wait(1)
    assert desk.alerts() == []


def lose_600(desk):
    desk.trade("ann", "bob", 100, 50)
    desk.trade("bob", "ann", 100, 44)
    assert desk.buy("ann", 1, 40) == Reason.CLOSE_ONLY


def test_once_reopened_only_a_greater_loss_stops_it_again():
    desk = Desk("max_loss = 500\ncash = 100000")
    desk.apply(commands.Transfer(desk.trader().trader_id, to_wire_price(1000)))
    lose_600(desk)
    desk.apply(commands.SetCloseOnly(desk.trader().trader_id, False))
    desk.trade("ann", "bob", 1, 44)
    desk.wait(1)
    assert not desk.buy("ann", 1, 40)
    desk.trade("cy", "bob", 1, 43)
    desk.wait(1)
    assert desk.buy("ann", 1, 40) == Reason.CLOSE_ONLY


def test_a_day_begins_at_the_open_or_else_at_midnight():
    desk = Desk("max_loss = 500")
    lose_600(desk)
    desk.wait(24 * 3600)
    lose_600(desk)
    for phase in (Phase.CLOSED, Phase.CONTINUOUS):
        desk.apply(commands.SetVenuePhase(phase))
    lose_600(desk)
    desk.wait(23 * 3600)
    assert desk.buy("ann", 1, 40) == Reason.CLOSE_ONLY, "a midnight within a session begins no day"


def test_a_trader_who_was_reopened_is_still_under_the_desk_after_a_snapshot():
    desk = Desk()
    for close_only in (True, False):
        desk.apply(commands.SetCloseOnly(desk.trader().trader_id, close_only))
    assert [owner.name for owner in desk.trader().owners] == ["ann"]


def test_a_bust_can_cause_a_loss():
    desk = Desk("max_loss = 500")
    desk.trade("ann", "bob", 100, 50)
    desk.trade("cy", "bob", 1, 44)
    desk.trade("cy", "bob", 1, 50)
    desk.wait(1)
    desk.apply(commands.Bust(3))
    desk.wait(1)
    assert desk.buy("ann", 1, 40) == Reason.CLOSE_ONLY


def test_a_start_on_a_snapshot_gives_what_it_gives_on_the_whole_journal():
    desk = Desk("max_loss = 5000")
    desk.reloads, machine = False, desk.venue.machine
    rules = machine.directory.file_rules
    desk.trade("ann", "bob", 10, 50)
    desk.trade("cy", "bob", 1, 44)  # at which ann's position has yet to be marked
    from_snapshot = desk.venue.reloaded()
    for venue in (desk.venue, from_snapshot):
        venue.apply(commands.Start(rules))
    assert state_hash(from_snapshot.machine) == state_hash(machine)
