"""The desk's rules, case by case. Prices and amounts are written as a user would write them."""

from dataclasses import asdict, replace
from itertools import count

import pytest

from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import order
from tradehall_protocol import (
    ConditionalOrder,
    DeleteOrder,
    OrderType,
    Phase,
    Reason,
    ReplaceOrder,
    Side,
    SpendOrder,
    TimeInForce,
    Trade,
    to_wire_price,
)
from tradehall_protocol.wire.requests import ReduceOnlyOrder
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import state_hash
from tradehall_server.venue.config.file import parse_venue

A, B, C = 1, 2, 3
MARKET = {"order_type": OrderType.MARKET}
FOK = {"time_in_force": TimeInForce.FILL_OR_KILL}
INSTRUMENTS = "".join(
    f'[[instruments]]\nlisting_id = {n}\nname = "{"_ABC"[n]}"\n' for n in (A, B, C)
)


class Desk:
    """Ann has the keys that are given, and bob and cy none. Each request survives a snapshot."""

    def __init__(self, ann="", more="", instruments=INSTRUMENTS, risk_only=False):
        token = f'token_hash = "sha256:{"0" * 64}"\nmay_send_trade = true'
        text = f"{instruments}[accounts.bob]\n{token}\n[accounts.cy]\n{token}\n"
        rules = parse_venue(f"{text}[accounts.ann]\n{token}\n{ann}\n{more}", "test").rules
        self.venue = SteppedVenue.open(
            type(rules).from_plain(asdict(rules) | {"risk_only": risk_only}), 0
        )
        self.ids, self.reloads = count(1), True
        self.last_id, self.breach = 0, None

    def trader(self, name="ann"):
        return self.venue.exchange.accounts[name]

    def send(self, name, request):
        exchange = self.venue.exchange
        before = dict(exchange.refusals)
        self.venue.send(self.trader(name).trader_id, request)
        breach = exchange.reporter.latest_breach
        refused = [Reason(k) for k, n in exchange.refusals.items() if n != before.get(k)]
        self.breach = breach.describe() if refused and breach else None
        self.wait(0)
        return refused[0] if refused else Reason.NONE

    def enter(self, name, side, quantity, price, listing=A, reduce_only=False, **terms):
        self.last_id = next(self.ids)
        request = order(side, self.last_id, quantity, to_wire_price(price), listing, **terms)
        return self.send(name, ReduceOnlyOrder(**asdict(request)) if reduce_only else request)

    def buy(self, name, *terms, **more):
        return self.enter(name, Side.BUY, *terms, **more)

    def sell(self, name, *terms, **more):
        return self.enter(name, Side.SELL, *terms, **more)

    def trade(self, buyer, seller, quantity, price, listing=A):
        assert not self.sell(seller, quantity, price, listing)
        assert not self.buy(buyer, quantity, price, listing)

    def apply(self, command):
        self.venue.apply(command)
        self.wait(0)

    def wait(self, seconds):
        self.venue.now_ns += seconds * NS_PER_SECOND
        self.venue.finish_ticks()
        if self.reloads:
            before, self.venue = state_hash(self.venue.machine), self.venue.reloaded()
            assert state_hash(self.venue.machine) == before

    def open(self, name="ann"):
        return [each.quantity for each in self.trader(name).orders.values()]

    def net(self, name="ann", listing=A):
        return self.trader(name).positions[listing].net

    def alerts(self):
        return [
            f"{each.kind} {each.figures.describe()}" for each in self.venue.exchange.desk.alerts
        ]


def group(keys, accounts='"ann", "bob"'):
    return f"[groups.metals]\naccounts = [{accounts}]\n{keys}\n"


def test_a_groups_worst_position_is_its_members_together():
    desk = Desk(more=group("max_buy = 100"))
    assert not desk.buy("ann", 60, 10)
    assert desk.buy("bob", 50, 10) == Reason.BUY_LIMIT_EXCEEDED
    assert desk.breach == "max_buy of group metals: 110 against 100"
    assert not desk.buy("bob", 40, 10)
    assert not desk.send("ann", DeleteOrder(1))
    assert not desk.buy("bob", 60, 10)


