"""The console, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.accounts import write_venue
from tests.server.web.chromium import needs_chromium
from tests.server.web.pages import cells, log_on, send_order, unlock
from tests.server.web.web_support import ALICE, WebServer
from tests.support import tradehall
from tradehall_client import connect_blocking

FIRST_ID = str(2**62 + 2**61 + 1)
SHORT_ID = f"…{FIRST_ID[-6:]}"
ACTIONS = "AmendCancel"

pytestmark = needs_chromium


def test_an_order_rests_fills_and_meets_the_operator(flowers, visit):
    page = visit(flowers)
    send_order(page, "Buy", 50, "55.25")
    expect(cells(page, "bids")).to_have_text(["50", "55.25", "50", "50"])
    expect(cells(page, "orders")).to_have_text([SHORT_ID, "Rose", "Buy", "50", "55.25", ACTIONS])

    with connect_blocking(flowers.address) as seller:
        seller.sell("Rose", 20, "55.00")
    expect(cells(page, "fills")).to_contain_text(["Rose", "Buy", "20", "55.25"])
    expect(cells(page, "tape")).to_contain_text(["55.25", "20"])
    expect(page.locator("#net")).to_have_text("+20")
    expect(page.locator("#worst-buy")).to_contain_text("50 / 100")
    expect(page.get_by_role("img", name="from 55.25 to 55.25")).to_be_visible()

    operator = visit(flowers, "/operator")
    unlock(operator, "a-guess")
    expect(operator.locator("#unlock-error")).to_have_text("Wrong operator token")
    unlock(operator)
    operator.get_by_label("Halt Rose").click()
    expect(page.locator("#halted")).to_be_visible()
    send_order(page, "Buy", 10, "55")
    expect(page.locator("#outcome")).to_have_text("Refused: trading in this instrument is halted")
    operator.get_by_label("Resume Rose").click()
    expect(page.locator("#halted")).to_be_hidden()

    operator.get_by_label("Limits of Guest 1").click()
    operator.get_by_label("Worst buy position").fill("60")
    operator.keyboard.press("Enter")
    expect(page.locator("#worst-buy")).to_contain_text("50 / 60")

    operator.get_by_label("Bust trade 1").click()
    operator.get_by_role("button", name="Confirm").click()
    expect(page.locator("#net")).to_have_text("0")
    expect(page.locator("#tape .busted")).to_have_count(1)

    operator.get_by_label("Block Guest 1").click()
    operator.get_by_role("button", name="Confirm").click()
    expect(page.locator("#notice")).to_contain_text("blocked")
    expect(page.locator("#orders tr")).to_have_count(0)


def test_an_account_carries_on_after_the_server_is_killed(tmp_path, visit):
    venue = write_venue(tmp_path, "any_listing = true\nrequire_logon = true", alice="")
    flags = ("--venue", venue, "--data-dir", tmp_path / "data")
    with WebServer(*flags) as server:
        page = visit(server, "/#7")
        log_on(page, "alice", "a-guess")
        expect(page.locator("#logon-error")).to_have_text("Wrong name or token")
        log_on(page, **ALICE)
        send_order(page, "Sell", 5, "9.50")
        expect(page.locator("#orders tr")).to_have_count(1)
    expect(page.locator("#link")).to_have_text("Reconnecting")
    expect(page.locator("#send")).to_be_disabled()
    with WebServer(*flags, "--http-port", server.ports["http"]):
        send_order(page, "Buy", 2, "9.50")
        expect(cells(page, "orders")).to_have_text([SHORT_ID, "7", "Sell", "3", "9.50", ACTIONS])
        events = page.locator("#past-orders .status")
        expect(events).to_have_text(["Filled", "Open"])
        page.reload()
        expect(page.locator("#who")).to_have_text("alice")
        expect(events).to_have_text(["Filled", "Open"])
        expect(page.locator("#last")).to_have_text("9.50")
        page.get_by_role("button", name="Log off").click()
        expect(page.locator("#logon-note")).to_have_text("This venue admits only accounts.")


def test_the_keyboard_alone_will_do(flowers, visit):
    def press(keys):
        for key in keys.split():
            page.keyboard.press(key)

    with connect_blocking(flowers.address) as seller:
        seller.sell("Lavender", 10, "20.00")
        seller.sell("Lavender", 10, "20.50")
        page = visit(flowers)
        expect(page.locator("#send")).to_be_enabled()
        press("]")
        expect(page.locator("#send")).to_have_text("Buy Lavender")
        press("d ArrowUp Enter s ArrowUp Tab ArrowUp Enter")
        expect(cells(page, "orders")).to_contain_text(["Lavender", "Sell", "20", "20.51"])
        press("o Enter")
        expect(page.locator("#orders tr")).to_have_count(0)
        press("b 2 0 Tab Tab m Shift+Tab Enter")
        expect(page.locator("#net")).to_have_text("+20")
        press("/ o r c")
        expect(page.locator("#instruments tr")).to_have_count(1)
        press("Enter Enter")
        expect(page.locator("#name")).to_have_text("Orchid")


def test_a_phone_shows_hostile_names_as_text_and_vast_numbers_exactly(tmp_path, visit):
    name, listing_id, price = "<img src=x onerror=alert(1)>", 2**64 - 1, "99999999999999.9999"
    instrument = f'[[instruments]]\nlisting_id = {listing_id}\nname = "{name}"'
    venue = write_venue(tmp_path, instrument)
    with WebServer("--venue", venue, "--max-buy", 10**18 - 1) as server:
        page = visit(server, width=360)
        send_order(page, "Buy", 3, price)
        expect(cells(page, "orders")).to_contain_text([name, "Buy", "3", price])
        expect(page.locator("#worst-buy")).to_contain_text("3 / 999,999,999,999,999,999")
        send_order(page, "Sell", 1, price)
        expect(page.locator("#last")).to_have_text(price)
        page.get_by_label("Cancel buy").click()
        expect(page.locator("#orders tr")).to_have_count(0)
        operator = visit(server, "/operator", width=360)
        unlock(operator)
        operator.get_by_label(f"Halt {name}").click()
        expect(page.locator("#halted")).to_be_visible()
        for each in (page, operator):
            assert each.locator("main img").count() == 0
            assert each.evaluate("document.documentElement.scrollWidth") == 360


def test_the_ticket_says_what_became_of_each_order(visit):
    def outcome_of(quantity, price, in_force="Till cancelled"):
        page.get_by_label("In force").select_option(label=in_force)
        send_order(page, "Buy", quantity, price)
        return expect(page.locator("#outcome"))

    with WebServer("--venue", "flowers") as server, connect_blocking(server.address) as seller:
        page = visit(server)
        outcome_of("1,000", "1,000.50").to_have_text("Resting: buy 1,000 Rose at 1000.50")
        expect(page.locator("#value")).to_have_text("Value 1,000,500.00")
        outcome_of("1,00", "5").to_contain_text("Refused: quantity must be a whole number")
        outcome_of("10", "0,500").to_contain_text("Refused: price is wrong")
        for price in (2000, 2001, 2002, 2003, 2004):
            seller.sell("Rose", 10, price)
        outcome_of(10, "2000").to_have_text("Filled: buy 10 Rose at 2000.00")
        outcome_of(90, "2004", "Fill or kill").to_have_text(
            "Cancelled: buy 90 Rose (it could not be filled in full)"
        )
        outcome_of(30, "2002").to_have_text(
            "Partly filled: buy 20 Rose at an average of 2001.50; 10 resting at 2002.00"
        )
        outcome_of(30, "2003", "Immediate").to_have_text(
            "Partly filled: buy 10 Rose at 2003.00; "
            "20 cancelled (nothing to trade with at that price)"
        )
        seller.cancel_all()
        page.get_by_label("Type").select_option("market")
        page.locator("#send").click()
        expect(page.locator("#outcome")).to_have_text(
            "Cancelled: buy 30 Rose (nothing on the other side to trade with)"
        )


def test_an_order_is_amended_and_has_the_id_that_the_terminal_shows(tmp_path, visit):
    with WebServer("--venue", write_venue(tmp_path, alice="")) as server:
        page = visit(server)
        page.get_by_role("button", name="Log on").click()
        log_on(page, **ALICE)
        expect(page.locator("#who")).to_have_text("alice")
        send_order(page, "Buy", 50, "9")
        expect(cells(page, "past-orders")).to_contain_text(["Open", SHORT_ID])
        account = ("--account", "alice", "--token", ALICE["token"])
        typed = "orders\nsell 1 1,000 2,500.50 ioc\n"
        listed = tradehall("trade", "--connect", server.address, *account, input=typed)
        assert FIRST_ID in listed.stdout
        assert "sell 1000 #1 at 2500.50" in listed.stdout

        page.get_by_label("Amend buy").click()
        with connect_blocking(server.address) as seller:
            seller.sell(1, 20, "9")
        page.get_by_label("New limit").fill("0")
        page.keyboard.press("Enter")
        expect(page.locator("#amend-error")).to_contain_text("Refused: price must be above 0")
        page.get_by_label("New limit").fill("8")
        page.keyboard.press("Enter")
        # The 20 that traded meanwhile are not bought again.
        expect(page.locator("#outcome")).to_have_text(
            "Amended. Partly filled: buy 20 1 at 9.00; 30 resting at 8.00"
        )
        page.get_by_label("Amend buy 30 1 at 8.00").click()
        page.get_by_label("Total size").fill("2,020")
        page.keyboard.press("Enter")
        expect(cells(page, "orders")).to_have_text([SHORT_ID, "1", "Buy", "2,000", "8.00", ACTIONS])


def send_terms(page, side, price, kind, in_force="Till cancelled", **fields):
    expect(page.locator("#send")).to_be_enabled()
    page.get_by_role("radio", name=side).check()
    page.locator("[name=order_type]").select_option(label=kind)
    page.locator("[name=time_in_force]").select_option(label=in_force)
    for name, text in ({"price": price} if price else {}).items() | fields.items():
        page.locator(f"#ticket [name={name}]").fill(text)
    page.locator("#send").click()


def test_a_take_profit_and_a_bracket(visit):
    with WebServer("--venue", "flowers") as venue:
        page = visit(venue)
        send_terms(page, "Sell", None, "Take profit", take_profit_price="70")
        expect(page.locator("#outcome")).to_contain_text("at market (take profit 70.00)")
        send_terms(page, "Buy", "50", "Bracket", profit_price="60", loss_stop_price="45")
        expect(page.locator("#outcome")).to_have_text("Resting: buy 10 Rose at 50.00")
        expect(page.get_by_text("exit of …")).to_have_count(2)


@pytest.mark.parametrize("width", [1440, 360])
def test_every_term_and_an_auction_on_the_venues_clock(visit, width):
    clock = ("--clock", "manual", "--clock-start", "2030-01-07T12:00:00Z")
    with WebServer("--venue", "flowers", *clock) as venue, connect_blocking(venue.address) as other:
        other.sell("Rose", 10, 55)
        other.buy("Rose", 10, 55)
        page = visit(venue, width=width)
        outcome = page.locator("#outcome")
        expect(page.locator("#clock")).to_contain_text("Jan 2030")
        expect(page.locator("#ticket input[inputmode]:visible")).to_have_count(2)

        send_terms(page, "Sell", None, "Stop", stop_price="50")
        expect(outcome).to_have_text("Waiting for its stop: sell 10 Rose at market (stop 50.00)")
        page.get_by_label("Amend sell 10 Rose at market").click()
        page.get_by_label("New stop").fill("51")
        page.keyboard.press("Enter")
        expect(cells(page, "orders").nth(4)).to_contain_text("stop 51.00")
        send_terms(page, "Sell", None, "Trailing stop", trail="10%")
        expect(outcome).to_contain_text("(stop 49.50 · trails by 10%)")
        send_terms(page, "Sell", "70", "OCO", "Day", stop_price="40")
        expect(outcome).to_contain_text("Resting: sell 10 Rose at 70.00 (OCO with")
        send_terms(page, "Buy", "53", "Hidden", "Till a time")
        expect(outcome).to_contain_text("(hidden · till ")
        send_terms(page, "Buy", "54", "Iceberg", "For a while", quantity="50", peak="20")
        expect(cells(page, "bids")).to_have_text(["50", "54.00", "20", "20"])
        expect(cells(page, "bids", 1)).to_have_text(["10", "53.00", "hidden", "20"])
        expect(page.locator("#orders tr")).to_have_count(6)
        page.locator("[name=order_type]").select_option("stop_limit")
        expect(page.locator("#ticket [name=peak]")).to_have_value("")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for advance_ms, left in [(5 * 60_000, 5), (55 * 60_000, 4)]:
            venue.api("POST", "clock", {"advance_ms": advance_ms})
            expect(page.locator("#orders tr")).to_have_count(left)

        send_terms(page, "Buy", "57", "Limit", "At auction")
        expect(outcome).to_contain_text("Queued for the next auction: buy 50 Rose")
        venue.api("POST", "phase", {"phase": "call"})
        other.sell("Rose", 20, 56)
        expect(page.locator("#auction")).to_contain_text(
            "Indicative 57.00 20 paired · 30 more to buy"
        )
        expect(page.locator("#spread")).to_have_text("Auction at 57.00")
        expect(page.locator("#ladder .crossed")).to_have_count(2)
        venue.api("POST", "phase", {"phase": "closed"})
        expect(page.locator("#phase")).to_have_text("Closed")
        expect(page.locator("#last")).to_have_text("57.00")


def test_money_in_the_console_and_on_the_operators_page(visit, tmp_path):
    top = "[limits]\ncash = 10000\n[fees]\ntaker_bps = 10\n[[instruments]]\nlisting_id = 1"
    with WebServer("--venue", write_venue(tmp_path, top)) as server:
        page = visit(server)
        expect(page.locator("#balance dd").first).to_have_text("10,000.00")
        with connect_blocking(f"127.0.0.1:{server.port}") as seller:
            seller.sell(1, 10, "100")
            seller.sell(1, 10, "110")
            send_order(page, "Buy", 20, "110")
            expect(page.locator("#profit dd")).to_have_text(["105.00", "0.00", "+100.00"])
        expect(cells(page, "fills")).to_contain_text(["110.00", "1.10", "took"])
        operator = visit(server, "/operator")
        unlock(operator)
        operator.get_by_role("button", name="Money of Guest").click()
        expect(cells(operator, "money-positions")).to_contain_text(["+20", "105.00", "+100.00"])
        operator.get_by_label("Amount").fill("8,000")
        operator.get_by_role("button", name="Withdraw").click()
        expect(operator.locator("#money-error")).to_contain_text("only 7897.90")
        operator.get_by_role("button", name="Deposit").click()
        expect(page.locator("#balance dd")).to_contain_text(["18,097.90", "15,897.90"])
        operator.get_by_role("button", name="Reset").click()
        operator.get_by_role("button", name="Confirm").click()
        expect(page.locator("#balance dd").first).to_have_text("10,000.00")
