"""The game through its command, its routes and the trading port."""

import asyncio
import contextlib
import itertools
import re
import signal
import socket
import subprocess
from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.apps.game.game_support import GameServer
from tests.apps.history.recordings import FLOWERS
from tests.server.web.web_support import OPERATOR_TOKEN, fetch, open_console
from tests.support import ServerProcess, tradehall, wait_until
from tradehall_apps.cli.game import _room_host
from tradehall_apps.game.roster import JOINS_AT_ONCE
from tradehall_client import DisconnectedError, Reason, RejectedError, connect_blocking

FREE_PORTS = ("--port", 0, "--http-port", 0)


def refusal_of(request, *arguments):
    with pytest.raises(RejectedError) as refused:
        request(*arguments)
    return refused.value.reason


def test_joining_is_bounded_and_the_hosts_to_control():
    with GameServer("--max-players", 2, "--cash", "2,500") as game:
        ann = game.join("Ann")
        assert game.try_to_join("ann ")[1] == {"error": "Ann is playing already; pick another name"}
        game.host("joining", open=False)
        assert game.try_to_join("Ben") == (409, {"error": "the host has closed joining"})
        assert game.try_to_join("Ann", token=ann["token"])[1]["account"] == "Ann"
        game.host("joining", open=True)
        ben = game.join("Ben")
        assert game.try_to_join("Cy") == (409, {"error": "the game is full, with 2 players"})
        for verb in ("start", "pause", "end", "reset", "news", "joining", "players/Ann/link"):
            assert game.api("POST", f"game/{verb}", {}, token=None)[0] == 401
        assert game.api("GET", "game/results.csv", token=ann["token"])[0] == 401
        assert game.api("DELETE", "game/players/bots")[0] == 404
        assert game.api("DELETE", "game/players/Ben")[0] == 200
        for stranger in (ben, {}):
            with (
                pytest.raises(DisconnectedError),
                connect_blocking(game.address, reconnect_s=0, **stranger) as client,
            ):
                client.positions()
        assert game.join("Ben")["account"] == "Ben-2"
        ranked = game.api("GET", "leaderboard", token=None)[1]["traders"]
        assert [(each["account"], each["cash"]) for each in ranked] == [
            ("Ann", "2500.00"),
            ("Ben-2", "2500.00"),
        ]
        public = [game.state(), fetch(f"{game.url}/api/v1/game/invitation")[2], game.log()]
        assert OPERATOR_TOKEN not in str(public) and ann["token"] not in str(public)


def test_a_large_class_at_one_address_joins_at_once_and_a_flood_waits():
    with GameServer("--max-players", 1000) as game:
        for _ in range(20):
            assert game.try_to_join("Host")[0] == 400
        statuses = (game.try_to_join(f"P{number}")[0] for number in range(1000))
        assert JOINS_AT_ONCE <= len(list(itertools.takewhile((200).__eq__, statuses))) < 1000
        wait_until(lambda: game.try_to_join("Late")[0] == 200)


def test_news_moves_the_bots_and_a_player_cannot_trade_with_itself():
    with GameServer("--pace", 5) as game, connect_blocking(game.address, **game.join("Ann")) as ann:
        assert refusal_of(ann.buy, "Rose", 1, "50") == Reason.MARKET_CLOSED
        game.host("start", trading_s=600, auction_s=600)
        ann.buy("Orchid", 10, "80")
        ann.sell("Orchid", 10, "80")
        assert len(ann.open_orders()) == 1
        limits = ann.positions()[0]
        assert limits.max_sell == limits.max_buy  # or a whole holding could not be sold at once
        assert game.api("POST", "game/reset")[0] == 409
        assert [game.host("end")["stage"] for _ in range(2)] == ["closing", "over"]
        assert game.host("start", trading_s=600, auction_s=1)["round"] == 2
        news = game.host("news", text="Frost", listing="Rose", percent=40)["news"]
        assert news[0].keys() == {"number", "time_ms", "text"}
        prices = game.until(lambda state: Decimal(state["prices"][0]["price"]) > 62)["prices"]
        assert 25 < Decimal(prices[1]["price"]) < 35


