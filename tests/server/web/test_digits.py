"""The pages on instruments with their own digits and assets."""

from playwright.sync_api import expect

from tests.accounts import as_account
from tests.server.web.pages import cells, log_on, send_order, unlock
from tests.test_real_instruments import start


def test_the_pages_keep_every_digit(tmp_path, visit):
    with start(tmp_path) as server:
        page = visit(server)
        page.get_by_role("button", name="Log on").click()
        log_on(page, **as_account("ann"))
        expect(page.locator("#who")).to_have_text("ann")
        for quantity, price in (("0.1", "60000.1"), ("0.2", "60,000.3")):
            send_order(page, "Sell", quantity, price)
            expect(page.locator("#outcome")).to_contain_text(f"Resting: sell {quantity}0000")
        expect(page.locator("#value")).to_have_text("Value 12,000.06 USDT")
        expect(cells(page, "asks", 10)).to_have_text(["0.20000", "60000.30", "0.20000", "0.30000"])
        expect(cells(page, "assets tbody")).to_have_text(["BTC", "0.70", "0.30"])
        page.get_by_label("Quantity").press("ArrowUp")
        expect(page.get_by_label("Quantity")).to_have_value("0.20001")
        send_order(page, "Buy", "0.001", "50000.005")
        expect(page.locator("#outcome")).to_have_text(
            "Refused: the price must be a whole number of ticks: the tick is 0.01"
        )
        page.get_by_label("Type").select_option("spend")
        page.get_by_label("Spend").fill("0.10")
        page.locator("#send").click()
        expect(page.locator("#outcome")).to_contain_text("worth less than one lot")
        page.get_by_label("Spend").fill("100")
        page.locator("#send").click()
        expect(page.locator("#outcome")).to_have_text("Filled: buy 0.00166 BTCUSDT at 60000.10")

        operator = visit(server, "/operator")
        unlock(operator)
        operator.get_by_role("button", name="Money of bob").click()
        operator.locator("[name=asset]").select_option("BTC")
        operator.get_by_label("Amount").fill("0.00000001")
        operator.get_by_role("button", name="Deposit").click()
        expect(cells(operator, "money-assets tbody").nth(1)).to_have_text("1.00000001")
