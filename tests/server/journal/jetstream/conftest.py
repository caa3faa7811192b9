import contextlib
import itertools

import pytest

from benchmarks.harness.cluster import Cluster
from benchmarks.harness.traffic import write_traffic_venue
from tradehall_server.journal.jetstream.store import JetStreamStore
from tradehall_server.journal.jetstream_settings import LEAST_LEASE_MS, Settings

_numbers = itertools.count()


@pytest.fixture(scope="session")
def single():
    with Cluster(size=1) as cluster:
        yield cluster


@pytest.fixture
def name():
    return f"test{next(_numbers)}"


@pytest.fixture
def venue(tmp_path):
    return write_traffic_venue(tmp_path)


@pytest.fixture
def cluster(single):
    return single


@pytest.fixture
def serve(cluster, name, venue):
    """Starts servers on this test's journal."""
    with contextlib.ExitStack() as servers:

        def start(*flags, standby=False):
            common = ("--journal-name", name, "--venue", venue)
            return servers.enter_context(cluster.serve(*common, *flags, standby=standby))

        yield start


@pytest.fixture
async def new_store(cluster, name):
    stores = []

    def make(**settings):
        stores.append(
            JetStreamStore(Settings(cluster.url, name, lease_ms=LEAST_LEASE_MS, **settings))
        )
        return stores[-1]

    yield make
    for store in stores:
        await store.close()
