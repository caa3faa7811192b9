"""Money on a running server: its file, its ports, the operator's API and the exports."""

from decimal import Decimal

import pytest

from tests.accounts import as_account, logon, write_venue
from tests.server.gateway.fix.client import Fix, limit
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer
from tests.support import tradehall
from tests.wire import Wire, buy, sell
from tradehall_client import Liquidity, Reason, RejectedError, connect_blocking
from tradehall_protocol import ExecutionReport, FillReport, Hello, Query, Subject
from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import parse_venue

MONEY = 'any_listing = true\n[limits]\ncash = "10000"\n[fees]\nmaker_bps = -1\ntaker_bps = 2.5'


@pytest.fixture
def flags(tmp_path):
    return "--venue", write_venue(tmp_path, MONEY, ann="", bob=""), "--data-dir", tmp_path / "data"


def client_of(server, name):
    return connect_blocking(f"127.0.0.1:{server.port}", **as_account(name))


def admin(server, *words):
    done = tradehall("admin", "--url", server.url, "--operator-token", OPERATOR_TOKEN, *words)
    return done.stdout or done.stderr


def test_the_sdk_the_operator_and_the_exports_agree_across_a_restart(flags, tmp_path):
    with WebServer(*flags) as server:
        with client_of(server, "ann") as ann, client_of(server, "bob") as bob:
            bob.sell(1, 10, "100")
            ann.buy(1, 10, "100")
            bob.buy(1, 4, "110")
            ann.sell(1, 4, "110")
            ann.buy(1, 10, "50")
            with pytest.raises(RejectedError) as refusal:
                ann.buy(1, 179, "50")
            assert refusal.value.reason is Reason.INSUFFICIENT_CASH
            fills = [(r.liquidity, r.fee) for r in bob.reports(wait_s=0) if r.is_fill]
            assert fills[0] == (Liquidity.MAKER, Decimal("-0.1"))
            [position] = ann.positions()
            assert (position.average_cost, position.realized, position.unrealized) == (100, 40, 60)
            assert ann.balance().equity == Decimal("10099.64")
        assert admin(server, "deposit", "bob", "1,000") == "bob has 11560.144 in cash\n"
        assert "only 8939.515 that its open" in admin(server, "withdraw", "ann", "9000")
        before = server.api("GET", "leaderboard")[1]
        server.stop()
    with WebServer(*flags) as server:
        assert server.api("GET", "leaderboard")[1] == before
        assert admin(server, "leaderboard").split("\n")[2].split() == (
            ["2", "ann", "10099.64", "9439.64", "40.00", "60.00", "0.36"]
        )
        server.api("POST", "trades/2/bust")
        server.stop()
    assert tradehall("journal", "export", tmp_path / "data", "--out", tmp_path).returncode == 0

    def rows(name, first_column=0):
        lines = (tmp_path / f"{name}.csv").read_text().splitlines()[1:]
        return [line.split(",", first_column)[-1] for line in lines]

    assert rows("balances") == [
        "bob,12000.10,12000.10,11000.10,0.00,0.00,-0.10",
        "ann,8999.75,8499.625,9999.75,0.00,0.00,0.25",
    ]
    assert rows("positions")[0] == "ann,1,1,10,100.00,100.00,0.00,0.00,0.25"
    assert rows("transfers", 1) == ["bob,deposit,1000.00"]
    assert rows("fills", 6)[:2] == ["B,100.00,10,TAKER,0.25", "S,100.00,10,MAKER,-0.10"]


