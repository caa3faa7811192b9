import itertools

import pytest

from tests.accounts import write_venue
from tests.server.gateway.fix.client import Fix
from tests.server.web.web_support import WebServer
from tests.wire import Wire

ACCOUNTS = [f"account{number}" for number in range(60)]
_serials = itertools.count(1)
_unused_accounts = iter(ACCOUNTS)


@pytest.fixture(scope="session")
def fix_server(tmp_path_factory):
    """Shared, so each test takes a listing, a SenderCompID and an account of its own."""
    venue = write_venue(
        tmp_path_factory.mktemp("fix"),
        jumpy="cancel_on_disconnect = true",
        **dict.fromkeys(ACCOUNTS, ""),
    )
    with WebServer("--venue", venue, "--fix-port", 0) as server:
        yield server
        assert "internal error" not in server.log()


@pytest.fixture
def listing():
    return next(_serials)


@pytest.fixture
def account():
    return next(_unused_accounts)


@pytest.fixture
def stranger(fix_server):
    """Connected, but not logged on."""
    with Fix(fix_server, f"CLIENT{next(_serials)}") as client:
        yield client


@pytest.fixture
def fix(stranger):
    assert stranger.log_on().show(35, 34, 98, 108) == "35=A 34=1 98=0 108=30"
    return stranger


@pytest.fixture
def wire(fix_server):
    with Wire(fix_server.port) as wire:
        yield wire


@pytest.fixture
def bust(fix_server):
    def bust(trade_id):
        assert fix_server.api("POST", f"trades/{trade_id}/bust")[0] == 200

    return bust
