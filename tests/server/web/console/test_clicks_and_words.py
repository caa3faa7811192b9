"""A click does one thing, and the console says what happened. Each test has its own listing."""

import itertools
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.accounts import as_account, write_venue
from tests.server.web.chromium import needs_chromium
from tests.server.web.pages import cells, click_again, log_on, send_order
from tests.server.web.web_support import WebServer
from tradehall_client import connect_blocking

pytestmark = needs_chromium
_LISTINGS = itertools.count(1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    instruments = "".join(
        f'[[instruments]]\nlisting_id = {n}\nname = "R{n}"\ntick = "0.05"\n' for n in range(1, 20)
    )
    top = f"[limits]\nmax_buy = 1000\ncash = 100000\n{instruments}"
    venue = write_venue(tmp_path_factory.mktemp("venue"), top, alice="", bob="")
    with WebServer("--venue", venue) as server:
        yield server


@pytest.fixture
def desk(server, visit):
    """A guest's console on a fresh listing, and another trader."""
    listing = next(_LISTINGS)
    with connect_blocking(server.address) as other:

        def open_page(**options):
            page = visit(server, f"/#{listing}", **options)
            expect(page.locator("#send")).to_have_text(f"Buy R{listing}")
            return page

        yield SimpleNamespace(open=open_page, other=other, listing=listing, name=f"R{listing}")


def rest(page, *prices):
    for price in prices:
        send_order(page, "Buy", 10, price)
        expect(page.locator("#orders")).to_contain_text(price)


def middle_of(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def prices_after_a_round_trip(page):
    rest(page, "9.00")
    return page.locator("#orders td:nth-child(5)").all_text_contents()[1:]


def test_a_double_click_sends_one_order_and_cancels_one(desk):
    page = desk.open()
    rest(page, "1.00", "2.00", "3.00")
    click_again(page)
    page.get_by_label("Cancel buy").first.click()
    expect(page.locator("#outcome")).to_have_text(f"Cancelled: buy 10 {desk.name}")
    click_again(page)
    assert prices_after_a_round_trip(page) == ["2.00", "1.00"]


@pytest.mark.parametrize("has_touch", [False, True])
def test_a_row_that_has_just_moved_under_the_pointer_is_not_cancelled(desk, has_touch):
    page = desk.open(has_touch=has_touch)
    rest(page, "1.00", "2.00")
    page.evaluate("performance.now = () => window.now ?? 1e9")  # a busy machine takes no time
    press = page.touchscreen.tap if has_touch else lambda *_: (page.mouse.down(), page.mouse.up())
    place = middle_of(page.get_by_label("Cancel buy").first)
    page.mouse.move(*place)
    desk.other.sell(desk.listing, 10, "2")
    expect(page.locator("#orders tr")).to_have_count(1)
    press(*place)
    page.keyboard.press("b")
    page.keyboard.press("Enter")
    expect(page.locator("#orders td:nth-child(5)")).to_have_text(["2.00", "1.00"])
    page.evaluate("window.now = 2e9")
    page.mouse.move(place[0] + 1, place[1])
    page.evaluate("window.now = 3e9")
    press(*place)
    expect(page.locator("#orders td:nth-child(5)")).to_have_text(["1.00"])


def test_an_amendment_down_that_a_fill_overtakes_does_not_raise_the_order(desk):
    page = desk.open()
    send_order(page, "Buy", 100, "5")
    page.get_by_label("Amend buy").click()
    page.get_by_label("Total size").fill("80")
    desk.other.sell(desk.listing, 70, "5")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_have_text(
        f"Amended. Partly filled: buy 70 {desk.name} at 5.00; 10 resting at 5.00"
    )


def test_the_ticket_follows_its_order_and_the_tabs_tell_of_the_rest(desk, server):
    page, name = desk.open(), desk.name
    outcome = page.locator("#outcome")
    send_order(page, "Buy", 10, "5.01")
    expect(outcome).to_contain_text("a whole number of ticks: the tick is 0.05")
    send_order(page, "Buy", 1001, "1")
    expect(outcome).to_contain_text("could hold too much: 1,001, where the limit is 1,000")
    send_order(page, "Buy", 1000, "500")
    expect(outcome).to_contain_text("not have enough cash: 100000.00 is available")
    rest(page, "1.00")
    desk.other.sell(desk.listing, 100, "4")
    send_order(page, "Buy", 300, "7")
    expect(outcome).to_contain_text("200 resting at 7.00")
    desk.other.sell(desk.listing, 197, "7")
    desk.other.sell(desk.listing, 3, "7")
    expect(outcome).to_have_text(f"Filled: buy 300 {name} at an average of 6.00")
    expect(page.locator("#fills td:nth-child(4)")).to_have_text(["3", "197", "100"])
    expect(page.locator(".summary dd")).to_contain_text(["7.00", "4.00"])
    expect(page.locator("#since")).to_contain_text("since ")

    (left,) = server.api("GET", f"orders?listing={desk.listing}&open=true")[1]["orders"]
    server.api("DELETE", f"orders/{left['exchange_order_id']}")
    expect(page.locator("#news")).to_have_text(
        f"Cancelled: buy 10 {name} (the operator cancelled it)"
    )
    page.get_by_role("radio", name="History").check()
    ids = page.locator("#past-orders .id")
    assert len(set(ids.all_text_contents())) == 5
    ids.nth(1).click()
    assert page.evaluate("getSelection().toString()") == left["order_id"]

    desk.other.buy(desk.listing, 500, "6.50")
    page.get_by_label("Close this position").click()
    page.get_by_role("button", name="Sell 300 at market").click()
    expect(outcome).to_have_text(f"Filled: sell 300 {name} at 6.50")
    expect(cells(page, "positions")).to_contain_text([name, "0", "+150.00"])


def test_close_cancels_the_orders_in_its_way_and_keeps_to_the_largest_order(server, desk):
    page = desk.open()
    outcome = page.locator("#outcome")
    desk.other.sell(desk.listing, 30, "5")
    desk.other.buy(desk.listing, 30, "4")
    send_order(page, "Buy", 30, "5")
    expect(page.locator("#net")).to_have_text("+30")
    server.api("PATCH", f"instruments/{desk.listing}", {"max_quantity": 20})
    page.get_by_label("Type").select_option("trailing_limit")
    page.get_by_label("Trail by").fill("2")
    send_order(page, "Sell", 10, "6")
    expect(outcome).to_contain_text("Waiting for its stop")
    expect(page.locator("#orders tr")).to_have_count(1)
    assert not any(page.locator("#ladder .mine").all_text_contents())

    page.get_by_label("Close this position").press("Enter")
    expect(page.locator("#close-note")).to_contain_text("are cancelled first")
    page.get_by_role("button", name="Sell 20 at market").press("Enter")
    expect(outcome).to_have_text(f"Filled: sell 20 {desk.name} at 4.00")
    expect(page.locator("#orders tr")).to_have_count(0)


def test_a_stops_limit_does_not_stay_for_the_next_order(desk):
    page = desk.open()
    page.get_by_label("Type").select_option("oco")
    page.get_by_label("Stop at").fill("9")
    page.get_by_label("Stop's limit").fill("9.50")
    rest(page, "1.00")
    expect(page.get_by_label("Stop's limit")).to_have_value("")


def test_mine_has_old_and_hidden_orders_and_the_next_logon_sees_none_of_them(desk, server):
    with connect_blocking(server.address, **as_account("alice")) as alice:
        alice.buy(desk.listing, 7, "5")
        alice.buy(desk.listing, 9, "6", peak=0)
        for _ in range(100):
            alice.buy(desk.listing, 1, "1")
        desk.other.sell(desk.listing, 1, "6")
        page = desk.open()
        page.get_by_role("button", name="Log on").click()
        log_on(page, **as_account("alice"))
        expect(cells(page, "bids")).to_have_text(["8", "6.00", "hidden", "0"])
        expect(cells(page, "bids", 1)).to_have_text(["7", "5.00", "7", "7"])
        expect(page.locator("#fills tr")).to_have_count(1)
    server.api("POST", "accounts/alice/token")
    expect(page.locator("#logon-error")).to_contain_text("token has changed")
    own = page.locator(".blotter tbody tr, #bids .own")
    expect(own).to_have_count(0)
    log_on(page, **as_account("bob"))
    expect(page.locator("#balance")).to_contain_text("100,000.00")
    expect(own).to_have_count(0)


def test_a_guest_is_told_that_its_position_has_ended(desk):
    page = desk.open()
    desk.other.sell(desk.listing, 10, "5")
    send_order(page, "Buy", 10, "5")
    expect(page.locator("#net")).to_have_text("+10")
    page.reload()
    expect(page.locator("#notice")).to_contain_text("so yours are gone")
    rest(page, "1.00")
    expect(page.locator("#notice")).to_be_hidden()


def test_the_ticket_the_book_and_the_orders_are_on_one_screen(desk):
    page = desk.open()
    rest(page, "1.00")
    for width, height in [(1280, 800), (1366, 650), (375, 667)]:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("document.querySelector('.ticket').scrollIntoView()")
        for part in (".sides", "#send", "#spread", "#bids .own", "#orders button:last-child"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_chart_zooms_and_marks_ones_own_order(desk):
    def drawing():
        return page.evaluate("document.querySelector('#chart').toDataURL()")

    def redrawn_after(act):
        before = drawing()
        act()
        page.wait_for_function("(old) => chart.toDataURL() !== old", arg=before)

    desk.other.sell(desk.listing, 10, "5")
    desk.other.buy(desk.listing, 10, "5")
    page = desk.open()
    expect(page.get_by_role("img", name="from 5.00 to 5.00")).to_be_visible()
    redrawn_after(page.get_by_label("Zoom in").click)
    redrawn_after(lambda: rest(page, "4.00"))