def test_gross_counts_the_greater_side_of_each_listing():
    desk = Desk("max_gross_notional = 10000")
    assert not (desk.buy("ann", 50, 100, A) or desk.sell("ann", 40, 100, B))
    assert desk.buy("ann", 11, 100, C) == Reason.GROSS_LIMIT_EXCEEDED
    assert desk.breach == "max_gross_notional of ann: 10,100 against 10,000"
    assert not desk.sell("ann", 50, "100.01", A)
    assert desk.trader().owners[0].totals[""].gross == to_wire_price("9000.50")


def test_net_sets_longs_against_shorts():
    desk = Desk("max_net_notional = 5000")
    desk.trade("ann", "bob", 40, 100, A)
    desk.trade("bob", "ann", 30, 100, B)
    assert desk.buy("ann", 45, 100, C) == Reason.NET_LIMIT_EXCEEDED
    assert desk.breach == "max_net_notional of ann: 5,500 against 5,000"
    assert not desk.buy("ann", 40, 100, C)


@pytest.mark.parametrize("terms", [{}, MARKET])
def test_a_buy_that_closes_a_short_needs_no_cash(terms):
    desk = Desk("cash = 1000")
    desk.trade("bob", "ann", 100, 10)
    desk.sell("cy", 101, 30)
    assert desk.buy("ann", 101, 30, **terms) == Reason.INSUFFICIENT_CASH
    assert desk.breach == "cash of ann: 3,030 against 2,000"
    assert not desk.buy("ann", 100, 30, **terms)
    assert (desk.net(), desk.trader().wallet.cash) == (0, -to_wire_price(1000))


def test_a_loss_leaves_only_closing_orders_within_a_second():
    desk = Desk("max_loss = 500")
    desk.trade("ann", "bob", 100, 50)
    desk.buy("ann", 10, 40)
    desk.trade("cy", "bob", 1, 44)
    desk.wait(1)
    assert (desk.open(), desk.alerts()) == ([], ["close_only max_loss of ann: 600 against 500"])
    assert desk.buy("ann", 1, 40) == desk.sell("ann", 101, 60) == Reason.CLOSE_ONLY
    assert not desk.sell("ann", 100, 60)


def test_the_collar():
    desk = Desk("collar_percent = 5")
    assert not desk.buy("ann", 1, 500, B), "there is no price yet"
    desk.trade("bob", "cy", 1, 100)
    assert [desk.buy("ann", 1, price) for price in (105, 50, "105.01")] == [
        0,
        0,
        Reason.OUTSIDE_COLLAR,
    ]
    assert desk.breach == "collar_percent of ann: 5.01 against 5"
    assert desk.sell("ann", 1, "94.99") == Reason.OUTSIDE_COLLAR


def test_a_market_order_trades_up_to_the_collar_that_it_found():
    desk = Desk("collar_percent = 5")
    desk.trade("bob", "cy", 1, 100)
    for price in (104, 105, 106):
        desk.sell("bob", 1, price)
    assert not desk.buy("ann", 3, 0, **MARKET)
    assert (desk.net(), desk.open(), desk.open("bob")) == (2, [], [1])


def long_ten(*keys, **more):
    desk = Desk(*keys, **more)
    desk.trade("ann", "bob", 10, 100)
    return desk


def test_a_reduce_only_order_shrinks_with_the_position():
    desk = long_ten()
    assert desk.sell("ann", 11, 110, reduce_only=True) == Reason.WOULD_NOT_REDUCE
    assert not desk.sell("ann", 10, 110, reduce_only=True)
    desk.trade("bob", "ann", 4, 100)
    assert desk.open() == [6]
    desk.send("ann", Trade(A, 1, -2, to_wire_price(100)))
    assert desk.open() == [4]
    desk.apply(commands.Bust(1))
    assert desk.open() == []


