"""What a user does on the pages, and how the tests read them."""

from playwright.sync_api import expect

from tests.server.web.web_support import OPERATOR_TOKEN


def send_order(page, side, quantity, price):
    expect(page.locator("#send")).to_be_enabled()
    page.get_by_role("radio", name=side).check()
    page.get_by_label("Quantity").fill(str(quantity))
    page.get_by_role("textbox", name="Price").fill(price)
    page.locator("#send").click()


def click_again(page):
    """The second half of a double click, however late it comes."""
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)


def log_on(page, account, token):
    page.get_by_label("Account").fill(account)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def unlock(page, token=OPERATOR_TOKEN):
    page.get_by_label("Operator token").fill(token)
    page.keyboard.press("Enter")


def cells(page, body_id, row=0):
    return page.locator(f"#{body_id} tr").nth(row).locator("td")
