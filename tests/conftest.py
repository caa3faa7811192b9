import os
import signal

import pytest
import uvloop
from hypothesis import HealthCheck, settings

from tests.support import OUTSIDE_DATA

pytest_plugins = ["tests.venue_fixtures"]
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
# The tests trust only their own certificates, and loading the machine's slows each server's start.
os.environ["SSL_CERT_FILE"] = os.devnull


# Proofs that take real time: clusters that fail over, servers that are killed, browsers, markets
# that play at their own pace, and other people's clients. `make test-slow` runs them, and
# `make test` runs the rest.
SLOW = (
    "tests/apps/game/test_game",
    "tests/apps/game/test_pages",
    "tests/apps/game/test_rounds",
    "tests/apps/history/test_served",
    "tests/deploy/",
    "tests/server/gateway/binance/test_real_clients",
    "tests/server/gateway/fix/session/test_scripts",
    "tests/server/journal/jetstream/",
    "tests/server/journal/test_backup",
    "tests/server/journal/test_kill",
    "tests/server/web/console/test_browser",
    "tests/server/web/console/test_clicks_and_words",
    "tests/server/web/test_digits",
    "tests/server/web/test_operator_page",
    "tests/server/web/test_risk_page",
)


def pytest_configure():
    """A shell ignores SIGINT in a background job, and every process of a test would inherit it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)  # unlike SIG_IGN, a handler ends at exec


def pytest_asyncio_loop_factories():
    return {"uvloop": uvloop.new_event_loop}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that mostly wait on real timers go first, so that the others fill their idle time."""
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker("slow")
    waiting = ("test_scripts", "jetstream/", "deploy/")
    items.sort(key=lambda item: not any(part in item.nodeid for part in waiting))


def pytest_runtest_setup(item):
    if item.get_closest_marker("outside_data") and not OUTSIDE_DATA.is_dir():
        pytest.skip("the public test data is not beside this checkout")
