"""A round as a class plays it, in headless Chromium."""

import contextlib
import re
import subprocess
import sys
import urllib.request

import pytest
from playwright.sync_api import expect

from tests.apps.game.game_support import GameServer, finish_round, read_results
from tests.server.web.chromium import launch, needs_chromium, note_faults
from tests.server.web.web_support import OPERATOR_TOKEN
from tests.support import PATIENCE_S

pytestmark = needs_chromium

PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
MARKUP = "<img src=x>"


@pytest.fixture(scope="module")
def browser():
    with launch() as browser:
        yield browser


@pytest.fixture(scope="module")
def server():
    with GameServer("--pace", 2) as server:
        yield server


@pytest.fixture
def game(server):
    """In the lobby, with no players."""
    yield server
    if server.state()["stage"] != "lobby":
        finish_round(server)
    for player in server.host("reset")["players"]:
        server.api("DELETE", f"game/players/{player['account']}")


@pytest.fixture
def visit(browser, game):
    """Opens a page on a device of its own. Any script error fails the test."""
    faults = []

    def open_page(path, **device):
        page = devices.enter_context(browser.new_context(**device)).new_page()
        note_faults(page, game, faults)
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(game.url + path)
        return page

    with contextlib.ExitStack() as devices:
        yield open_page
    assert not faults


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick_name(phone, name):
    phone.get_by_label("Your name").fill(name)
    press(phone, "Join")


def join(visit, name):
    phone = visit("/play", **PHONE)
    pick_name(phone, name)
    return phone


def test_several_players_play_a_round_on_their_phones(game, visit):
    host, projector = visit(f"/host#{OPERATOR_TOKEN}"), visit("/projector")
    ann = join(visit, "Ann")
    expect(ann.locator("#advice")).to_contain_text("You are in")
    expect(ann.locator("#buy")).to_be_disabled()
    ben = join(visit, "ANN")
    expect(ben.get_by_role("alert")).to_contain_text("Ann is playing already")
    pick_name(ben, MARKUP)
    expect(projector.locator("#players li")).to_have_text([MARKUP, "Ann"])
    expect(projector.locator("#qr")).to_be_in_viewport(ratio=1)
    assert host.url == f"{game.url}/host"

    host.get_by_label("Seconds of each auction").fill("2")
    press(host, "Start the round")
    ann.locator("#buy").tap()
    ben.locator("#sell").tap()
    expect(ann.locator("#holding")).to_contain_text("You hold 10 Rose")
    expect(ben.locator("#holding")).to_contain_text("You owe 10 Rose")

    host.get_by_label("Headline").fill(f"{MARKUP} frost")
    host.get_by_label("Secret effect").select_option("20")
    press(host, "Post")
    for page, where in ((ann, "#headline"), (projector, "#news")):
        expect(page.locator(where)).to_have_text(f"{MARKUP} frost")
    expect(ann.locator("#buy")).to_be_in_viewport(ratio=1)
    assert ben.evaluate("document.documentElement.scrollWidth") == 360

    late = join(visit, "Cy")
    expect(late.locator("#buy")).to_be_enabled()
    late.get_by_label("Price", exact=True).fill("1,5")
    late.locator("#buy").tap()
    late.reload()
    expect(late.locator("#orders")).to_contain_text("Buy 10 Rose at 1.50")
    press(late, "Cancel")
    expect(late.locator("#waiting")).to_be_hidden()

    press(host, "Pause")
    expect(ann.locator("#stage")).to_have_text("Paused")
    expect(ann.locator("#buy")).to_be_disabled()
    host.reload()
    press(host, "Resume")
    expect(ann.locator("#profit")).to_have_text(re.compile(r"\+[1-9]\d+\."))
    press(host, "End the round")
    expect(ann.locator("#advice")).to_have_text("You won this round!")
    expect(projector.locator("#ranking .name")).to_have_text(["Ann", "Cy", MARKUP])
    with host.expect_download() as download:
        press(host, "Download results")
    results = read_results(download.value.path().read_text())
    assert [row["name"] for row in results] == ["Ann", "Cy", MARKUP]
    expect(ann.locator("#profit")).to_have_text(f"+{results[0]['profit']}")

    press(host, "Open the debrief")
    expect(host.locator("#headlines")).to_contain_text(f"{MARKUP} frostRose +20%▲")
    expect(host.locator("#chart .effect")).to_have_text("+20%")
    expect(host.locator("#trades")).to_contain_text("Bought 10 Rose at")
    press(host, MARKUP)
    expect(host.locator("#trades")).to_contain_text("Sold 10 Rose at")
    expect(host.locator("#chart polygon.sell")).to_have_count(1)
    expect(host.locator("#totals .name")).to_have_text(["Ann", "Cy", MARKUP])

    host.get_by_role("link", name="Host").click()
    expect(ann.locator("#fills")).to_contain_text("Bought 10 Rose")
    press(host, "Reset for another round")
    fresh = ann.context.new_page()
    fresh.goto(ann.url)
    for phone in (ann, fresh):
        expect(phone.locator("#equity")).to_have_text("10,000.00")
        expect(phone.locator("#stage")).to_have_text("Waiting to start")
        expect(phone.locator("#playing")).not_to_contain_text(
            re.compile("Bought|frost"), use_inner_text=True
        )
    expect(projector.locator("#news")).to_have_text("No news yet")


