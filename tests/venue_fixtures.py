"""Venues that a whole run shares, and clients of them."""

import itertools

import pytest

from tests.accounts import as_account, write_venue
from tradehall_client import connect
from tradehall_server.testing import start_venue

_ACCOUNTS = [f"account{number}" for number in range(40)]
_numbers = itertools.count()


@pytest.fixture(scope="session")
def open_venue(tmp_path_factory):
    path = write_venue(tmp_path_factory.mktemp("open"), **dict.fromkeys(_ACCOUNTS, ""))
    with start_venue("--venue", path, "--retained-messages", 5000) as venue:
        venue.unused_accounts = iter(_ACCOUNTS)
        yield venue


@pytest.fixture(scope="session")
def flowers():
    with start_venue("--venue", "flowers") as venue:
        yield venue


@pytest.fixture(scope="session")
def risk_only():
    with start_venue("--risk-only", "--replies", "orders", "--max-buy", 20) as venue:
        yield venue


@pytest.fixture
def listing():
    """One that no other test has traded."""
    return 1000 + next(_numbers)


@pytest.fixture
def account(open_venue):
    return as_account(next(open_venue.unused_accounts))


@pytest.fixture
async def client(open_venue):
    async with connect(open_venue.address) as client:
        yield client


@pytest.fixture
async def other(open_venue):
    async with connect(open_venue.address) as client:
        yield client
