"""A round as a class plays it, in headless Chromium."""

import re

from playwright.sync_api import expect

from tests.apps.game.game_support import GameServer, read_results
from tests.server.web.chromium import launch, needs_chromium, note_faults
from tests.server.web.web_support import OPERATOR_TOKEN
from tradehall_client import connect_blocking

pytestmark = needs_chromium

PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
MARKUP = "<img src=x>"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick_name(phone, name):
    phone.get_by_label("Your name").fill(name)
    press(phone, "Join")


def test_several_players_play_a_round_on_their_phones():
    faults = []

    def visit(path, **device):
        page = browser.new_context(**device).new_page()
        note_faults(page, game, faults)
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(game.url + path)
        return page

    def join(name):
        phone = visit("/play", **PHONE)
        pick_name(phone, name)
        return phone

    with launch() as browser, GameServer("--auction-s", 2) as game:
        host, projector = visit(f"/host#{OPERATOR_TOKEN}"), visit("/projector")
        ann = join("Ann")
        expect(ann.locator("#advice")).to_contain_text("You are in")
        expect(ann.locator("#buy")).to_be_disabled()
        ben = join("ANN")
        expect(ben.get_by_role("alert")).to_contain_text("Ann is playing already")
        pick_name(ben, MARKUP)
        expect(projector.locator("#players li")).to_have_text([MARKUP, "Ann"])
        expect(projector.locator("#qr")).to_be_in_viewport(ratio=1)
        assert host.url == f"{game.url}/host"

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

        late = join("Cy")
        expect(late.locator("#buy")).to_be_enabled()
        late.get_by_label("Price", exact=True).fill("1,5")
        late.locator("#buy").tap()
        late.reload()
        expect(late.locator("#orders")).to_contain_text("Buy 10 Rose at 1.50")
        late.get_by_text("Connect a bot").tap()
        expect(late.locator("#bot")).to_contain_text("token")
        bot = re.search(r'"(.*)", account="(.*)", token="(.*)"', late.locator("#bot").inner_text())
        with connect_blocking(bot[1], account=bot[2], token=bot[3]) as client:
            client.cancel_all()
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

        press(host, "Reset for another round")
        expect(ann.locator("#equity")).to_have_text("10,000.00")
        press(host.locator("#ranking tr", has_text="Cy"), "Remove")
        expect(late.get_by_role("alert")).to_have_text("You are no longer in this game.")
        press(host.locator("#ranking tr", has_text="Ann"), "New link")
        expect(host.locator("#rejoin-url")).to_contain_text("/play#")
        late.goto(host.locator("#rejoin-url").inner_text())
        expect(late.locator("#who")).to_have_text("Ann")
    assert not faults


def test_a_phone_finds_its_way_back_after_the_server_is_killed(tmp_path):
    with launch() as browser:
        phone = browser.new_context(**PHONE).new_page()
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
            expect(phone.locator("#outcome")).to_have_text("Cancelled")
