"""URLs, credentials and flags."""

import subprocess
import sys

import pytest

from benchmarks.harness.cluster import Cluster
from tests.support import ServerProcess, tradehall
from tradehall_server.journal.jetstream.addresses import Address, parse_addresses
from tradehall_server.journal.store import JournalError


def test_a_bare_address_follows_the_one_before():
    assert parse_addresses("tls://me:a%2Cb@one, two:5,nats://token@[::1]:6/") == [
        Address("tls", "one", 4222, "me", "a,b"),
        Address("tls", "two", 5, "me", "a,b"),
        Address("nats", "::1", 6, "token"),
    ]


@pytest.mark.parametrize(
    "url",
    [
        "",
        "me:secret@host",
        "http://me:secret@host",
        "nats://me:secret",
        "nats://me:secret@host:99999",
        "nats://me:12,secret@host",
        "nats://me:12/secret@host",
        "nats://me:secret@[host",
        "nats://me:secret@host,",
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(JournalError, match="of the journal's URL is not nats://") as refusal:
        parse_addresses(url)
    assert "secret" not in str(refusal.value)


def test_credentials_are_used_and_never_shown():
    with Cluster(size=1, flags=("--user", "me", "--pass", "se,cret")) as cluster:
        here = cluster.url.removeprefix("nats://")
        with ServerProcess("--journal", f"nats://me:se%2Ccret@{here}") as server:
            assert server.stop() == 0
            assert "cret" not in server.log()
        nobody = f"127.0.0.1:{cluster.reserve_port()}"
        refused = tradehall("serve", "--port", 0, "--journal", f"nats://me:secret@{here},{nobody}")
    assert refused.returncode == 1
    assert "secret" not in refused.stderr
    assert refused.stderr.splitlines()[-1] == (
        f"tradehall: cannot connect to NATS (nats://{here}: 'Authorization Violation'; "
        f"nats://{nobody}: connection refused)"
    )


def test_each_node_that_is_cut_off_from_its_cluster_is_left(cluster, serve):
    own, peer = (f"nats://127.0.0.1:{cluster.reserve_port()}" for _ in range(2))
    alone = ("--cluster_name", "tradehall", "--cluster", own, "--routes", peer)
    with Cluster(size=1, flags=alone) as cut_off:
        second = cut_off.url.replace("127.0.0.1", "localhost")
        server = serve("--journal", f"{cut_off.url},{second},{cluster.url}")
    assert server.events("journal unavailable")[0]["cause"].startswith(cut_off.url)
    assert server.events("leading")
    assert len(server.events("journal unavailable")) == 1, "the second was kept for 10 s"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--data-dir", "here", "--journal", "nats://"], "--journal or --data-dir, not both"),
        (["--standby"], "--standby needs --journal"),
        (["--rejoin"], "--rejoin needs --journal"),
        (["--journal-name", "a"], "--journal-name needs --journal"),
        (["--journal-name", "a.b"], "a journal's name is up to 32 letters"),
        (["--lease-ms", "1"], "1 is not from 500"),
    ],
)
def test_flags_at_odds(flags, cause, tmp_path):
    done = tradehall("serve", "--port", 0, *flags, cwd=tmp_path)
    assert done.returncode != 0
    assert cause in done.stderr


def test_the_missing_extra_is_named():
    script = "import sys; sys.modules['nats'] = None; import tradehall_server.__main__"
    command = [sys.executable, "-c", script, "serve", "--port", "0", "--journal", "nats://"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "needs the 'nats' extra" in done.stderr
