"""No fill is lost and no request acts twice, however a client logs on again."""

import pytest

from tests.accounts import logon, token_of
from tests.server.gateway.fix.client import Fix, cancel, limit, now, show
from tests.wire import buy, sell
from tradehall_server.venue.config.tokens import FAILURES_ALLOWED

RESENT = pytest.mark.parametrize("flag", ["97=Y", "43=Y|122=20200101-00:00:00"])


@pytest.fixture
def away(fix_server, wire, account, listing):
    """An account that has sent and seen messages 1 to 4, and has missed two fills as 5 and 6."""
    with Fix(fix_server) as fix:
        fix.log_on(account)
        fix.ask("D", limit("a", "buy", 10, 1, listing))
        fix.log_out()
    wire.ask(sell(1, 1, 1, listing), sell(2, 2, 1, listing))
    return account


def fills(messages):
    return show([message for message in messages if message[35] == "8"], 34, 43, 14)


@pytest.mark.parametrize(
    "fields",
    [
        "98=0|108=30|553={name}|554=guess",
        "98=0|108=30|553=mistyped|554={token}",
        "98=0|108=-1|553={name}|554={token}",
        "98=1|108=30|553={name}|554={token}",
        "98=0|553={name}|554={token}",
    ],
)
def test_a_refused_logon_in_mid_session_uses_no_number(fix_server, away, fields):
    with Fix(fix_server, number=5) as refused:
        refused.send("A", fields.format(name=away, token=token_of(away)))
        assert refused.until_closed() == []
    with Fix(fix_server, number=5) as fix:
        assert fix.log_on(away)[34] == "7"
        assert fills(fix.ask("2", "7=5|16=0")) == ["34=5 43=Y 14=1", "34=6 43=Y 14=3"]


def test_a_throttled_logon_in_mid_session_uses_no_number(fix_server, account):
    for _ in range(FAILURES_ALLOWED + 1):
        with Fix(fix_server, number=5) as refused:
            refused.send("A", f"98=0|108=30|553={account}|554=guess")
            assert refused.until_closed() == []
    with Fix(fix_server) as new:
        assert "too many failed logons" in new.log_on(account)[58]


def test_a_fill_whose_number_a_client_gave_to_a_logout_is_sent_anew(fix_server, away):
    with Fix(fix_server, number=2) as behind:
        assert behind.log_on(away).show(35, 34) == "35=5 34=7"
    with Fix(fix_server, number=5) as fix:
        fix.log_on(away)
        assert fills(fix.ask("2", "7=6|16=0")) == ["34=9 14=1", "34=10 14=3"]
        assert fills(fix.ask("2", "7=5|16=8")) == []


def test_fills_that_a_client_does_not_ask_for_are_sent_anew(fix_server, away):
    with Fix(fix_server, number=5) as fix:
        fix.log_on(away, heartbeat_s=1)
        reports = (message for message in iter(fix.receive, None) if message[35] == "8")
        assert show([next(reports), next(reports)], 43, 14) == ["14=1", "14=3"]


def test_missed_fills_follow_a_reset_once(fix_server, away):
    for expected in (["34=2 14=1", "34=3 14=3"], []):
        with Fix(fix_server) as fix:
            fix.log_on(away, "|141=Y")
            assert fills(fix.drain()) == expected
            fix.log_out()


def test_fills_that_were_resent_do_not_follow_a_reset(fix_server, away):
    with Fix(fix_server, number=5) as fix:
        fix.log_on(away)
        assert len(fills(fix.ask("2", "7=5|16=0"))) == 2
        fix.number = 1
        fix.log_on(away, "|141=Y")
        assert fix.drain() == []


def test_a_logon_numbered_too_low_cancels_no_orders(fix_server, wire, listing):
    with Fix(fix_server) as first, Fix(fix_server) as behind:
        first.log_on("jumpy")
        first.log_out()
        wire.ask(logon("jumpy"), buy(1, 1, 1, listing))
        assert behind.log_on("jumpy")[35] == "5"
        assert behind.until_closed() == []
    assert wire.ask() == []


