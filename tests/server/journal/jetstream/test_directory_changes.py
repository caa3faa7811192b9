"""A standby has the accounts that the primary's operator made, and needs the venue file."""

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


def test_a_standby_without_the_venue_file_does_not_take_over(cluster, name, serve):
    primary = serve()
    with cluster.serve("--journal-name", name, standby=True) as standby:
        wait_until(lambda: "this standby cannot take over" in standby.log())
        primary.stop()
        assert standby.process.wait(PATIENCE_S) == 1
        assert "--venue is not given" in standby.log()
    assert serve().events("account dropped") == []