def test_a_double_click_acts_once_and_a_tie_is_no_win(game, visit):
    host, ann, _ = visit(f"/host#{OPERATOR_TOKEN}"), join(visit, "Ella"), game.join("Elia")
    game.host("start", auction_s=600)
    ann.get_by_label("Price", exact=True).fill("1")
    expect(ann.locator("#buy")).to_be_enabled()
    ann.locator("#buy").dblclick(delay=60)
    expect(ann.locator("#outcome")).to_contain_text("buy 10 Rose at 1.00")
    press(host, "End the round")
    expect(host.locator("#end")).to_have_text("Close now")
    expect(ann.locator("#orders tr")).to_have_count(1)

    box = host.locator("#end").bounding_box()
    host.mouse.move(box["x"] + 5, box["y"] + 5)
    host.wait_for_timeout(450)  # a button that has just come under the mouse takes no click
    host.mouse.down()
    host.mouse.up()
    expect(host.locator("#reset")).to_be_visible()
    box = host.locator("#reset").bounding_box()
    host.mouse.move(box["x"] + 5, box["y"] + 5)
    host.mouse.down(click_count=2)
    host.mouse.up(click_count=2)
    with host.expect_response("**/game"):  # a reset would have been sent before this poll
        pass
    expect(ann.locator("#advice")).to_contain_text("This round is a draw")
    expect(ann.locator("#rank")).to_have_text("tied #1 of 2")
    assert game.state()["stage"] == "over"


def test_a_phone_says_what_became_of_each_order(game, visit):
    def send(side, quantity, price=""):
        phone.locator("#quantity").fill(str(quantity))
        phone.locator("#price").fill(price)
        phone.locator(f"#{side}").tap()

    phone = join(visit, "Flo")
    outcome = phone.locator("#outcome")
    game.host("start", auction_s=600)
    send("buy", 10, "1.01")
    expect(outcome).to_contain_text("the tick is 0.05")
    send("sell", 301)
    expect(outcome).to_contain_text("301, where the limit is 300")
    send("buy", 10, "20")
    expect(outcome).to_contain_text("buy 10 Rose at 20.00")
    send("sell", 10, "20")
    expect(outcome).to_contain_text("Cancelled: buy 10 Rose (it would have traded with your own")
    press(phone, "Cancel")
    expect(outcome).to_have_text("Cancelled: sell 10 Rose")
    finish_round(game)

    game.host("start", auction_s=1)
    game.until_stage("trading")
    expect(phone.locator("#stage")).to_have_text("Trading")
    expect(outcome).to_be_empty()
    send("sell", 300)
    sold = re.compile(r"^Sold 300 Rose at (an average of )?[\d.]+$")
    expect(outcome).to_have_text(sold)
    phone.reload()
    expect(phone.locator("#fills tr")).to_have_text([sold])
    trades = game.api("GET", "trades?trader=Flo")[1]["trades"]
    assert len(trades) > 1
    for trade in trades:
        assert game.api("POST", f"trades/{trade['trade_id']}/bust")[0] == 200
    for told in (outcome, phone.locator("#fills")):
        expect(told).to_have_text("Busted: sell 300 Rose (the operator reversed the trade)")


