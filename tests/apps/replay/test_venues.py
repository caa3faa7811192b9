import asyncio
import ssl

import pytest

from tests.accounts import as_account, token_of, write_venue
from tests.certificates import make_certificate
from tests.client.venues import closed_port, scripted
from tests.support import ROOT, tradehall
from tradehall_client import connect
from tradehall_protocol import Fault, OrderResponse, ProtocolError
from tradehall_server.testing import start_venue


def test_its_own_venue_has_no_limits_in_the_way():
    done = tradehall("replay", "-", input="new,1,S,900000000,5\nioc,2,B,800000000,5\ncancel,2\n")
    assert done.returncode == 0
    assert "volume    800,000,000" in done.stdout
    assert "unknown order id: 1 (line 3)" in done.stdout


def test_the_manual_shows_what_the_sample_prints():
    done = tradehall("replay", ROOT / "examples/lobster.csv")
    assert done.stdout.partition("\n")[2] in (ROOT / "docs/reference/replay.md").read_text()


async def test_the_id_of_another_traders_order_is_left_blank(play, venue):
    async with connect(venue.address) as other:
        await other.sell(77, 5, "10")
        found = await asyncio.to_thread(play, "new,1,B,8,11\nnew,2,S,3,11\n", "--listing", 77)
    assert found["trade_rows"] == [",1,5,10.0000", "1,2,3,11.0000"]


async def test_an_account_over_tls_on_a_named_listing(play, tmp_path):
    certificate, key = make_certificate(tmp_path)
    listed = 'require_logon = true\n[[instruments]]\nlisting_id = 9\nname = "Tin"\nlot = 10'
    flags = ["--venue", write_venue(tmp_path, listed), "--tls-cert", certificate, "--tls-key", key]
    async with start_venue(*flags) as venue:
        way_in = ["--connect", venue.address, "--tls-ca", certificate]
        way_in += ["--account", "ann", "--token", token_of("ann"), "--listing"]
        rows = "new,1,B,20,5\nnew,2,B,15,5\n"
        found = await asyncio.to_thread(play, rows, *way_in, "tin")
        assert found["first_lines_by_reason"] == {"quantity off lot": [2]}
        unknown = await asyncio.to_thread(play, rows, *way_in, "lead")
        assert "no instrument named 'lead'" in unknown["stderr"]
        tls = ssl.create_default_context(cafile=certificate)
        async with connect(venue.address, **as_account(tls=tls)) as client:
            assert [(o.listing_id, o.order_id) for o in await client.open_orders()] == [(9, 1)]


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([], "a request got no response"),
        ([OrderResponse(8, 0)], "a response for order 8 came out of turn"),
        ([OrderResponse(1, 0), ProtocolError(Fault.TIMED_OUT, "bye")], "bye; it had answered up"),
    ],
)
async def test_a_venue_that_misbehaves_fails_the_run(play, replies, cause):
    async with scripted(lambda request: replies) as address:
        found = await asyncio.to_thread(play, "cancel,1\n", "--connect", address)
    assert found["status"] == 1
    assert cause in found["stderr"]


def test_a_venue_that_cannot_replay_is_named(play):
    with closed_port() as address:
        assert f"{address}: connection refused" in play("cancel,1", "--connect", address)["stderr"]
    with start_venue("--risk-only") as venue:
        assert "is risk-only" in play("cancel,1", "--connect", venue.address)["stderr"]