def test_friends_who_exhaust_the_book_still_trade_near_the_markets_price(tmp_path):
    venue = tmp_path / "venue.toml"
    venue.write_text('[[instruments]]\nlisting_id = 1\ntick = "0.05"\nreference_price = "50"')
    with (
        GameServer("--venue", venue, "--cash", "100,000,000") as game,
        connect_blocking(game.address, **game.join("Ann")) as ann,
        connect_blocking(game.address, **game.join("Ben")) as ben,
    ):
        game.host("start", trading_s=600, auction_s=600)
        ann.buy(1, 100_000, "0.05")
        ben.sell(1, 100_000, "0.05")
        game.host("end")
        assert game.host("end")["prices"][0]["price"] == "48.50"
        assert ann.positions()[0].net == 0

        game.host("start", trading_s=600, auction_s=1)
        game.until_stage("trading")
        ann.sell(1, 10_000, "500")
        for _ in range(3):
            assert ben.buy(1, 50_000, "500").filled_quantity == 50_000
        assert ann.positions()[0].net == 0
        assert ben.positions()[0].average_cost < 60


def test_a_game_survives_a_kill_in_the_middle_of_a_round(tmp_path):
    with GameServer("--data-dir", tmp_path) as game:
        ann, _ = game.join("Ann"), game.join("=1+1")
        for verb in ("start", "end", "end"):
            game.host(verb)
        first_results = game.results()
        assert [row["name"] for row in first_results] == ["Ann", "'=1+1"]
        game.host("start", trading_s=600, auction_s=1)
        game.host("news", text="<b>Frost</b>")
        game.host("joining", open=False)
        game.until_stage("trading")
        with connect_blocking(game.address, **ann) as client:
            wait_until(lambda: client.buy("Rose", 1, "60").filled_quantity)
            client.buy("Tulip", 5, "1")
            orders, cash = client.open_orders(), client.balance().cash
        before = game.state()
    with GameServer("--data-dir", tmp_path) as game:
        after = game.host("pause")
        for key in ("round", "stage", "players", "news", "joining"):
            assert after[key] == before[key]
        assert abs(after["seconds_left"] - before["seconds_left"]) < 10
    with (
        GameServer("--data-dir", tmp_path) as game,
        connect_blocking(game.address, **ann) as client,
    ):
        state = game.state()
        assert (state["paused"], state["seconds_left"]) == (True, after["seconds_left"])
        assert client.balance().cash <= cash < 10_000
        assert client.open_orders()[-1].order_id == orders[-1].order_id
        assert refusal_of(client.buy, "Rose", 1, "60") == Reason.INSTRUMENT_HALTED
        trades = game.host("resume")["prices"][0]["trades"]
        game.until(lambda state: state["prices"][0]["trades"] > trades)
        game.host("end")
        game.host("end")
        game.host("reset")
        assert (client.balance().cash, client.open_orders()) == (10_000, [])
        assert game.results()[:2] == first_results
        assert [row["round"] for row in game.results()] == ["1", "1", "2", "2"]


def test_the_hosts_link_outlasts_a_restart_and_is_in_no_log(tmp_path):
    links = set()
    for _ in range(2):
        flags = ("--http-port", 0, "--data-dir", tmp_path, "--log-level", "debug")
        with ServerProcess(*flags, subcommand="game", stdout=subprocess.PIPE, text=True) as game:
            with game.process.stdout as lines:
                welcome = "".join(itertools.takewhile(lambda line: "kept in" not in line, lines))
                assert game.stop(signal.SIGINT) == 0
            (token,) = re.findall(r"/host#(\w+)", welcome)
            assert welcome.count(token) == 1 and token not in game.log()
            assert f"http://127.0.0.1:{game.ports['http']}/play\n" in welcome
            assert "█" in welcome and "--host 0.0.0.0" in welcome
            assert '"level": "warning"' not in game.log()
            links.add(token)
    assert len(links) == 1
    assert (tmp_path / "host-token").stat().st_mode & 0o077 == 0