def test_nothing_of_one_player_stays_for_the_next(game, visit):
    host, phone, _ = visit(f"/host#{OPERATOR_TOKEN}"), join(visit, "Gus"), game.join("Hal")
    game.host("start", auction_s=600)
    phone.locator("#price").fill("1.35")
    phone.locator("#buy").tap()
    phone.get_by_text("Connect a bot").tap()
    press(phone, "Open the full console")
    phone.wait_for_url(f"{game.url}/")
    phone.go_back()
    expect(phone.locator("#orders")).to_contain_text("1.35")
    press(host.locator("#ranking tr", has_text="Gus"), "Remove")
    expect(phone.get_by_role("alert")).to_have_text("You are no longer in this game.")
    expect(phone.get_by_label("Your name")).to_be_empty()
    assert "Gus" not in phone.evaluate("JSON.stringify([localStorage, sessionStorage])")
    press(host.locator("#ranking tr", has_text="Hal"), "New link")
    expect(host.locator("#rejoin-url")).to_contain_text("/play#")
    phone.goto(host.locator("#rejoin-url").inner_text())
    expect(phone.locator("#who")).to_have_text("Hal")
    expect(phone.locator("body")).not_to_contain_text(re.compile("Gus|1\\.35"))
    expect(phone.locator("#price")).to_be_empty()


def test_a_students_bot_runs_on_the_sdk_that_the_game_serves(game, visit, tmp_path):
    phone = join(visit, "Ida")
    expect(phone.locator("#holding")).to_contain_text("Rose")
    phone.get_by_text("Connect a bot").tap()
    expect(phone.locator("#install")).to_contain_text(f"pip install {game.url}/")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(phone.locator("#install").inner_text().split()[-1]) as download:
        (tmp_path / "sdk.whl").write_bytes(download.read())
    (tmp_path / "bot.py").write_text(phone.locator("#bot").inner_text())
    with subprocess.Popen(
        [sys.executable, "bot.py"],
        cwd=tmp_path,
        env={"PYTHONPATH": "sdk.whl"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as bot:
        try:
            assert bot.stdout.readline().startswith("Connected")
            game.host("start", auction_s=1)
            game.host("news", text="Frost", percent=20)
            expect(phone.locator("#fills")).to_contain_text("10 Rose")
            game.api("DELETE", "game/players/Ida")
            errors = bot.communicate(timeout=PATIENCE_S)[1]
        finally:
            bot.kill()
    assert errors.splitlines()[-1].startswith("Stopped: ") and "Traceback" not in errors


def test_a_phone_finds_its_way_back_after_the_server_is_killed(browser, tmp_path):
    with browser.new_context(**PHONE) as context:
        phone = context.new_page()
        with GameServer("--data-dir", tmp_path) as game:
            phone.goto(f"{game.url}/play")
            pick_name(phone, "Ann")
            game.host("start", auction_s=600)
            phone.locator("#buy").tap()
            expect(phone.locator("#orders")).to_contain_text("Buy 10 Rose at market")
        expect(phone.locator("#link")).to_contain_text("Reconnecting")
        expect(phone.locator("#buy")).to_be_disabled()
        with GameServer("--data-dir", tmp_path, "--http-port", game.ports["http"]):
            expect(phone.locator("#buy")).to_be_enabled()
            expect(phone.locator("#stage")).to_have_text("Opening auction")
            press(phone, "Cancel")
            expect(phone.locator("#outcome")).to_have_text("Cancelled: buy 10 Rose")