def test_an_anonymous_session_goes_on_until_a_logon_is_numbered_1(fix_server, fix, wire, listing):
    fix.ask("D", limit("a", "buy", 10, 1, listing))
    wire.ask(sell(1, 4, 1, listing))
    fix.drain()
    fix.log_out()
    with Fix(fix_server, fix.sender, fix.number) as second:
        assert second.log_on().show(35, 34) == "35=A 34=7"
        assert show(second.ask("2", "7=4|16=4"), 34, 150, 14, 151, 58) == [
            "34=8 150=4 14=4 151=0 58=disconnected",
            "34=4 150=F 14=4 151=6",
        ]
        assert show(second.ask("D", limit("b", "buy", 1, 1, listing)), 150) == ["150=0"]
        second.log_out()
    with Fix(fix_server, fix.sender) as third:
        assert third.log_on().show(35, 34) == "35=A 34=1"
        assert third.drain() == []


def test_a_client_whose_numbers_are_gone_is_told_what_to_set(fix_server, stranger):
    stranger.number = 9
    stranger.log_on()
    stranger.send("5", "58=MsgSeqNum too low, expecting 7 but received 1")
    assert "ResetSeqNumFlag=Y" in stranger.until_closed()[-1][58]
    with Fix(fix_server, stranger.sender, stranger.number) as again:
        assert "ResetSeqNumFlag=Y" in again.log_on()[58]


@pytest.mark.parametrize("has_account", [False, True])
def test_requests_from_before_the_venues_record_do_not_act(stranger, account, listing, has_account):
    stranger.number = 4
    stranger.log_on(account if has_account else None)
    assert stranger.receive().show(35, 7) == "35=2 7=1"
    again = f"43=Y|122={now(-1)}"
    stranger.send("4", f"{again}|123=Y|36=2", number=1)
    stranger.send("D", f"{again}|{limit('a', 'buy', 1, 1, listing)}", number=2)
    stranger.send("q", f"{again}|11=m|530=7|60={now()}", number=3)
    answers = stranger.ask("D", limit("b", "buy", 1, 1, listing))
    assert show(answers, 35, 379, 11, 150) == ["35=j 379=a", "35=j 379=m", "35=8 11=b 150=0"]


def test_a_reset_that_is_not_numbered_1_asks_for_nothing(stranger, listing):
    stranger.number = 3
    assert stranger.log_on(more="|141=Y").show(35, 34, 141) == "35=A 34=1 141=Y"
    old = f"43=Y|122={now(-1)}|{limit('a', 'buy', 1, 1, listing)}"
    assert stranger.ask("D", old, number=2) == []


@RESENT
@pytest.mark.parametrize(("has_account", "answer"), [(False, "35=j"), (True, "35=8 150=I 39=2")])
def test_an_order_resent_after_a_reset_does_not_trade_again(
    fix_server, stranger, wire, account, listing, flag, has_account, answer
):
    name, order = account if has_account else None, limit("a", "buy", 1, 1, listing)
    wire.ask(sell(1, 5, 1, listing))
    stranger.log_on(name)
    stranger.ask("D", order)
    stranger.log_out()
    with Fix(fix_server, stranger.sender) as second:
        second.log_on(name, "|141=Y")
        assert show(second.ask("D", f"{flag}|{order}"), 35, 150, 39) == [answer]
    assert len(wire.ask()) == 1


@RESENT
@pytest.mark.parametrize("kind", ["q", "F"])
def test_a_resent_cancel_leaves_newer_orders_alone(fix, listing, flag, kind):
    request = f"11=m|530=7|60={now()}" if kind == "q" else cancel("m", "a", 1, listing)
    fix.ask(kind, request)
    fix.ask("D", limit("a", "buy", 1, 1, listing))
    assert show(fix.ask(kind, f"{flag}|{request}"), 35, 379) == ["35=j 379=m"]
    assert show(fix.ask("H", "11=a|54=1"), 39) == ["39=0"]


def test_a_resent_order_that_never_arrived_trades(fix_server, fix, listing):
    fix.log_out()
    with Fix(fix_server, fix.sender, number=4) as second:
        second.log_on()
        assert second.receive().show(35, 7) == "35=2 7=3"
        order = f"43=Y|122={now(-1)}|{limit('a', 'buy', 1, 1, listing)}"
        assert show(second.ask("D", order, number=3), 150) == ["150=0"]
