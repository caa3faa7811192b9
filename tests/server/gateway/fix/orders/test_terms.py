"""Stops, hidden size, and terms that are refused."""

import pytest

from tests.server.gateway.fix.client import cancel, limit, now, show
from tests.wire import buy, sell


def order(listing, terms):
    return f"11=a|55={listing}|54=1|38=10|60={now()}|{terms}"


def test_a_stop_waits_moves_and_is_triggered(fix, wire, listing):
    reports = fix.ask("D", order(listing, "40=3|99=9"))
    reports += fix.ask("G", cancel("b", "a", symbol=listing) + "|40=3|99=5")
    wire.ask(sell(1, 11, 50_000, listing), buy(2, 1, 50_000, listing))
    assert show(reports + fix.drain(), 150, 99, 636) == [
        *("150=0 99=9.00 636=N", "150=5 99=5.00 636=N", "150=D 99=5.00 636=Y", "150=F 99=5.00")
    ]


@pytest.mark.parametrize(("limit_price", "end"), [("", "150=4"), ("|44=4", "150=F")])
def test_an_order_if_touched_buys_on_a_fall(fix, wire, listing, limit_price, end):
    wire.ask(sell(1, 1, 90_000, listing), buy(2, 1, 90_000, listing))
    reports = fix.ask("D", order(listing, f"40=J|99=3{limit_price}"))
    reports += fix.ask("G", cancel("b", "a", symbol=listing) + "|40=J|99=5")
    wire.ask(sell(1, 1, 50_000, listing), buy(2, 1, 50_000, listing), sell(3, 1, 40_000, listing))
    assert show(reports + fix.drain(), 150, 40, 99, 636) == [
        *("150=0 40=J 99=3.00 636=N", "150=5 40=J 99=5.00 636=N", "150=D 40=J 99=5.00 636=Y"),
        f"{end} 40=J 99=5.00",
    ]


@pytest.mark.parametrize("offset", ["211=1", "211=1000|836=1", "211=10000|836=2"])
def test_a_trailing_stop_fires_at_its_distance(fix, wire, listing, offset):
    def trade_at(price):
        wire.ask(sell(1, 1, price, listing), buy(2, 1, price, listing))
        return show(fix.drain(), 150)

    trade_at(100_000)
    assert show(fix.ask("D", order(listing, f"40=P|18=a|{offset}")), 150, 18) == ["150=0 18=a"]
    assert trade_at(109_999) == []
    assert trade_at(110_000) == ["150=D", "150=4"]


def test_a_reduce_only_order_is_refused_with_its_figures_or_shrinks(fix, wire, listing):
    wire.ask(sell(1, 10, 10_000, listing))
    fix.ask("D", limit("long", "buy", 10, 1, listing))
    (refused,) = show(fix.ask("D", limit("big", "sell", 11, 2, listing) + "|18=E"), 58)
    assert refused.startswith("58=would not reduce (reduce_only of ")
    assert refused.endswith(": 11 against 10)")
    fix.ask("D", limit("exit", "sell", 10, 2, listing) + "|18=6 E")
    wire.ask(buy(2, 4, 10_000, listing))
    reports = fix.ask("D", limit("part", "sell", 4, 1, listing))
    assert show(reports[-1:], 11, 150, 151, 18) == ["11=exit 150=D 151=6 18=6 E"]


def test_market_data_shows_only_the_peak(fix, listing):
    fix.ask("V", f"262=m|263=1|264=0|267=1|269=0|146=1|55={listing}")
    hidden = fix.ask("D", limit("h", "buy", 50, 1, listing) + "|111=0")
    iceberg = fix.ask("D", limit("i", "buy", 50, 1, listing) + "|111=5")
    assert show(hidden + iceberg, 111, 271, 346) == ["111=0", "111=5", "271=5 346=1"]


def test_a_cancel_with_another_instruments_security_id_is_refused(fix, listing):
    fix.ask("D", order(listing, "40=2|44=1"))
    answers = fix.ask("F", cancel("b", "a", symbol=listing) + "|48=0|22=8")
    answers += fix.ask("F", cancel("c", "a", symbol=listing) + f"|48={listing}|22=8")
    assert show(answers, 35, 39) == ["35=9 39=0", "35=8 39=4"]


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("40=3", "StopPx is missing"),
        ("40=2|44=1|99=2", "StopPx needs OrdType 3"),
        ("40=2|44=1|59=6", "needs ExpireTime or ExpireDate"),
        ("40=2|44=1|59=6|432=20200101", "expiry passed"),
        ("40=2|44=1|59=6|432=20990231", "ExpireDate is on a day that its month does not have"),
        ("40=2|44=1|59=6|126=20990431-12:00:00", "ExpireTime is on a day"),
        ("40=2|44=1|386=1|336=AFTER", "a TradingSessionID other than VENUE"),
        ("40=2|44=1|48=0|22=8", "Symbol and SecurityID name different instruments"),
        ("40=1|111=5", "hidden size cannot rest"),
        ("40=3|18=a|211=1", "no price to trail"),
        ("40=3|18=a|211=0.00001", "invalid trail"),
    ],
)
def test_a_refusal_names_its_reason(fix, listing, terms, text):
    (report,) = fix.ask("D", order(listing, terms))
    assert report[150] == "8"
    assert text in report[58]


def test_an_order_that_the_port_refuses_is_in_the_record(fix_server, fix, listing):
    def recorded(cl_ord_id, quantity, price, symbol=listing, more=""):
        cl_ord_id += str(listing)
        fix.ask("D", limit(cl_ord_id, "buy", quantity, price, symbol) + more)
        order = fix_server.api("GET", f"orders?client_id={cl_ord_id}")[1]["orders"][0]
        return order["reason"], order["total_quantity"], order["price"]

    assert recorded("a", 5, 2, "no such thing") == ("unknown_listing", 5, "2.00")
    assert recorded("b", 5, "2.00001") == ("price_off_tick", 5, None)
    assert recorded("c", 5, 2, more="|110=3") == ("refused_by_port", 5, "2.00")
    assert recorded("d", 5, 2) == (None, 5, "2.00")
    assert recorded("d", 6, 3) == ("duplicate_order_id", 6, "3.00")
