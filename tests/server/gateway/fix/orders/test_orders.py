import re

import pytest

from tests.accounts import logon
from tests.server.gateway.fix.client import Fix, cancel, frame, limit, now, show
from tests.server.gateway.test_turns import DEEP_BOOK, MORE_THAN_ALL, arriving_together, ask_many
from tests.support import ServerProcess
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import DeleteOrder, ReplaceOrder, Status
from tradehall_server.core.order_ids import FIX_ORDER_IDS
from tradehall_server.gateway.fix.orders.orders import MAX_CHAIN

STATE = (150, 39, 11, 41, 38, 14, 151, 6)


def test_an_order_is_acknowledged_and_then_filled_at_the_resting_prices(fix, wire, listing):
    wire.ask(sell(1, 1, 100_000, listing), sell(2, 2, 100_001, listing))
    reports = fix.ask("D", limit("a", "buy", "5.0", "10.5", listing) + "|1=desk")
    assert show(reports, *STATE, 32, 31) == [
        "150=0 39=0 11=a 38=5 14=0 151=5 6=0",
        "150=F 39=1 11=a 38=5 14=1 151=4 6=10.00 32=1 31=10.00",
        "150=F 39=1 11=a 38=5 14=3 151=2 6=10.00006667 32=2 31=10.0001",
    ]
    assert [str(report.trade_id) for report in wire.ask()] == [r[527] for r in reports[1:]]
    wire.ask(sell(3, 9, 1, listing))
    reports += fix.drain()
    assert reports[-1].show(*STATE) == "150=F 39=2 11=a 38=5 14=5 151=0 6=10.20004"
    assert len({report[17] for report in reports}) == 4
    assert len(set(show(reports, 37, 1, 55, 54, 44))) == 1


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("40=1", ["150=0 14=0", "150=F 14=3", "150=4 14=3 58=remainder may not rest"]),
        ("40=2|44=1|59=3", ["150=0 14=0", "150=F 14=3", "150=4 14=3 58=remainder may not rest"]),
        ("40=2|44=1|59=4", ["150=0 14=0", "150=4 14=0 58=could not fill whole"]),
        ("40=2|44=1|59=1", ["150=0 14=0", "150=F 14=3"]),
        ("40=2|44=1|18=6", ["150=8 14=0 58=post only would trade"]),
        ("40=2|44=2|18=6", ["150=0 14=0"]),
    ],
)
def test_each_kind_of_order(fix, wire, listing, terms, expected):
    wire.ask(buy(1, 3, 10_000, listing))
    reports = fix.ask("D", f"11=a|55={listing}|54=2|38=5|60={now()}|{terms}")
    assert show(reports, 150, 14, 58) == expected


@pytest.mark.parametrize(
    ("old", "new", "code", "text"),
    [
        ("55=1", "55=Rose", 1, "unknown listing"),
        ("55=1", f"55={2**64}", 1, "unknown listing"),
        ("38=5", "38=2000000", 3, "buy limit exceeded"),
        ("38=5", "38=1.5", 13, "quantity off lot"),
        ("38=5", "38=-5", 13, "quantity too small"),
        ("38=5", f"38={10**30}", 13, "quantity too large"),
        ("38=5|", "", 99, "OrderQty is missing"),
        ("44=7|", "", 99, "Price is missing"),
        ("44=7", "44=7.00001", 99, "more than 4 decimals"),
        ("44=7", "44=-7", 99, "not between"),
        ("44=7", f"44={10**15}", 99, "price too large"),
        ("44=7", "44=" + "7" * 99, 99, "over 64 characters"),
        ("54=1", "54=3", 11, "Side must be"),
        ("40=2", "40=6", 11, "OrdType must be"),
        ("40=2", "40=2|59=5", 11, "TimeInForce 5"),
        ("40=2", "40=2|18=6 G", 11, "ExecInst must be"),
        ("40=2", "40=2|18=6|59=3", 11, "post-only"),
        ("40=2", "40=2|210=1", 11, "MaxShow is not supported"),
        ("40=2", "40=1", 11, "a market order cannot have a Price"),
        ("40=2", "40=2|167=OPT", 11, "SecurityType is not supported"),
        ("40=2", "40=2|201=0", 11, "PutOrCall is not supported"),
        ("40=2", "40=2|202=50", 11, "StrikePrice is not supported"),
        ("40=2", "40=2|200=202701", 11, "MaturityMonthYear is not supported"),
        ("40=2", "40=2|423=9", 11, "PriceType is not supported"),
        ("40=2", "40=2|236=4.5", 11, "Yield is not supported"),
        ("40=2", "40=2|854=1", 11, "QtyType is not supported"),
        ("40=2", "40=2|388=0", 11, "tag 388 is not supported"),
        ("40=2", "40=2|78=1|79=other|80=5", 11, "tag 78 is not supported"),
    ],
)
def test_a_refused_order_is_told_why(fix, old, new, code, text):
    (report,) = fix.ask("D", limit("a", "buy", 5, 7).replace(old, new, 1))
    assert report.show(37, 150, 39, 14, 151, 103) == f"37=NONE 150=8 39=8 14=0 151=0 103={code}"
    assert text in report[58]


