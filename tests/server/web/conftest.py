import pytest

from tests.server.web.web_support import WebServer


@pytest.fixture
def flowers():
    with WebServer("--venue", "flowers", "--max-buy", 100, "--max-sell", 200) as server:
        yield server
