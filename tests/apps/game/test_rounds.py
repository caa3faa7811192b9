"""What a round leaves behind: its results, its debrief, and nothing in the next round."""

import math
import shutil
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

from tests.apps.game.game_support import GameServer, finish_round, read_results
from tests.support import wait_until
from tradehall_apps.bots import Outlook
from tradehall_apps.bots.market import Market
from tradehall_apps.bots.run import _unlisted
from tradehall_client import MARKET, connect_blocking

STORED = Path(__file__).with_name("stored")


def read(game, path):
    status, answer = game.api("GET", f"game/{path}")
    assert status == 200, answer
    return answer


def rose_passes(game, price):
    game.until(lambda state: Decimal(state["prices"][0]["price"]) > price)


def test_a_finished_round_stands_and_its_debrief_reveals_the_news(tmp_path):
    with GameServer("--data-dir", tmp_path, "--pace", 5) as game:
        ann, _, _ = map(game.join, ("Ann", "Ben", "Cy"))
        game.host("start", trading_s=600, auction_s=1)
        game.until_stage("trading")
        with connect_blocking(game.address, **ann) as client:
            bought = client.buy("Rose", 150, MARKET)
        game.host("news", text="Frost", listing="Rose", percent=20)
        game.host("news", text="Gossip")
        assert game.api("GET", "game/rounds/1")[0] == 404
        rose_passes(game, 54)
        finish_round(game)
        results, ranking = game.results(), game.state()["ranking"]
        assert game.api("POST", "traders/Cy/deposit", {"amount": "5000"})[0] == 200
        assert game.api("DELETE", "game/players/Ann")[1]["ranking"] == ranking
        game.host("news", text="Too late", percent=5)
        assert game.results() == results
    with GameServer("--data-dir", tmp_path) as game:
        assert game.host("reset")["news"] == []
        assert game.results() == results
        debrief = read(game, "rounds/1")
        assert [(each["text"], each["name"], each["percent"]) for each in debrief["headlines"]] == [
            ("Frost", "Rose", 20),
            ("Gossip", None, 0),
        ]
        times, prices = zip(*debrief["charts"][0]["prices"], strict=True)
        assert list(times) == sorted(times) and times[-1] <= debrief["ends_s"]
        assert prices[-1] == game.state()["prices"][0]["price"]
        (trade,) = read(game, "rounds/1/trades/Ann")["trades"]
        assert (trade["side"], trade["name"], trade["quantity"]) == ("buy", "Rose", 150)
        assert abs(Decimal(trade["price"]) - bought.filled_value / 150) <= Decimal("0.00005")
        for path in ("totals", "rounds/1", "rounds/1/trades/Ann"):
            assert game.api("GET", f"game/{path}", token=None)[0] == 401
        for path in ("rounds/2", "rounds/x", "rounds/2/trades/Ann", "rounds/1/trades/Nobody"):
            assert game.api("GET", f"game/{path}")[0] == 404


def test_a_headline_keeps_its_effect_through_a_crash(tmp_path):
    with GameServer("--data-dir", tmp_path, "--pace", 0.1) as game:
        game.host("start", trading_s=600, auction_s=1)
        game.host("news", text="Frost", listing="Rose", percent=40)
    with GameServer("--data-dir", tmp_path, "--pace", 10) as game:
        rose_passes(game, 62)


def test_bots_that_forget_the_news_go_back_to_the_last_price():
    outlook, book = Outlook(), SimpleNamespace(last_price=Decimal(50))
    market = Market(_unlisted(1), book, 1, outlook)
    outlook.move(1, 40)
    for _ in range(100):
        market.advance()
    assert market.price(int(market.value)) > 60
    outlook.forget_news()
    for _ in range(100):
        market.advance()
    assert math.isclose(market.price(int(market.value)), 50, rel_tol=0.02)


def test_a_released_game_of_format_1_opens_and_plays_on(tmp_path):
    """Release 0.1.0 wrote it, and was killed with the second round over but not reset."""
    shutil.copytree(STORED / "format-1/data", tmp_path / "data")
    released = read_results((STORED / "format-1/results.csv").read_text("utf-8"))
    with GameServer("--data-dir", tmp_path / "data") as game:
        state = game.state()
        assert (state["round"], state["stage"], state["news"][0]["text"]) == (2, "over", "Frost 2")
        assert game.results() == released
        assert read(game, "rounds/1")["charts"] == []
        assert read(game, "rounds/2")["headlines"][0]["percent"] is None
        game.host("start", trading_s=600, auction_s=1)
        with connect_blocking(game.address, account="Ann", token="a" * 48) as ann:
            game.until_stage("trading")
            wait_until(lambda: ann.buy("Rose", 7, MARKET).filled_quantity)
        finish_round(game)
        assert game.results()[:4] == released
        assert [each["quantity"] for each in read(game, "rounds/3/trades/Ann")["trades"]] == [7]
        answer = read(game, "totals")
        totals = {each["name"]: (each["rounds"], each["profit"]) for each in answer["totals"]}
        profit = sum(Decimal(row["profit"]) for row in game.results() if row["name"] == "Ann")
        assert answer["rounds"] == [1, 2, 3]
        assert totals == {"Ann": (3, str(profit)), "Zoë": (3, "0.00")}
