"""The desk's limits on one trader's orders: money, the collar, single listings and warnings."""

import pytest

from tests.server.core.desk.desk import INSTRUMENTS, MARKET, A, B, C, Desk, group, long_ten
from tradehall_protocol import (
    DeleteOrder,
    Reason,
    ReplaceOrder,
    Side,
    SpendOrder,
    Trade,
    to_wire_price,
)
from tradehall_server.engine.state import commands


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