def test_fields_that_change_nothing_are_accepted(fix, listing):
    harmless = "21=1|15=USD|167=CS|423=2|854=0|231=1.0|202=0|63=0|528=A|453=1|448=me|58=hello"
    assert show(fix.ask("D", f"{limit('a', 'buy', 1, 1, listing)}|{harmless}"), 150) == ["150=0"]


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        ("F", "11=b|41=a|54=1|37=0|{time}", "35=9 58=OrderID is not the order's"),
        ("F", "11=b|41=a|54=1|1=other|{time}", "35=9 58=Account is not the order's"),
        ("F", "11=b|41=a|54=1|202=50|{time}", "35=9 58=StrikePrice is not supported"),
        ("H", "11=a|54=1|37=0", "35=8 103=5 58=OrderID is not the order's"),
        ("H", "11=a|54=2", "35=8 103=5 58=Side is not the order's"),
        ("q", "11=b|530=7|167=OPT|{time}", "35=r 531=0 58=SecurityType is not supported"),
        ("q", "11=b|530=7|55=1|{time}", "35=r 531=0 58=MassCancelRequestType 7 (all) cannot"),
        ("V", "262=m|263=0|264=0|267=1|269=0|146=1|55=1|201=1", "35=Y 58=PutOrCall is not"),
    ],
)
def test_a_request_that_describes_something_else_is_refused(fix, listing, kind, fields, expected):
    (new,) = fix.ask("D", limit("a", "buy", 1, 1, listing) + "|1=mine")
    (answer,) = fix.ask(kind, fields.format(time=f"60={now()}"))
    assert answer.show(35, 103, 531, 58).startswith(expected)
    assert show(fix.ask("F", f"{cancel('c', 'a', 1, listing)}|37={new[37]}"), 150) == ["150=4"]


def test_a_cl_ord_id_is_taken_while_its_order_is_open(fix, listing):
    order = limit("é\udcff=", "buy", 5, 1, listing)
    assert show(fix.ask("D", order) + fix.ask("D", order), 150, 103) == ["150=0", "150=8 103=6"]
    assert show(fix.ask("F", cancel("b", "é\udcff=", 1, listing)), 41) == ["41=é\udcff="]
    assert show(fix.ask("D", order), 150) == ["150=0"]


def test_a_replace_counts_fills_and_extends_the_chain(fix, wire, listing):
    fix.ask("D", limit("a", "buy", 10, 1, listing))
    wire.ask(sell(1, 4, 10_000, listing), sell(2, 1, 20_000, listing))
    fix.drain()
    assert show(fix.ask("G", limit("b", "buy", 7, 2, listing) + "|41=a"), *STATE, 44) == [
        "150=5 39=1 11=b 41=a 38=7 14=4 151=3 6=1.00 44=2.00",
        "150=F 39=1 11=b 38=7 14=5 151=2 6=1.20 44=2.00",
    ]
    (stale,) = fix.ask("F", cancel("c", "a", 1, listing))
    assert stale.show(35, 58) == "35=9 58=the order's ClOrdID is now b"
    assert show(fix.ask("F", cancel("c", "b", 1, listing)), *STATE) == [
        "150=4 39=4 11=c 41=b 38=7 14=5 151=0 6=1.20"
    ]
    (late,) = fix.ask("F", cancel("d", "c", 1, listing))
    assert late.show(35, 39, 11, 41, 434, 102) == "35=9 39=4 11=d 41=c 434=1 102=0"
    (status,) = fix.ask("H", "11=a|54=1|790=q")
    assert status.show(*STATE, 790) == "150=I 39=4 11=c 38=7 14=5 151=0 6=1.20 790=q"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("41=a", "41=z", "39=8 102=1 58=no order has this OrigClOrdID"),
        ("11=b", "11=a", "39=1 102=6 58=an open order has this ClOrdID"),
        ("38=20", "38=0", "39=1 102=99 58=zero quantity"),
        (
            "38=20",
            "38=2000000",
            "39=1 102=99 58=buy limit exceeded (max_buy of NAME: 2,000,000 against 1,000,000)",
        ),
        ("38=20", "38=5.5", "39=1 102=99 58=quantity off lot: the lot is 1"),
        ("54=1", "54=2", "39=1 102=99 58=Side is not the order's"),
        ("55=", "55=9", "39=1 102=99 58=Symbol is not the order's"),
        ("40=2", "40=1", "39=1 102=99 58=only OrderQty, Price and StopPx can be changed"),
        ("40=2", "40=2|18=6", "39=1 102=99 58=only OrderQty, Price and StopPx can be changed"),
        ("40=2", "40=2|59=1", "39=1 102=99 58=only OrderQty, Price and StopPx can be changed"),
        ("40=2", "40=2|1=other", "39=1 102=99 58=only OrderQty, Price and StopPx can be changed"),
        ("40=2", "40=2|37=0", "39=1 102=99 58=OrderID is not the order's"),
        ("40=2", "40=2|423=9", "39=1 102=99 58=PriceType is not supported"),
    ],
)
def test_a_refused_replace_leaves_the_order_as_it_was(fix, wire, listing, old, new, expected):
    fix.ask("D", limit("a", "buy", 10, 1, listing))
    wire.ask(sell(1, 4, 1, listing))
    fix.drain()
    replace = f"{limit('b', 'buy', 20, 2, listing)}|41=a".replace(old, new, 1)
    (refusal,) = show(fix.ask("G", replace), 35, 434, 39, 102, 58)
    assert re.sub(r"of \S+:", "of NAME:", refusal) == f"35=9 434=2 {expected}"
    wire.ask(sell(2, 99, 1, listing))
    assert show(fix.drain(), *STATE) == ["150=F 39=2 11=a 38=10 14=10 151=0 6=1.00"]


