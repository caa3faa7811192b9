"""The operator's page, in headless Chromium."""

import signal

from playwright.sync_api import expect

from tests.accounts import as_account, write_venue
from tests.apps.history.recordings import FLOWERS
from tests.server.web.chromium import needs_chromium
from tests.server.web.pages import cells, click_again, log_on, send_order, unlock
from tests.server.web.web_support import WebServer
from tradehall_client import connect_blocking

pytestmark = needs_chromium


def test_the_operators_page_outlasts_a_throttle(flowers, visit):
    page = visit(flowers, "/operator")
    unlock(page)
    expect(page.locator("#link")).to_have_text("Live")
    page.route("**/api/**", lambda route: route.fulfill(status=429, json={"error": "wait 30 s"}))
    expect(page.locator("#notice")).to_have_text("Wait 30 s")
    page.unroute("**/api/**")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#link")).to_have_text("Live")


def test_the_operators_page_manages_accounts_and_instruments(flowers, visit):
    def confirm(label):
        operator.get_by_label(label).click()
        operator.get_by_role("button", name="Confirm").click()

    def issued_token():
        expect(operator.locator("#issued-token")).not_to_be_empty()
        token = operator.locator("#issued-token").text_content()
        operator.get_by_role("button", name="Done").click()
        return token

    operator = visit(flowers, "/operator")
    unlock(operator)
    operator.get_by_role("button", name="Add an account").click()
    operator.get_by_label("Account name").fill("eve")
    operator.keyboard.press("Enter")
    token = issued_token()

    operator.get_by_role("button", name="List an instrument").click()
    operator.get_by_label("Listing id").fill("6")
    operator.get_by_label("Name", exact=True).fill("Rose")
    operator.keyboard.press("Enter")
    expect(operator.locator("#instrument-error")).to_contain_text("would have the name Rose")
    operator.get_by_label("Name", exact=True).fill("Daisy")
    operator.keyboard.press("Enter")
    operator.get_by_label("Change Daisy").click()
    operator.get_by_label("Greatest quantity").fill("2,000")
    operator.keyboard.press("Enter")

    page = visit(flowers, "/#6")
    expect(page.locator("#terms")).to_have_text("Tick 0.0001 · lot 1 · at most 2,000")
    page.get_by_role("button", name="Log on").click()
    log_on(page, "eve", token)
    expect(page.locator("#who")).to_have_text("eve")
    confirm("New token for eve")
    expect(page.locator("#logon-error")).to_have_text("The account's token has changed")
    log_on(page, "eve", issued_token())
    send_order(page, "Buy", 5, "1")
    expect(page.locator("#orders tr")).to_have_count(1)
    confirm("Delist Daisy")
    expect(page.locator("#notice")).to_contain_text("not listed any more")
    expect(cells(page, "past-orders")).to_contain_text(["Daisy", "the instrument was delisted"])
    confirm("Remove eve")
    expect(page.locator("#logon-error")).to_have_text("The account is removed")
    expect(cells(operator, "traders")).to_contain_text(["eve", "Removed"])


def test_the_operator_sets_phases_and_advances_the_clock(visit):
    flags = ("--venue", "flowers", "--clock", "manual", "--clock-start", "2030-01-07T12:00")
    with WebServer(*flags) as server, connect_blocking(server.address) as trader:
        page = visit(server, "/operator")
        unlock(page)
        page.get_by_label("Phase of Rose").click()
        page.get_by_role("button", name="Call", exact=True).click()
        expect(page.locator("#instruments")).to_contain_text("Call")
        trader.buy("Rose", 10, "55.00")
        trader.sell("Rose", 10, "55.00")
        expect(page.locator("#instruments")).to_contain_text("Call at 55.00")

        page.get_by_label("Change Rose").click()
        page.get_by_label("Corridor, in percent").fill("2")
        page.get_by_label("Allocation").select_option("pro-rata")
        page.get_by_role("button", name="Save").click()
        page.get_by_role("button", name="Advance").click()
        page.get_by_role("button", name="Set for all").click()
        page.get_by_role("button", name="Closed", exact=True).click()
        expect(page.locator("#venue-phase")).to_have_text("Closed")
        rose = server.api("GET", "instruments")[1]["instruments"][0]
        assert (rose["corridor_percent"], rose["allocation"]) == ("2.00", "pro-rata")
        assert server.api("GET", "clock")[1]["time"] == "2030-01-07T12:01:00.000Z"


