import asyncio
import contextlib
import json

from tests.accounts import as_account, token_of, write_venue
from tests.apps.load.gateways import load
from tests.client.venues import serving
from tests.support import ServerProcess, tradehall
from tradehall_client import connect

BRIEFLY = ("load", "--json", "--duration", 0.3, "--window", 64)


def test_connections_to_its_own_venue():
    done = tradehall(*BRIEFLY, "--fix", "--connections", 2)
    found = json.loads(done.stdout)
    assert (done.returncode, found["protocol"]) == (0, "fix"), done.stderr
    assert found["responses"] == found["requests"] > 5 * found["rejected"]
    assert len(found["responses_by_connection"]) == 2


async def test_an_account_keeps_only_its_own_orders(tmp_path):
    with ServerProcess("--venue", write_venue(tmp_path), "--fix-port", 0) as server:
        async with connect(server.address, **as_account()) as client:
            await client.buy(1, 1, "0.01")
        flags = (*BRIEFLY, "--connect", server.address, "--fix", server.ports["fix"])
        done = tradehall(*flags, "--account", "ann", "--token", token_of("ann"))
        assert done.returncode == 0, done.stderr
        async with connect(server.address, **as_account()) as client:
            assert len(await client.open_orders()) == 1
        refused = tradehall(*flags, "--fix-comp-id", "OTHER")
        assert "is that a FIX port whose CompID is OTHER?" in refused.stderr


def test_the_port_goes_with_connect():
    assert "--fix needs the FIX port" in tradehall("load", "--fix", "--connect", ":1").stderr
    assert "only with --connect" in tradehall("load", "--fix", 1).stderr


async def test_a_fix_gateway_that_flips_the_side_is_found():
    async def flip(reader, writer):
        venue_reader, venue_writer = await asyncio.open_connection("127.0.0.1", server.ports["fix"])

        async def pump(source, sink, change):
            while data := await source.read(65536):
                sink.write(change(data))

        replies = pump(venue_reader, writer, lambda data: data.replace(b"\x0154=1", b"\x0154=2"))
        with contextlib.closing(venue_writer):
            await asyncio.gather(pump(reader, venue_writer, bytes), replies)

    with ServerProcess("--fix-port", 0) as server:
        async with serving(flip) as gateway:
            flags = ("--connect", server.address, "--fix", server.ports["fix"], "--via", gateway)
            found = await load(
                *flags, "--flow", "examples/flow.csv", "--duration", 0.1, "--window", 64, status=1
            )
    assert found["direct"]["error"] is None
    assert "has Side 2, not 1" in found["error"]
