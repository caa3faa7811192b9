import json

from tests.accounts import as_account, token_of, write_venue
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
