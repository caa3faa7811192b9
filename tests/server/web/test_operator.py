import json
import os
import re
import ssl

import pytest

from tests.accounts import write_venue
from tests.certificates import make_certificate
from tests.server.web.web_support import ALICE, OPERATOR_TOKEN, WebServer, fetch
from tests.support import ServerProcess, tradehall, wait_until
from tradehall_apps.cli.main import main
from tradehall_client import Reason, RejectedError, connect_blocking
from tradehall_server.operator.commands import COMMANDS


@pytest.fixture
def admin(capsys, monkeypatch):
    """Runs `tradehall admin` here, and returns its words or, if it fails, its complaint."""
    monkeypatch.setenv("TRADEHALL_OPERATOR_TOKEN", OPERATOR_TOKEN)

    def run(url, words, status=0):
        assert main(["admin", *words.split(), "--url", url]) == status
        output = capsys.readouterr()
        return " ".join((output.err if status else output.out).split())

    return run


def refusal(request, *arguments):
    with pytest.raises(RejectedError) as caught:
        request(*arguments)
    return caught.value.reason


def test_admin_halts_limits_busts_and_blocks(flowers, admin):
    url = flowers.url
    with connect_blocking(flowers.address) as seller, connect_blocking(flowers.address) as buyer:
        seller.sell("Rose", 50, "55.00")
        buyer.buy("Rose", 30, "55.00")
        assert admin(url, "traders").endswith(
            "2 - active 0 Rose 30 30 100 0 200 1 - active 1 Rose -30 0 100 50 200"
        )
        assert admin(url, "halt rose") == "Rose is halted"
        assert "1 Rose halted - 55.00 55.00 1 30" in admin(url, "instruments")
        assert refusal(buyer.buy, "Rose", 10, "1") == Reason.INSTRUMENT_HALTED
        assert admin(url, "phase CONTINUOUS") == "the venue is trading"
        assert admin(url, "resume --rows 1 1") == "Rose is trading"

        assert "max_buy = 30 " in admin(url, "limits 2 max_buy=30 may_send_trade=False")
        assert refusal(buyer.buy, "Rose", 10, "1") == Reason.BUY_LIMIT_EXCEEDED

        assert admin(url, "trades ROSE").endswith("Rose 30 55.00 id:2 id:1 stands")
        assert admin(url, "trades Tulip") == "no trades"
        assert admin(url, "bust 1") == "trade 1 is busted: 30 Rose at 55.00"
        assert buyer.positions()[0].net == seller.positions()[0].net == 0

        assert "id:1 is blocked" in admin(url, "block 1")
        assert seller.open_orders() == []
        assert refusal(seller.sell, "Rose", 10, "99") == Reason.TRADER_BLOCKED
        admin(url, "unblock id:1")
        assert seller.sell("Rose", 10, "99").open_quantity == 10
        listed = json.loads(admin(url, "traders --rows 1 --json"))
        assert (len(listed["traders"]), listed["total"]) == (1, 2)

        for words, cause in [
            ("bust 1", "busted already"),
            ("bust 99999999999999999999", "not a trade's id"),
            ("bust 18446744073709551615", "unknown"),
            ("bust", "usage: tradehall admin bust TRADE_ID"),
            ("halt Daisy", "no listing 'Daisy'"),
            ("trades \udcff", "no listing '?'"),
            ("block a/b", "no trader 'a/b'"),
            ("limits 1 max_buy=-1", "max_buy must be at least 0"),
            ("limits 1 max_by=1", "did you mean max_buy?"),
            ("limits 1 max_buy", "not KEY=VALUE"),
        ]:
            assert cause in admin(url, words, status=1)
    assert "not the HTTP port" in admin(f"127.0.0.1:{flowers.port}", "traders", status=1)
    assert "not a web address" in admin("ftp://127.0.0.1", "traders", status=1)
    flowers.stop()
    assert "no answer from" in admin(url, "traders", status=1)


def test_every_route_needs_the_token_and_guessing_is_throttled(flowers):
    for command in COMMANDS:
        method, path = command.method, re.sub("{.*?}", "1", command.path[1:])
        assert flowers.api(method, path, token=None)[0] == 401
    assert not flowers.api("GET", "instruments")[1]["instruments"][0]["halted"]
    assert [flowers.api("GET", "traders", token="guess")[0] for _ in range(6)] == [401] * 5 + [429]


def test_the_token_comes_from_the_venue_file_or_else_the_way_to_one_is_told(tmp_path):
    venue = write_venue(tmp_path, alice="")

    def ask(token):
        with ServerProcess("--http-port", 0, "--venue", venue) as server:
            variables = {"TRADEHALL_URL": f"127.0.0.1:{server.ports['http']}"}
            variables["TRADEHALL_OPERATOR_TOKEN"] = token
            return tradehall("admin", "traders", env=os.environ | variables)

    assert "tradehall account operator" in ask("").stderr
    token = tradehall("account", "operator", "--venue", venue).stdout.strip()
    assert "alice" in ask(token).stdout


def test_account_add_says_what_is_wrong_with_the_file(tmp_path, capsys):
    (inline := tmp_path / "inline.toml").write_text("any_listing = true\naccounts = {}")
    for path, cause in [
        (inline, "as [accounts.NAME]"),
        (tmp_path / "no/v.toml", "v.toml: No such"),
    ]:
        assert main(["account", "add", "ann", "--venue", str(path)]) == 1
        assert cause in capsys.readouterr().err


def test_commands_survive_a_kill_and_a_doubtful_name_is_refused(tmp_path):
    venue = write_venue(tmp_path, **{"alice": "", "1": ""})
    flags = ("--venue", venue, "--data-dir", tmp_path / "data")
    with WebServer(*flags) as server:
        assert "account:1 or id:1" in server.api("POST", "traders/1/block")[1]["error"]
        assert server.api("POST", "traders/account:1/block")[1]["trader_id"] == "2"
        server.api("PATCH", "traders/alice/limits", {"max_order_notional": 0.5})
        server.api("POST", "instruments/7/halt")
    with WebServer(*flags) as server, connect_blocking(server.address, **ALICE) as alice:
        assert server.api("GET", "traders/id:2")[1]["blocked"]
        assert refusal(alice.buy, 7, 1, "0.1") == Reason.INSTRUMENT_HALTED
        assert refusal(alice.buy, 8, 1, "0.6") == Reason.ORDER_NOTIONAL_EXCEEDED


def test_tls_covers_the_http_port(tmp_path, admin):
    certificate, key = make_certificate(tmp_path)
    with WebServer("--venue", "flowers", "--tls-cert", certificate, "--tls-key", key) as server:
        url = server.url.replace("http:", "https:")
        assert admin(url, f"halt Lotus --tls-ca {certificate}") == "Lotus is halted"
        assert "certificate verify failed" in admin(url, "traders", status=1)
        context = ssl.create_default_context(cafile=certificate)
        assert "Order ticket" in fetch(url, headers={"Origin": url}, context=context)[2]
        assert fetch(url, headers={"Origin": server.url}, context=context)[0] == 403


def test_a_busted_trade_is_listed_after_its_book_has_closed(admin):
    with WebServer() as server:
        with connect_blocking(server.address) as trader:
            trader.buy(8, 10, "5")
            trader.sell(8, 10, "5")
            admin(server.url, "bust 1")
        wait_until(lambda: server.api("GET", "instruments")[1]["total"] == 0)
        assert admin(server.url, "trades").endswith("8 10 5.00 id:1 id:1 busted")