def test_a_venues_journal_is_not_taken_for_a_game(tmp_path):
    with ServerProcess("--data-dir", tmp_path) as venue:
        venue.stop()
    done = tradehall("game", *FREE_PORTS, "--data-dir", tmp_path)
    assert done.returncode == 1 and "not a game's" in done.stderr


def test_a_recorded_market_plays_only_during_rounds(tmp_path):
    def history():
        return game.api("GET", "history")[1]

    with GameServer("--history", FLOWERS, "--speed", 5, "--data-dir", tmp_path) as game:
        with connect_blocking(game.address, **game.join("Ann")) as ann:
            assert history()["state"] == "paused"
            assert refusal_of(ann.buy, 99, 1, "1") == Reason.UNKNOWN_LISTING
            assert 580 < game.host("start", auction_s=600)["seconds_left"] <= 600
            ann.buy("LILY", 10, "25")
            assert refusal_of(ann.sell, "IRIS", 201, "80") == Reason.SELL_LIMIT_EXCEEDED
            assert game.api("POST", "game/news", {"text": "Up", "percent": 5})[0] == 400
            game.host("end")
            game.host("end")
            assert [position.net for position in ann.positions()] == [10]
        played = history()["rows_played"]
        game.host("start", trading_s=1, auction_s=1)
        game.until_stage("over")
        wait_until(lambda: history()["state"] == "paused")
        assert history()["rows_played"] > played
        # The second round opened at the very time of the first one's closing trades.
        first, second = (game.api("GET", f"game/rounds/{n}/trades/Ann")[1] for n in (1, 2))
        assert ([each["quantity"] for each in first["trades"]], second["trades"]) == ([10], [])
    assert "started with --history" in tradehall("game", *FREE_PORTS, "--data-dir", tmp_path).stderr


def test_the_join_link_has_the_address_of_the_rooms_network(monkeypatch):
    addresses = {
        "lo": "127.0.0.1",
        "docker0": "172.17.0.1",
        "eth0": "10.0.0.9",
        "wlan0": "10.1.1.5",
    }
    found = {k: [SimpleNamespace(family=socket.AF_INET, address=v)] for k, v in addresses.items()}
    status = {name: SimpleNamespace(isup=name != "eth0") for name in addresses}
    monkeypatch.setattr("psutil.net_if_addrs", lambda: found)
    monkeypatch.setattr("psutil.net_if_stats", lambda: status)
    assert [_room_host(each) for each in ("0.0.0.0", "127.0.0.1")] == ["10.1.1.5", "127.0.0.1"]


async def test_a_hundred_consoles_stay_live():
    async def play(console):
        await console.until(lambda state: state["round"]["stage"] == "trading")
        while not (await console.ask("order", **market_buy))["filled_quantity"]:
            await asyncio.sleep(0.1)  # the others have taken all that the bots offered
        await console.until(lambda state: state["positions"] and state["news"])

    async def see_the_end(console):
        state = await console.until(lambda state: state["round"]["stage"] == "over")
        return state["standing"]["account"], state["standing"]["equity"]

    market_buy = {"listing_id": 1, "side": "buy", "quantity": 5, "order_type": "market"}
    with GameServer() as game:
        async with contextlib.AsyncExitStack() as stack:
            consoles = [
                await stack.enter_async_context(open_console(game.url, game.join(f"P{number}")))
                for number in range(100)
            ]
            game.host("start", trading_s=600, auction_s=1)
            game.host("news", text="Frost", percent=5)
            await asyncio.gather(*map(play, consoles))
            game.host("end")
            seen = await asyncio.gather(*map(see_the_end, consoles))
        assert dict(seen) == {row["account"]: row["equity"] for row in game.results()}
        assert len(dict(seen)) == 100
        assert '"level": "warning"' not in game.log()
