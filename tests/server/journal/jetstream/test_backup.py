"""`tradehall journal backup` and `restore` with a journal in NATS."""

from benchmarks.harness.traffic import Traffic
from tests.server.journal.backups import PRUNING, back_up_under_load, lots_ordered
from tests.support import ServerProcess, tradehall


async def test_a_backup_beside_a_busy_server_restores_to_nats_and_to_a_folder(
    cluster, name, venue, serve, tmp_path
):
    primary = serve(*PRUNING)
    backup = tmp_path / "backup"
    async with Traffic(primary) as traffic:
        arguments = (cluster.url, "--journal-name", name, "--out", backup)
        acknowledged = await back_up_under_load(primary, traffic, *arguments)
        assert await traffic.finish() == (traffic.acknowledged, 0, 0)

    restore = ("journal", "restore", backup, "--journal", cluster.url, "--journal-name")
    assert f"NATS already has a journal named {name}" in tradehall(*restore, name).stderr
    assert tradehall(*restore, f"{name}-restored").returncode == 0
    in_nats = serve("--journal-name", f"{name}-restored", "--lease-ms", 500, *PRUNING)
    lots = lots_ordered(in_nats)
    assert lots >= acknowledged > 0
    assert in_nats.stop() == 0
    verified = tradehall("journal", "verify", cluster.url, "--journal-name", f"{name}-restored")
    assert in_nats.events("stopped")[0]["state_hash"] in verified.stdout

    with ServerProcess("--venue", venue, "--data-dir", backup) as in_folder:
        assert lots_ordered(in_folder) == lots
