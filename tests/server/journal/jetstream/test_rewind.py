"""A journal in NATS is rewound into a folder."""

from datetime import UTC, datetime

from tests.support import tradehall
from tradehall_server.testing import start_venue


def test_the_folder_has_only_what_came_before(cluster, name, tmp_path):
    location = ("--journal", cluster.url, "--journal-name", name)
    with start_venue(*location) as venue, venue.connect_blocking() as guest:
        guest.buy(1, 5, 10)
        until = datetime.now(UTC).isoformat()
        guest.buy(1, 5, 11)
        tradehall("journal", "rewind", *location, "--until", until, "--out", tmp_path, check=True)
    with start_venue("--data-dir", tmp_path, "--clock=manual") as venue:
        assert [each.price for each in venue.depth(1).bids] == [10]
        assert [each.open_quantity for each in venue.orders()] == [5]