@pytest.mark.parametrize("allocation", ["fifo", "pro-rata"])
@pytest.mark.parametrize("way", ["limit", "market", "fill or kill", "auction"])
def test_a_reduce_only_order_never_opens_a_position(way, allocation):
    desk = long_ten(instruments=INSTRUMENTS.replace('"A"', f'"A"\nallocation = "{allocation}"'))
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    desk.sell("cy", 4, 102)
    if way == "auction":
        desk.apply(commands.SetPhase([A], Phase.CALL))
    desk.buy("bob", 14, 102, **{"market": MARKET, "fill or kill": FOK}.get(way, {}))
    desk.apply(commands.SetPhase([A], Phase.CONTINUOUS))
    assert (desk.net(), desk.net("cy"), desk.open(), desk.open("bob")) == (0, -4, [], [])


def test_a_fill_or_kill_is_not_partly_filled_by_an_order_that_would_shrink():
    desk = long_ten()
    desk.sell("ann", 10, 101, reduce_only=True)
    desk.sell("ann", 4, 100)
    desk.buy("bob", 14, 101, **FOK)
    assert desk.net() == 10


def test_fill_or_kills_that_fail_do_not_each_walk_past_reduce_only_orders():
    def looks(size):
        desk = long_ten()
        desk.reloads = False
        desk.sell("ann", 10, 101, reduce_only=True)
        desk.sell("ann", 4, 101)
        for _ in range(size):
            desk.sell("cy", 1, 102)
            stop = (A, next(desk.ids), 2 * size + 99, to_wire_price(102), Side.BUY)
            desk.send("bob", ConditionalOrder(*stop, stop_price=to_wire_price(101), **FOK))
        effort = desk.venue.exchange.effort
        before = effort.walked
        desk.buy("bob", 1, 101)
        assert desk.open("bob") == []
        return effort.walked - before

    assert looks(400) < 6 * looks(100)


def test_without_may_short_every_sell_is_reduce_only_even_those_that_rest():
    desk = long_ten()
    desk.sell("ann", 7, 110)
    desk.sell("ann", 7, 111)
    desk.apply(commands.SetLimits(desk.trader().trader_id, {"may_short": False}))
    assert desk.open() == [7, 3]
    assert desk.sell("ann", 1, 112) == Reason.WOULD_NOT_REDUCE
    assert desk.breach == "may_short of ann: 11 against 10"


def test_a_listing_has_limits_of_its_own_by_name_or_id():
    more = "[accounts.ann.listings.B]\nmax_buy = 200\n[limits.listings.3]\nmax_buy = 5\n"
    desk = Desk("max_buy = 50", more + group("[groups.metals.listings.A]\nmax_order_quantity = 9"))
    assert [bool(desk.buy("ann", 100, 1, each)) for each in (B, C)] == [False, True]
    assert desk.breach == "max_buy of ann: 100 against 5"
    assert desk.buy("ann", 10, 1, A) == Reason.ORDER_SIZE_EXCEEDED
    assert desk.breach == "max_order_quantity of group metals: 10 against 9"


def test_a_closing_order_and_one_that_raises_nothing_pass_over_the_limit():
    desk = long_ten(more=group("max_gross_notional = 2450"))
    desk.buy("ann", 5, 90, B)
    desk.apply(commands.SetLimits(desk.trader().trader_id, {"max_net_notional": 1}))
    assert not desk.send("ann", ReplaceOrder(desk.last_id, 5, to_wire_price(80)))
    assert desk.send("ann", ReplaceOrder(desk.last_id, 5, to_wire_price(81)))
    assert not desk.sell("ann", 10, 900)


def test_a_stop_is_judged_again_when_it_fires():
    desk = Desk("max_gross_notional = 1050")
    desk.buy("ann", 10, 0, stop_price=to_wire_price(100), **MARKET)
    desk.sell("cy", 10, 110)
    desk.trade("bob", "cy", 1, 100)
    assert (desk.net(), desk.open()) == (0, [])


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


