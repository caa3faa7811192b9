"""A standby has the accounts that the primary's operator made, and needs the venue file."""

import signal

from tests.server.web.web_support import OPERATOR_TOKEN, fetch
from tests.support import PATIENCE_S, wait_until
from tradehall_client import connect_blocking


def test_an_account_added_on_the_primary_logs_on_to_its_successor(serve):
    primary = serve("--http-port", 0, "--operator-token", OPERATOR_TOKEN)
    standby = serve(standby=True)
    url = f"http://127.0.0.1:{primary.ports['http']}/api/v1/accounts"
    added = fetch(url, "POST", {"name": "eve"}, {"Authorization": f"Bearer {OPERATOR_TOKEN}"})[2]
    primary.stop()
    standby.wait_until_serving()
    with connect_blocking(standby.address, account="eve", token=added["token"]) as eve:
        assert eve.open_orders() == []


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