def test_the_operator_steps_and_plays_a_recording(visit):
    with WebServer("--history", FLOWERS, "--clock", "manual") as server:
        page = visit(server, "/operator")
        unlock(page)
        page.get_by_role("button", name="Step").click()
        expect(page.locator("#history-state")).to_have_text("paused, at row 1 of 1,000")
        page.get_by_label("Speed").fill("0.5")
        page.get_by_role("button", name="Play at this speed").click()
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#history-pause")).to_be_disabled()
        assert server.api("GET", "history")[1].items() >= {"state": "paused", "speed": 0.5}.items()
        expect(visit(server).locator("#recording")).to_have_text("Recording, paused")


def test_each_command_acts_once_and_a_refused_reload_is_shown(tmp_path, visit):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    top = '[limits]\ncash = 100\n[[instruments]]\nlisting_id = 1\nname = "Tin"'
    venue = write_venue(tmp_path, top, alice="")
    clock = ("--clock", "manual", "--clock-start", "2030-01-07T12:00")
    with WebServer("--venue", venue, *clock) as server:
        page = visit(server, "/operator", timezone_id="Europe/Paris")
        unlock(page)
        for name, place, text in [
            ("Halt Tin", "#instruments", "Halted"),
            ("Advance", "#venue-time", "7 Jan 2030 13:01:00 CET"),
        ]:
            page.get_by_role("button", name=name).click()
            expect(page.locator(place)).to_contain_text(text)
            click_again(page)

        page.get_by_label("Money of alice").click()
        page.get_by_label("Amount").fill("5")
        page.route("**/deposit", lose_the_answer, times=1)
        page.get_by_role("button", name="Deposit").click()
        expect(page.locator("#money-error")).to_contain_text("it will act only once")
        page.get_by_role("button", name="Deposit").click()
        expect(page.locator("#money-error")).to_be_empty()
        actions = [event["action"] for event in server.events("operator")]
        assert actions == ["halt", "advance_clock", "deposit"]
        page.get_by_label("Amount").fill("5")
        page.get_by_role("button", name="Deposit").click()
        expect(page.locator("#money-figures")).to_contain_text("110.00")

        sound = venue.read_text()
        for text, count in [("nonsense = 1\n" + sound, 1), (sound, 0)]:
            venue.write_text(text)
            server.process.send_signal(signal.SIGHUP)
            expect(page.locator("#reload:visible", has_text="nonsense")).to_have_count(count)


def test_the_operator_finds_an_old_trade_and_an_orders_story(tmp_path, visit):
    def find(**filters):
        for name in ("id", "trader"):
            page.get_by_label(f"Find by {name}").fill(filters.get(name, ""))
        page.keyboard.press("Enter")

    with (
        WebServer("--venue", write_venue(tmp_path, alice="")) as server,
        connect_blocking(server.address, **as_account("alice")) as alice,
        connect_blocking(server.address) as guest,
    ):
        alice.buy(1, 200, "5", order_id=777)
        for _ in range(102):
            guest.sell(1, 1, "5")
        page = visit(server, "/operator")
        unlock(page)
        page.get_by_label("Bust trade 102").hover()
        guest.sell(1, 1, "5")
        expect(cells(page, "trades").first).to_have_text("103")
        page.get_by_role("button", name="Older").click()
        expect(page.locator("#trades td:first-child")).to_have_text(["3", "2", "1"])
        find(id="999")
        expect(page.locator("#search-error")).to_have_text("Trade 999 is unknown, or too old")
        find(id="2")
        expect(page.locator("#trades tr")).to_have_count(1)
        page.get_by_label("Bust trade 2").click()
        expect(page.locator("#confirm-note")).to_contain_text("alice bought 1 1 at 5.00 from Guest")
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("#trades .busted")).to_have_count(1)

        page.get_by_role("radio", name="Orders").check()
        find(id="777", trader="alice")
        page.get_by_label("Story of order 1").click()
        expect(cells(page, "story-events", 2)).to_contain_text(["Partial fill", "Trade 2, busted"])
        page.get_by_role("button", name="Cancel the order").click()
        page.get_by_role("button", name="Confirm").click()
        expect(cells(page, "orders")).to_contain_text(["alice", "Cancelled, 102 filled"])