@pytest.mark.parametrize("byte_order", ["big", "little"])
def test_a_resumed_fill_has_its_fee_for_a_new_client_only_and_is_charged_once(flags, byte_order):
    with WebServer(*flags) as server:
        with Wire(server.port) as ann, Wire(server.port) as guest:
            ann.ask(logon("ann", session_id=7), sell(1, 10, 10**6))
            guest.ask(buy(1, 10, 10**6))
        server.stop()
    resume = logon("ann", session_id=7, resume_from=3)
    with WebServer(*flags) as server:
        with Wire(server.port, byte_order) as old:
            assert type(old.ask(resume)[1]) is ExecutionReport
        with Wire(server.port, byte_order) as new:
            _, _, fill, balance, _ = new.ask(Hello(2), resume, Query(1, Subject.BALANCE))
    assert (type(fill), fill.liquidity, fill.fee) == (FillReport, Liquidity.MAKER, -1000)
    assert (balance.cash, balance.fees) == (110_001_000, -1000)


def test_the_leaderboard_needs_the_token_unless_the_file_makes_it_public(tmp_path):
    with WebServer("--venue", write_venue(tmp_path, MONEY)) as server:
        assert server.api("GET", "leaderboard", token=None)[0] == 401
    public = write_venue(
        tmp_path, f"public_leaderboard = true\n{MONEY}", ann="", bob="cash = 10001"
    )
    with WebServer("--venue", public) as server:
        traders = server.api("GET", "leaderboard", token=None)[1]["traders"]
        assert [each["account"] for each in traders] == ["bob", "ann"]
        assert server.api("POST", "traders/ann/deposit", {"amount": 1}, token=None)[0] == 401
        for amount in (None, 0, -5, "0.00001", "1e99", "x", True):
            assert server.api("POST", "traders/ann/deposit", {"amount": amount})[0] == 400
        unlimited = server.api("PATCH", "traders/ann/limits", {"cash": "unlimited"})[1]
        assert (unlimited["limits"]["cash"], unlimited["available"]) == ("unlimited", None)


@pytest.mark.parametrize(
    "line", ["maker_bps = 10001", "maker_bps = 0.00001", "taker_bps = nan", 'taker_bps = "--1"']
)
def test_a_fee_that_makes_no_sense_is_named(line):
    with pytest.raises(UserError, match=r"fees\.\w+_bps must be a number from -10,000"):
        parse_venue(f"any_listing = true\n[fees]\n{line}", "venue")


def test_guests_with_cash_may_not_name_their_own_trades():
    assert not parse_venue(MONEY, "venue").rules.anonymous_limits.may_send_trade


@pytest.mark.parametrize(("version", "liquidity"), [("FIX.4.2", ""), ("FIX.4.4", " 851=2")])
def test_a_fix_fill_has_its_commission(flags, version, liquidity):
    with (
        WebServer(*flags, "--fix-port", 0) as server,
        Wire(server.port) as seller,
        Fix(server, "CLIENT", version=version) as fix,
    ):
        fix.log_on()
        seller.ask(sell(1, 10, 10**6))
        fill = fix.ask("D", limit("a", "buy", 10, "100") + "|21=1")[-1]
        assert fill.show(12, 13, 851) == f"12=0.25 13=3{liquidity}"
        assert fix.ask("D", limit("b", "buy", 90, "100") + "|21=1")[0].show(103) == "103=3"


def test_the_terminal_shows_fees_and_the_balance(flags):
    with WebServer(*flags) as server:
        script = "sell 1 10 100\nbuy 1 10 100\nbalance\npositions\n"
        done = tradehall("trade", "--connect", f"127.0.0.1:{server.port}", input=script)
    assert [" ".join(line.split()) for line in done.stdout.splitlines()[1:]] == [
        "filled order 2: buy 10 #1 at 100.00, trade 1, took, fee 0.25",
        "filled order 1: sell 10 #1 at 100.00, trade 1, made, rebate 0.10",
        "cash available equity realized unrealized fees",
        "9999.85 9999.85 9999.85 0.00 0.00 0.15",
        "listing net open buy open sell worst buy/limit worst sell/limit "
        "average cost realized unrealized",
        "#1 0 0 0 0/1000000 0/1000000 - 0.00 0.00",
    ]
