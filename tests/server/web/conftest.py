import pytest

from tests.server.web.chromium import launch, note_faults
from tests.server.web.web_support import WebServer


@pytest.fixture
def flowers():
    with WebServer("--venue", "flowers", "--max-buy", 100, "--max-sell", 200) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    with launch() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page. Any script error, blocked resource or request elsewhere fails the test."""
    faults, pages = [], []

    def open_page(server, path="/", width=1440, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, **options)
        pages.append(page)
        note_faults(page, server, faults)
        page.goto(server.url + path)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
