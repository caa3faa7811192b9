import pytest

from tests.server.gateway.binance.client import Rest, Socket
from tradehall_server.testing import start_venue


@pytest.fixture
def venue():
    """The crypto venue, whose BTC last traded at 60,000."""
    with start_venue("--venue", "crypto", sandbox=True) as running:
        running.seed_book(1, asks={"60000": "0.001"})
        running.buy(1, "0.001")
        yield running


@pytest.fixture
def alice(venue):
    client = Rest(venue)
    yield client
    client.http.close()


@pytest.fixture
def stream(venue):
    """Alice's user data."""
    client = Socket(venue)
    assert client.signed("userDataStream.subscribe.signature")["result"] == {"subscriptionId": 0}
    yield client
    client.socket.close()