def test_a_warning_comes_once_until_the_figure_has_fallen_well_back():
    desk = Desk("max_buy = 100\nwarn_percent = 80")
    for quantity in (55, 20, 10, 5):
        desk.buy("ann", quantity, 1)
    desk.apply(commands.SetLimits(desk.trader().trader_id, {"max_sell": 7}))
    desk.send("ann", DeleteOrder(2))
    desk.buy("ann", 20, 1)
    assert desk.alerts() == ["warning max_buy of ann: 85 against 100"]
    desk.send("ann", DeleteOrder(1))
    desk.buy("ann", 60, 1)
    assert desk.alerts()[1:] == ["warning max_buy of ann: 95 against 100"]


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


def test_an_orders_amount_is_remembered_through_a_snapshot():
    desk = Desk()
    desk.send("ann", SpendOrder(A, 1, to_wire_price(100), Side.BUY))
    assert desk.trader().history.find(1).conditions.spend == to_wire_price(100)


def test_a_reduction_may_not_take_an_order_under_the_least_value():
    desk = Desk(instruments=INSTRUMENTS.replace('"A"', '"A"\nmin_notional = 50'))
    desk.buy("ann", 10, 10)
    price = to_wire_price(10)
    assert desk.send("ann", ReplaceOrder(1, 4, price)) == Reason.NOTIONAL_TOO_SMALL
    desk.sell("bob", 6, 10)
    assert not desk.send("ann", ReplaceOrder(1, 3, price))


def test_with_unique_trade_ids_a_repeat_changes_nothing():
    desk = Desk("unique_trade_ids = true")
    for name in ("ann", "ann", "bob", "bob"):
        assert not desk.send(name, Trade(A, 7, 5, 100))
    assert desk.send("ann", Trade(A, 7, 6, 100)) == Reason.DUPLICATE_TRADE_ID
    assert (desk.net(), desk.net("bob")) == (5, 10)


def test_a_risk_only_venue_has_the_same_desk():
    desk = Desk("max_loss = 5\nmax_gross_notional = 2000", risk_only=True)
    desk.send("ann", Trade(A, 1, 10, to_wire_price(100)))
    assert desk.buy("ann", 11, 100) == Reason.GROSS_LIMIT_EXCEEDED
    assert not (desk.buy("ann", 10, 100) or desk.sell("ann", 10, 100, reduce_only=True))
    desk.send("ann", Trade(A, 2, -4, to_wire_price(98)))
    assert desk.open() == [6]


def test_a_money_limit_holds_in_each_quote_asset_with_multipliers():
    instruments = INSTRUMENTS.replace('"A"', '"A"\nmultiplier = 50').replace(
        '"B"', '"B"\nbase = "BTC"\nquote = "USD"\nlot = "0.01"\ntick = "0.01"'
    )
    assets = "[assets]\nBTC = { decimals = 8 }\nUSD = { decimals = 8 }\n"
    desk = Desk('max_gross_notional = 1000\nbalances = { USD = "9000" }', assets, instruments)
    assert not (desk.buy("ann", 2, 10, A) or desk.buy("ann", 50, 2000, B))
    assert desk.buy("ann", 1, 2000, B) == desk.buy("ann", 1, 1, C) == Reason.GROSS_LIMIT_EXCEEDED
    assert desk.breach == "max_gross_notional of ann: 1,001 against 1,000"


def test_many_orders_shrink_over_several_turns_while_other_books_trade():
    desk = Desk()
    desk.trade("ann", "bob", 5000, 100)
    desk.reloads = False
    for _ in range(5000):
        desk.sell("ann", 1, 110, reduce_only=True)
    desk.buy("bob", 5000, 100)
    desk.venue.send(desk.trader().trader_id, order(Side.SELL, 0, 5000, to_wire_price(100)))
    assert 0 < len(desk.open()) < 5000
    desk.trade("bob", "cy", 1, 5, B)
    assert desk.open() == []
