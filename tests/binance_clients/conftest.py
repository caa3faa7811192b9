import socket
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _only_loopback():
    """Some kernels give every namespace a few tunnel devices, which have no route."""
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    others = [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))]
    if routes or others:
        pytest.exit("a third party's client runs only through isolated.py")


@pytest.fixture
def venue(tradehall_venue):
    tradehall_venue.seed_book(1, bids={"59990": "1"}, asks={"60010": "1"})
    tradehall_venue.buy(1, "0.001")
    return tradehall_venue
