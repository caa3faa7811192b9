"""A standby has the accounts that the primary's operator made, and needs the venue file."""

import signal
from decimal import Decimal

import pytest

from tests.accounts import as_account, write_venue
from tests.server.web.web_support import OPERATOR_TOKEN, fetch
from tests.support import PATIENCE_S, wait_until
from tradehall_client import RejectedError, connect_blocking

PAIR_AND_DESK = """
[assets]
BTC = { decimals = 8 }
USDT = { decimals = 8 }

[limits]
balances = { USDT = "1000", BTC = "1" }
max_loss = "50"

[[instruments]]
listing_id = 1
name = "BTCUSDT"
base = "BTC"
quote = "USDT"
lot = "0.001"

[groups.desk]
accounts = ["ann", "bob"]
max_buy = 9
"""


def test_an_account_added_on_the_primary_logs_on_to_its_successor(serve):
    primary = serve("--http-port", 0, "--operator-token", OPERATOR_TOKEN)
    standby = serve(standby=True)
    url = f"http://127.0.0.1:{primary.ports['http']}/api/v1/accounts"
    added = fetch(url, "POST", {"name": "eve"}, {"Authorization": f"Bearer {OPERATOR_TOKEN}"})[2]
    primary.stop()
    standby.wait_until_serving()
    with connect_blocking(standby.address, account="eve", token=added["token"]) as eve:
        assert eve.open_orders() == []


def test_records_limits_and_balances_survive_a_takeover(cluster, name, tmp_path):
    venue = write_venue(tmp_path, ann="", bob="")
    venue.write_text(venue.read_text() + PAIR_AND_DESK)

    def serve(**options):
        flags = ("--venue", venue, "--http-port", 0, "--operator-token", OPERATOR_TOKEN)
        return cluster.serve("--journal-name", name, *flags, **options)

    def log_on(server, account):
        return connect_blocking(server.address, **as_account(account))

    def state(client):
        return client.orders(), client.fills(), client.balances(), client.limits()

    with serve() as primary, serve(standby=True) as standby:
        url = f"http://127.0.0.1:{primary.ports['http']}/api/v1/groups/desk"
        fetch(url, "PATCH", {"max_buy": "1.5"}, {"Authorization": f"Bearer {OPERATOR_TOKEN}"})
        with log_on(primary, "ann") as ann, log_on(primary, "bob") as bob:
            order_id = ann.buy("BTCUSDT", "1", "100").order_id
            bob.sell("BTCUSDT", "0.6", "100")
            before = state(ann)
        primary.stop()
        standby.wait_until_serving()
        with log_on(standby, "ann") as ann:
            assert state(ann) == before
            assert ann.balances()["USDT"].locked == 40
            assert ann.amend(order_id, total_quantity="0.8").open_quantity == Decimal("0.2")
            with pytest.raises(RejectedError, match=r"max_buy of group desk: 1\.6 against 1\.5"):
                ann.buy("BTCUSDT", "1.4", "100")


def test_the_file_that_was_read_last_holds_after_a_takeover(cluster, name, tmp_path):
    def serve(venue, **options):
        return cluster.serve("--journal-name", name, "--venue", venue, **options)

    def listed(server):
        with connect_blocking(server.address) as guest:
            return [each.name for each in guest.instruments()]

    tin, zinc = (
        f'[[instruments]]\nlisting_id = {number}\nname = "{metal}"\n'
        for number, metal in enumerate(["Tin", "Zinc"], 1)
    )
    changed, unchanged = tmp_path / "changed.toml", tmp_path / "unchanged.toml"
    changed.write_text(tin)
    unchanged.write_text(tin)
    with serve(changed) as first, serve(unchanged, standby=True) as second:
        wait_until(lambda: second.events("standing by"))
        changed.write_text(tin + zinc)
        first.process.send_signal(signal.SIGHUP)
        wait_until(lambda: first.events("venue file reloaded"))
        first.stop()
        second.wait_until_serving()
        assert listed(second) == ["Tin", "Zinc"]
        with serve(unchanged, standby=True) as third:
            wait_until(lambda: third.events("standing by"))
            second.stop()
            third.wait_until_serving()
            assert listed(third) == ["Tin"]


def test_a_standby_without_the_venue_file_does_not_take_over(cluster, name, serve):
    primary = serve()
    with cluster.serve("--journal-name", name, standby=True) as standby:
        wait_until(lambda: "this standby cannot take over" in standby.log())
        primary.stop()
        assert standby.process.wait(PATIENCE_S) == 1
        assert "--venue is not given" in standby.log()
    assert serve().events("account dropped") == []