def test_a_chain_is_bounded(fix, listing):
    fix.send("D", limit(0, "buy", 1, 1, listing))
    for index in range(MAX_CHAIN):
        fix.send("G", f"{limit(index + 1, 'buy', 1, 1, listing)}|41={index}")
    fix.drain()
    answers = fix.ask("H", "11=0|54=1") + fix.ask("H", "11=1|54=1")
    assert show(answers, 39, 11, 103) == ["39=8 11=0 103=5", f"39=0 11={MAX_CHAIN}"]


def test_mass_cancel(fix, listing):
    other = listing + 10**6
    for order in (
        ("a", "buy", 1, 1, listing),
        ("b", "sell", 1, 2, listing),
        ("c", "buy", 1, 1, other),
    ):
        fix.ask("D", limit(*order))

    def mass_cancel(fields):
        return show(fix.ask("q", f"11=m|60={now()}|{fields}"), 35, 11, 531, 532, 533, 150)

    assert mass_cancel("530=3") == ["35=r 11=m 531=0 532=0"]
    assert mass_cancel("530=1") == ["35=r 11=m 531=0 532=1"]
    assert mass_cancel("530=7|54=3") == ["35=r 11=m 531=0"]
    assert mass_cancel(f"530=1|55={listing}|54=1") == ["35=r 11=m 531=1 533=1", "35=8 11=a 150=4"]
    assert mass_cancel("530=7") == ["35=r 11=m 531=7 533=2", "35=8 11=b 150=4", "35=8 11=c 150=4"]


def test_an_anonymous_traders_orders_end_with_its_session(fix, wire, listing):
    fix.ask("D", limit("a", "buy", 1, 1, listing))
    fix.log_out()
    assert brief(wire.ask(sell(1, 1, 1, listing))) == ["ok #1", "NEW #1 1@1"]


def test_an_account_shares_its_orders_with_its_binary_connection(stranger, wire, account, listing):
    wire.ask(logon(account), buy(FIX_ORDER_IDS.start + 1, 1, 1, listing))
    stranger.log_on(account)
    assert show(stranger.ask("D", limit("a", "buy", 5, 1, listing)), 150) == ["150=0"]
    (new,) = wire.ask()
    assert new.status == Status.NEW
    # A refused twin, a change, a cancel, and then an order that only reuses the id.
    twin = buy(new.order_id, 1, 1, listing)
    wire.ask(twin, ReplaceOrder(new.order_id, 3, 20_000), DeleteOrder(new.order_id), twin)
    wire.ask(sell(1, 2, 1, listing))
    assert show(stranger.drain(), *STATE, 44) == [
        "150=D 39=0 11=a 38=3 14=0 151=3 6=0 44=2.00",
        "150=4 39=4 11=a 38=3 14=0 151=0 6=0 44=2.00",
    ]


def test_a_bust_takes_the_fill_back(fix, wire, listing, bust):
    wire.ask(sell(1, 2, 10_000, listing), sell(2, 3, 20_000, listing))
    _, first, second = fix.ask("D", limit("a", "buy", 6, 2, listing))
    bust(first[527])
    assert show(fix.drain(), *STATE, 19, 32) == [
        f"150=H 39=1 11=a 38=4 14=3 151=1 6=2.00 19={first[17]} 32=2"
    ]
    wire.ask(sell(3, 1, 1, listing))
    bust(second[527])
    assert show(fix.drain(), *STATE) == [
        "150=F 39=2 11=a 38=4 14=4 151=0 6=2.00",
        "150=H 39=4 11=a 38=4 14=1 151=0 6=2.00",
    ]


def test_orders_that_walk_a_deep_book_let_others_in_between():
    costly = limit("a", "buy", MORE_THAN_ALL, 10) + "|59=4"
    with ServerProcess("--fix-port", 0) as server, Fix(server) as fix, Wire(server.port) as wire:
        ask_many(wire, DEEP_BOOK)
        fix.log_on()
        with arriving_together(server):
            fix.socket.sendall(b"".join(frame(fix.content("D", costly)) for _ in range(20)))
            wire.send(buy(2**40, 1, 1))
        _, report = wire.receive(2)
        assert report.exchange_order_id < int(fix.drain()[-1][37])
