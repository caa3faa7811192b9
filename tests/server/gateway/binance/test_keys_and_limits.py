import socket
import subprocess
import sys
import tomllib

import pytest

from tests.server.gateway.binance.client import Rest, Socket, now_ms
from tradehall_server.errors import UserError
from tradehall_server.testing import start_venue
from tradehall_server.venue.config.file import BUILT_IN, parse_venue

CRYPTO = BUILT_IN["crypto"].read_text()


def tradehall(*words):
    command = [sys.executable, "-m", "tradehall_server", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def exchange(venue, data):
    with socket.create_connection(("127.0.0.1", venue.ports["binance"]), 20) as connection:
        connection.sendall(data)
        return connection.makefile("rb").read()


def test_signatures_are_checked_by_real_time_and_guessing_locks_the_key_out(venue, alice):
    venue.advance(days=400)
    assert abs(alice("GET time")["serverTime"] - now_ms()) < 20_000
    assert alice("GET account", timestamp=now_ms() - 6000, recvWindow=None)["code"] == -1021
    assert alice("GET account", timestamp=now_ms() + 60_000)["code"] == -1021
    assert alice("GET account")["canTrade"]
    assert [Rest(venue, key)("GET account")["code"] for key in ("", "carol-key")] == [-2014, -2015]
    guesser = Rest(venue, secret="guess")
    assert [guesser("GET account")["code"] for _ in range(6)] == [-1022] * 5 + [-1003]
    assert (alice("GET account")["code"], alice.headers["Retry-After"]) == (-1003, "30")
    assert Rest(venue, "bob-key", "bob-secret")("GET account")["canTrade"]


def test_the_operators_key_replaces_the_files_and_no_secret_is_shown(tmp_path, tmp_path_factory):
    with start_venue("--venue", "crypto", "--data-dir", tmp_path, sandbox=True) as venue:
        old = Socket(venue)
        old.signed("userDataStream.subscribe.signature")
        made = venue.new_api_key("alice")
        with pytest.raises(EOFError, match="no longer valid"):
            old.read()
        venue.restart()
        assert Rest(venue)("GET account")["code"] == -2015
        assert Rest(venue, made.api_key, made.api_secret).buy()["status"] == "NEW"
        for name in ("alice", "bob"):
            venue.remove_account(name)
            venue.add_account(name)
        for key in ((made.api_key, made.api_secret), ("bob-key", "bob-secret")):
            assert Rest(venue, *key)("GET account")["code"] == -2015
        shown = venue.transcript() + repr(venue.traders()) + repr(made)
    assert "POST /api/v3/order?" in shown and "alice-key" not in shown
    out = tmp_path_factory.mktemp("export")
    tradehall("journal", "export", "--data-dir", tmp_path, "--out", out)
    exported = [table.read_text() for table in out.iterdir()]
    assert exported and made.api_secret not in shown + "".join(exported)
    assert not any(b"bob-secret" in each.read_bytes() for each in tmp_path.iterdir())


def test_account_add_makes_a_key_in_a_file_that_others_cannot_read(tmp_path):
    (path := tmp_path / "venue.toml").write_text(CRYPTO)
    tradehall("account", "add", "carol", "--api-key", "--venue", path)
    carol = tomllib.loads(path.read_text())["accounts"]["carol"]
    assert parse_venue(path.read_text(), "v").api_keys["carol"].secret == carol["api_secret"]
    assert path.stat().st_mode & 0o007 == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"bob-key"', '"alice-key"', "is also that of alice"),
        ('"bob-secret"', '"bob secret"', "api_secret must be 6 to 128"),
        ('api_secret = "bob-secret"', "", "api_secret is missing"),
    ],
)
def test_a_mistake_in_a_key_is_named_but_not_quoted(old, new, cause):
    with pytest.raises(UserError, match=cause) as raised:
        parse_venue(CRYPTO.replace(old, new), "v")
    assert "bob secret" not in str(raised.value)


def test_limits_are_enforced_if_the_venue_asks(tmp_path):
    limits = "[binance]\nenforce_limits = true\nweight_per_minute = 100\norders_per_day = 2"
    (path := tmp_path / "venue.toml").write_text(CRYPTO.replace("[binance]", limits))
    with start_venue("--venue", path, sandbox=True) as venue:
        # So that no window ends meanwhile.
        venue.add_rule(on="query", do="skew", skew_ms=-(now_ms() % 86_400_000))
        alice = Rest(venue)
        now = alice("GET time")["serverTime"]
        assert [alice.buy(timestamp=now).get("code") for _ in range(3)] == [None, None, -1015]
        assert [alice.headers[f"X-MBX-{k}"] for k in ("ORDER-COUNT-1D", "USED-WEIGHT-1M")] == [
            "2",
            "4",
        ]
        statuses = [alice("GET exchangeInfo") and alice.status for _ in range(15)]
        assert statuses == [200] * 4 + [429] * 10 + [418]
        assert alice.headers["Retry-After"] == "120"


@pytest.mark.tradehall("--venue", "crypto", "--frame-timeout-ms", "300")
def test_bad_requests_are_answered_with_their_cause(tradehall_venue):
    venue, ping = tradehall_venue, b"GET /api/v3/ping HTTP/1.1\r\nHost: a\r\n"
    answers = exchange(venue, (ping + b"\r\n") * 99 + ping + b"Connection: close\r\n\r\n")
    assert answers.count(b"200 OK") == 100
    assert b"over 8192 bytes" in exchange(
        venue, ping + b"Content-Length: 9000\r\n\r\n" + bytes(9000)
    )
    assert b"took over 300 ms" in exchange(venue, ping)
    assert b"no HTTP/1.1 request" in exchange(venue, b"8=FIX.4.4\r\n\r\n")
    assert (
        Rest(venue)("GET /fapi/v1/order")["msg"] == "Tradehall does not serve GET /fapi/v1/order."
    )
    api = Socket(venue)
    api.send("x" * 9000)
    with pytest.raises(EOFError, match="over 8192 bytes"):
        api.read()


@pytest.mark.tradehall("--venue", "crypto", "--max-total-subscriptions", "2")
def test_subscriptions_are_bounded(tradehall_venue):
    feed = Socket(tradehall_venue, "/ws/btcusdt@trade/ethusdt@trade")
    assert "room for 0" in feed.ask("SUBSCRIBE", ["solusdt@trade"])["error"]["msg"]
