"""`tradehall journal backup` and `restore` with a journal in a folder."""

import resource

import pytest

from benchmarks.harness.traffic import Traffic, write_traffic_venue
from tests.server.journal.backups import PRUNING, back_up_under_load, lots_ordered
from tests.server.web.web_support import read_metrics
from tests.support import ROOT, ServerProcess, tradehall, wait_until
from tradehall_client import connect_blocking
from tradehall_server.journal.backup import Backup
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.store import Batch, JournalError, PrunedError, Snapshot

STORED = ROOT / "tests/server/journal/stored/format-1/data"


async def test_a_backup_beside_a_busy_server_restores_every_acknowledged_order(tmp_path):
    venue = ("--venue", write_traffic_venue(tmp_path))
    data, backup, restored = (tmp_path / name for name in ("data", "backup", "restored"))
    with ServerProcess(*venue, "--data-dir", data, *PRUNING) as server:
        async with Traffic(server) as traffic:
            acknowledged = await back_up_under_load(server, traffic, data, "--out", backup)
            assert await traffic.finish() == (traffic.acknowledged, 0, 0)
    assert "The journal is sound" in tradehall("journal", "verify", backup).stdout
    assert tradehall("journal", "restore", backup, "--data-dir", restored).returncode == 0
    with ServerProcess(*venue, "--data-dir", restored) as server:
        assert lots_ordered(server) >= acknowledged > 0


async def test_a_released_journal_is_copied_byte_for_byte(tmp_path):
    await Backup(tmp_path).run(LocalStore(STORED))
    copied = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert copied == {path.name: path.read_bytes() for path in STORED.glob("0*")}


async def test_history_that_is_deleted_faster_than_it_is_copied_is_left_out(tmp_path):
    class Outrun(LocalStore):
        async def history(self, from_newest_snapshot):
            if not from_newest_snapshot:
                yield Batch(1, b"old")
                # Meanwhile, or if the backup were killed here, nothing may open it.
                with pytest.raises(JournalError, match="a backup that was never finished"):
                    await anext(LocalStore(tmp_path).history())
                raise PrunedError
            yield Snapshot(9, b"state")

    await Backup(tmp_path).run(Outrun(tmp_path))
    assert [entry async for entry in LocalStore(tmp_path).history()] == [Snapshot(9, b"state")]


def test_a_failed_backup_names_the_cause_and_leaves_nothing(tmp_path):
    def refusal(source, **options):
        done = tradehall("journal", "backup", source, "--out", tmp_path, **options)
        assert done.returncode == 1
        return done.stderr

    assert "there is no journal in" in refusal(tmp_path / "nowhere")
    full_disk = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))}
    assert f"cannot write the backup in {tmp_path}: File too large" in refusal(STORED, **full_disk)
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "precious").touch()
    assert "is not empty, and a backup overwrites nothing" in refusal(STORED)
    assert [path.name for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize("flags", [[], ["--keep-history"]])
def test_a_server_tells_what_it_keeps(tmp_path, flags):
    with ServerProcess("--data-dir", tmp_path, "--http-port", 0, *PRUNING, *flags) as server:
        with connect_blocking(server.address) as client:
            while not server.events("snapshot saved"):
                client.buy(1, 1, 10)

        def metrics_agree():
            metrics = read_metrics(f"http://127.0.0.1:{server.ports['http']}")
            saved = server.events("snapshot saved")
            names = (
                "journal_bytes",
                "snapshots_total",
                "snapshot_bytes",
                "snapshot_failures_total",
            )
            size = sum(path.stat().st_size for path in tmp_path.glob("0*[!l]"))
            found = [metrics[f"tradehall_{name}"] for name in names]
            return found == [size, len(saved), saved[-1]["bytes"], 0]

        wait_until(metrics_agree)
        assert ("history will be discarded" in server.log()) == (not flags)
