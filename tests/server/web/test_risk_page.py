"""The operator's risk view, and a refusal in the console, in headless Chromium."""

from playwright.sync_api import expect

from tests.server.web.chromium import needs_chromium
from tests.server.web.pages import cells, log_on, send_order, unlock
from tests.server.web.web_support import OPERATOR_TOKEN
from tradehall_server.operator.client import Operator

pytestmark = needs_chromium


def test_the_fullest_comes_first_with_its_alert_and_its_switches(flowers, visit):
    api = Operator(flowers.url, OPERATOR_TOKEN)
    ann = api.add_account("ann", max_gross_notional=10_000, max_loss=500)
    api.add_group("metals", accounts=["ann"], max_buy=50, max_net_notional=9000, warn_percent=75)
    console = visit(flowers)
    console.get_by_role("button", name="Log on").first.click()
    log_on(console, ann.name, ann.token)
    expect(console.get_by_label("Token")).to_be_hidden()
    send_order(console, "Buy", 40, "55")
    expect(console.locator("#outcome")).to_contain_text("Resting")
    send_order(console, "Buy", 20, "55")
    expect(console.locator("#outcome")).to_contain_text("60, where the limit of group metals is 50")

    page = visit(flowers, "/operator")
    unlock(page)
    page.get_by_role("button", name="Risk view").click()
    expect(cells(page, "risk").nth(0)).to_have_text("Group metals")
    expect(cells(page, "risk").nth(2)).to_contain_text("40 / 50")
    expect(cells(page, "alerts").nth(2)).to_have_text("Buy Rose")
    page.get_by_label("Close-only for Group metals").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#risk")).to_contain_text("Held by metals")
    page.get_by_label("Reopen Group metals").click()
    expect(page.locator("#risk")).not_to_contain_text("Held by")
