import itertools
import urllib.request

import pytest

from tests.accounts import write_venue
from tests.server.gateway.fix.client import Fix
from tests.support import ServerProcess
from tests.wire import Wire

OPERATOR_TOKEN = "the-operator-token-of-the-fix-tests"
ACCOUNTS = [f"account{number}" for number in range(30)]
_serials = itertools.count(1)
_unused_accounts = iter(ACCOUNTS)


@pytest.fixture(scope="session")
def fix_server(tmp_path_factory):
    """Shared, so each test takes a listing, a SenderCompID and an account of its own."""
    venue = write_venue(tmp_path_factory.mktemp("fix"), **dict.fromkeys(ACCOUNTS, ""))
    web = ("--http-port", 0, "--operator-token", OPERATOR_TOKEN)
    with ServerProcess("--venue", venue, "--fix-port", 0, *web) as server:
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
        url = f"http://127.0.0.1:{fix_server.ports['http']}/api/v1/trades/{trade_id}/bust"
        headers = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}
        request = urllib.request.Request(url, headers=headers, method="POST")
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()

    return bust
